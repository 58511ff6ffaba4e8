"""Quality control and the error model, each of which needs the other."""

from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.diagnostics.fit import fit_errors, is_complete, quick_fit
from daoi.diagnostics.likelihood import Sample
from daoi.errors.component import Covariance
from daoi.errors.variable import SIGMA_O_FLOOR, VariableErrors
from daoi.qc import buddy, checks
from daoi.solvers.footprints import Footprints, variances
from daoi.solvers.system import System

# The plain model knows nothing of rough terrain, so only reports this many σ out are kept from the full fit.
# A tighter limit would trim real tails, and the variance would promise too much.
OUT_OF_FIT = 5.5


@dataclass(frozen=True)
class Screened:
    errors: VariableErrors
    background: Mask  # far from the background, and not confirmed by its neighbours
    buddy: Mask  # near enough to the background, but contradicted by its neighbours


def system_for(errors: VariableErrors, H: Footprints, sigma_o: Floats) -> System:
    variance = variances(errors.B, H)
    floor = SIGMA_O_FLOOR**2 * np.maximum(variance, 1e-6 * variance.max(initial=0) or 1e-30)
    return System(
        H, errors.B, np.maximum(sigma_o**2, floor), Covariance(errors.observation) if errors.observation else None
    )


def judged(
    system: System, d: Floats, epoch: Indices, unknown_mean: bool, limit: float = buddy.LIMIT
) -> tuple[Mask, Mask]:
    """Which reports fail the background check, and which the buddy check."""
    rejected = np.zeros(len(d), bool)
    for rows in (np.flatnonzero(epoch == each) for each in np.unique(epoch)):
        rejected[rows] = buddy.contradicted(system[rows], d[rows], unknown_mean, limit)
    far = checks.far_from_background(d, system.background_variance + system.observation_variance)
    return rejected & far, rejected & ~far


def _checked(errors: VariableErrors, sample: Sample, limit: float = buddy.LIMIT) -> Screened:
    system = system_for(errors, Footprints(sample.points), errors.sigma_o_of(sample.stated_sigma_o, sample.types))
    return Screened(errors, *judged(system, sample.d, sample.epoch, sample.unknown_mean, limit))


def screen(given: VariableErrors, sample: Sample, name: str, check: bool, thorough: bool = True) -> Screened:
    """Find the outliers with a robust, plain fit; fit properly without them; then judge every report again.

    Without `check` nothing is rejected, though outliers are still kept out of the fit.
    """
    errors, nothing = given, np.zeros(len(sample), bool)
    if not is_complete(given, sample):
        some = sample.enough()
        errors = quick_fit(given, some[~checks.far_from_the_rest(some.d)] if len(some) > 50 else some, name)
        if thorough:
            first = _checked(errors, some, OUT_OF_FIT)
            good = ~(first.background | first.buddy)
            errors = fit_errors(given, some[good] if good.sum() > 25 else some, name)
    return _checked(errors, sample) if check else Screened(errors, nothing, nothing)
