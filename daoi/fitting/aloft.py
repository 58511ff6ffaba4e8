"""What the fit may try on levels, where each further component costs much, and so only a few are candidates."""

from dataclasses import replace

import numpy as np

from daoi.fitting.blocks import is_in_soundings
from daoi.fitting.fitter import Fit
from daoi.fitting.gaps import bias_by_level
from daoi.fitting.search import Search
from daoi.fitting.template import Unknown
from daoi.grids.levels import Vertically
from daoi.model.axes import Vertical
from daoi.model.component import Component
from daoi.model.correlations import Gaussian
from daoi.model.parameters import LENGTH_SCALE, SIGMA, SIGMA_O, UNKNOWN, USUAL_DEPTH, VERTICAL_SCALE
from daoi.model.profiles import Profile
from daoi.observations.table import RADAR

SOUNDING_KM = 30  # more than a sonde drifts within a layer
LAYER_M = 500
CLEARLY_UNEVEN = 3  # a profile that varies by a larger factor is kept without a test


def _is_of_storms(search: Search) -> bool:
    return search.is_free_on_levels and bool(search.sample.of(*RADAR).mean() > 0.5)


def _is_of_weather(search: Search) -> bool:
    return search.is_free_on_levels and not _is_of_storms(search)


def soundings(search: Search) -> list[Fit]:
    """An error that a sounding has over a shallow layer: the fine structure that no model holds.

    It would otherwise pass for a background error with a short vertical scale, and be spread to the neighbours.
    """
    best = search.best
    template = best.template
    starts = {}
    for name in search.names if _is_of_weather(search) else ():
        model = template.errors.variables[name]
        if Unknown(name, SIGMA_O) in best.values and not model.observation and is_in_soundings(search.sample, name):
            vertical = Vertical(in_ln_p=not template.errors.by_height)
            layers = Component(UNKNOWN, Gaussian(), SOUNDING_KM, (vertical,), model.sigma_o_profile)
            template = template.changed(name, observation=(layers,))
            starts[Unknown(name, SIGMA, "observation")] = (
                search.fitter.spread(template.errors, Unknown(name, SIGMA_O)) / 2
            )
            starts[Unknown(name, VERTICAL_SCALE, "observation")] = LAYER_M
    depth = search.unknown(VERTICAL_SCALE)
    return [Fit(template, starts | {depth: max(best.values.get(depth, 0), 3 * LAYER_M)})] if starts else []


def biases(search: Search) -> list[Fit]:
    """The forecast's bias at each level."""
    if not _is_of_weather(search) or len(search.model.background) > 1:
        return []
    first = search.fitted.background[0]
    wide = replace(bias_by_level(search.best.template.errors), sigma_profile=first.sigma_profile)
    rival = search.added(wide, first.sigma / 2, wide.length_scale_km)
    return [Fit(rival.template, {**rival.values, search.unknown(LENGTH_SCALE): first.length_scale_km / 1.3})]


def surroundings(search: Search) -> list[Fit]:
    """The weather that the storms are in. It fills the gaps between them, and between a radar's beams."""
    if not _is_of_storms(search) or len(search.model.background) > 1:
        return []
    first = search.fitted.background[0]
    length_km = max(search.fitter.sizes.span_km / 10, 3 * first.length_scale_km)
    rival = search.added(search.model.background[0], first.sigma * 0.7, length_km)
    starts = {search.unknown(SIGMA): first.sigma * 0.6, search.unknown(LENGTH_SCALE): first.length_scale_km / 1.3}
    return [Fit(rival.template, {**rival.values, **starts})]


def lengths(search: Search) -> list[Fit]:
    """A length scale of its own for the lowest reports and for the highest."""
    low, high = np.quantile(search.sample.levels, [0.05, 0.95]).tolist()
    first = search.model.background[0]
    if not _is_of_weather(search) or high - low < USUAL_DEPTH or first.length_profile:
        return []
    vertically = search.best.template.errors.vertically or Vertically.PRESSURE
    profile = Profile((low, (low + high) / 2, high), (UNKNOWN, 1, UNKNOWN), vertically)
    return [Fit(search.replaced(0, replace(first, length_profile=profile)), {})]


def without_profiles(search: Search) -> list[Fit]:
    """No profiles by level. Neighbours' errors go together, so the spreads of two bands often differ by chance."""
    template = search.best.template
    for unknown, profile in template.profiles.items():
        is_own = unknown.variable in (search.key, *search.names)
        if is_own and max(profile.factors) < CLEARLY_UNEVEN * min(profile.factors):
            template = template.with_profile(unknown, None)
    return [] if template is search.best.template else [Fit(template, {})]
