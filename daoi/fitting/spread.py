"""The spread of a variable's innovations, and how it varies with level."""

import numpy as np

from daoi.arrays import Floats, Indices, rms
from daoi.fitting.gaps import SIBLINGS
from daoi.fitting.template import Template, Unknown
from daoi.grids.levels import Vertically
from daoi.model.group import GroupErrors
from daoi.model.parameters import SIGMA, SIGMA_O
from daoi.model.points import weight_of
from daoi.model.profiles import Profile
from daoi.qc.single_checks import bands
from daoi.reports.sample import Sample

UNEVEN = 1.4  # the ratio between the spreads of two bands of levels that calls for a profile


def innovations_about(key: str, sample: Sample, errors: GroupErrors) -> tuple[Floats, Floats, Floats]:
    """The innovations that tell mainly of a field or its siblings, in its unit, with their levels and any σo."""
    siblings = next((names for names in SIBLINGS if key in names), (key,))
    weight = np.linalg.norm([sample.H.centres.trait(weight_of(sibling)) for sibling in siblings], axis=0)
    rows = sample.about(*siblings) & sample.is_at_a_point & (weight > 0) & ~sample.is_censored
    return sample.d[rows] / weight[rows], sample.levels[rows], sample.sigma_o(errors)[rows] / weight[rows]


def _profile(d: Floats, levels: Floats, sigma_o: Floats, vertically: Vertically) -> Profile | None:
    """Of the spread that is left of d when its σo, where that is known, is taken out. None if it is even enough."""

    def spread(band: Indices) -> float:
        whole = rms(d[band]) ** 2
        return float(np.sqrt(max(whole - rms(np.nan_to_num(sigma_o[band])) ** 2, whole / 10)))

    by_level = {float(np.median(levels[band])): spread(band) for band in bands(levels)}
    largest = max(by_level.values(), default=0.0)
    by_level = {level: max(size, 1e-4 * largest) for level, size in by_level.items()}
    if largest <= UNEVEN * min(by_level.values(), default=0.0):
        return None
    return Profile.of(by_level.items(), vertically)[1]


def with_profiles(template: Template, sample: Sample) -> Template:
    """On levels, each σ that is to be fitted varies with level as the spread of the innovations does."""
    given = template.errors
    if not given.vertically:
        return template
    for unknown in template.unknowns:
        key = unknown.variable
        if unknown == Unknown(key, SIGMA_O) and key != "dbz":  # whose spread is that of its Jacobian
            rows = sample.of(key)
            profile = _profile(sample.d[rows], sample.levels[rows], np.zeros(rows.sum()), given.vertically)
            template = template.with_profile(unknown, profile)
        elif unknown.parameter == SIGMA and unknown.matrix == "background":
            profile = _profile(*innovations_about(key, sample, given), given.vertically)
            template = template.with_profile(unknown, profile)
    return template
