"""What the fit may try where the level is one more axis, as in the sea."""

from daoi.fitting.fitter import Fit
from daoi.fitting.search import Search
from daoi.fitting.template import Unknown
from daoi.model.amplitudes import Tilted
from daoi.model.axes import LEVEL_SCALE, TIME_RANGE, Time
from daoi.model.component import Component
from daoi.model.correlations import Exponential, Gaussian
from daoi.model.parameters import SIGMA, UNKNOWN

CAST_KM = 0.1  # samples that are given one position are of one cast
THIN_LAYER = 0.15  # of level: a first guess of how far the fine structure holds


def _applies(search: Search) -> bool:
    return search.is_open and search.best.template.errors.is_layered


def casts(search: Search) -> list[Fit]:
    """An error that all the samples of a cast share, as its sensor's is."""
    if not _applies(search) or search.model.observation:
        return []
    least = min(profile.factors) if (profile := search.model.background[0].sigma_profile) else 1
    template = search.best.template.changed(search.key, observation=(Component(UNKNOWN, Gaussian(), CAST_KM),))
    return [Fit(template, {Unknown(search.key, SIGMA, "observation"): least * search.spread / 4})]


def fine_structure(search: Search) -> list[Fit]:
    """What is real in a profile and is lost before the next: internal waves, and eddies narrower than the spacing."""
    if not _applies(search) or len(search.model.background) > 1:
        return []
    first = search.fitted.background[0]
    fine = Component(UNKNOWN, Exponential(), UNKNOWN).with_part(first.part(Time) and Time())
    rival = search.added(fine, search.spread / 3, search.fitter.sizes.spacing_km / 2)
    starts = {search.unknown(LEVEL_SCALE, 1): THIN_LAYER}
    if time := first.part(Time):
        starts[search.unknown(TIME_RANGE, 1)] = time.hours / 10
    return [Fit(rival.template, {**rival.values, **starts})]


def tilts(search: Search) -> list[Fit]:
    """A share for each component that changes with the level."""
    components = search.model.background
    tilted = tuple(c if c.belief else c.with_part(Tilted()) for c in components)
    if not _applies(search) or all(c.belief or c.part(Tilted) for c in components):
        return []
    return [Fit(search.best.template.changed(search.key, background=tilted), {})]
