"""What the fit may try on one level. Each candidate says where it applies, and proposes rivals to the best so far."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from daoi.fitting import aloft, layers
from daoi.fitting.blocks import is_spread_in_time, reports_per_place
from daoi.fitting.fitter import Fit
from daoi.fitting.search import Candidate, Search
from daoi.fitting.template import Unknown, Values
from daoi.grids.sphere import tangents_at_centre
from daoi.model.amplitudes import Growing
from daoi.model.axes import BEARING, RATIO, TIME_RANGE, Anisotropy, Land, Layers, Time, Vertical
from daoi.model.component import Belief, Component
from daoi.model.correlations import Correlation, Exponential, Gaussian, Soar
from daoi.model.parameters import LENGTH_SCALE, SIGMA, SIGMA_O, UNKNOWN, VERTICAL_SCALE
from daoi.model.part import Axis
from daoi.model.points import ALTITUDE, AMOUNT, ELEVATION, LAND, RELIEF, RUGGEDNESS
from daoi.model.predictors import AROUND, BACKGROUND, HEIGHT, LANDFORMS, MEAN, TREND, WETNESS, columns_of, predictor_of

HILLY_M = 20  # the spread of the heights: below it a lapse rate is lost in a thermometer's error
ONE_STATION_KM = 0.01
MOST_TYPES = 8
SYSTEM_KM = 300  # the length scale of a weather system, as SOAR has it
# The odds against the term that `weather` adds are (n / SYSTEMS) ** SYSTEMS_POWER, for a network that spans n systems.
# So a town's network, which lies within one, has that term about 49 times in 50.
SYSTEMS = 4
SYSTEMS_POWER = 3
WIDE_WIDTH = 0.5  # of the prior of ln σ for those errors: they are seldom half or twice the typical
# The loss in log likelihood, with no refit, past which a part stays.
AXIS_NEEDED = 12.0  # a refit of the length scale makes up for much of it
COMPONENT_NEEDED = 1.0  # that is what a component of no size loses
# From rough to smooth, with the length scales at which they describe much the same innovations.
_LIKE_LENGTHS: dict[Correlation, float] = {Exponential(): 3.0, Soar(): 1.0, Gaussian(): 1.2}


def _with_axis(search: Search, axis: Axis) -> list[Fit]:
    first = search.model.background[0]
    return [] if first.part(type(axis)) else [Fit(search.replaced(0, first.with_part(axis)), {})]


def _is_hilly(search: Search) -> bool:
    return not search.best.template.errors.is_layered and search.varies(ELEVATION, HILLY_M)


def heights(search: Search) -> list[Fit]:
    """A vertical scale."""
    return _with_axis(search, Vertical()) if search.is_open and _is_hilly(search) else []


def coasts(search: Search) -> list[Fit]:
    """A land scale."""
    return _with_axis(search, Land()) if search.is_open and search.varies(LAND, 0.05) else []


def times(search: Search) -> list[Fit]:
    """A time range."""
    return _with_axis(search, Time()) if search.is_free and is_spread_in_time(search.sample) else []


def stations(search: Search) -> list[Fit]:
    """An error that a station has in all of its reports, which would otherwise pass for a long time range."""
    model = search.model
    if not (search.is_free and model.has_time_range) or model.observation or reports_per_place(search.sample) < 1.5:
        return []
    start = np.nan_to_num(search.fitted.sigma_o) + search.fitted.background[0].sigma / 5
    template = search.best.template.changed(search.key, observation=(Component(UNKNOWN, Gaussian(), ONE_STATION_KM),))
    return [Fit(template, {Unknown(search.key, SIGMA, "observation"): start})]


def predictor(name: str, search: Search) -> list[Fit]:
    """A predictor, and with it a constant if there is none yet."""

    def is_there(name: str) -> bool:
        return bool(search.sample.H.centres.trait(predictor_of(search.key, columns_of([name])[0])).any())

    present = search.model.predictors
    if not search.is_alone or name in present or not is_there(name):
        return []
    return [Fit(search.with_predictors([*present, *[MEAN] * is_there(MEAN), name]), {})]


def shapes(search: Search) -> list[Fit]:
    """Another correlation."""
    first = search.model.background[0]
    if not search.is_open or search.best.template.priors:
        return []
    values = search.best.values
    scales = [scale for scale in map(search.unknown, (LENGTH_SCALE, TIME_RANGE)) if scale in values]
    rivals = (
        Fit(
            search.replaced(0, replace(first, correlation=shape)),
            {scale: values[scale] * length / _LIKE_LENGTHS[first.correlation] for scale in scales},
        )
        for shape, length in _LIKE_LENGTHS.items()
        if shape.smooth or not search.best.template.errors.needs_smoothness(search.key)
    )
    return [rival for rival in rivals if not search.has_tried(rival.template)]


def weather(search: Search) -> list[Fit]:
    """Errors of the typical size on the weather's scale. A small network can neither see nor rule out those."""
    xyz = search.sample.H.xyz
    sides_km = np.sqrt(12 * np.abs(np.linalg.eigvalsh(np.cov(xyz.T, ddof=0))[1:]))
    price = SYSTEMS_POWER * math.log(np.prod(1 + sides_km / SYSTEM_KM) / SYSTEMS)
    if (
        not search.is_free
        or search.model.prior
        or price > search.margin
        or any(c.belief for c in search.model.background)
    ):
        return []
    typical = search.sample.typical.get(search.key, math.nan)
    belief = Belief(typical / search.spread if typical > 0 else 1.0, WIDE_WIDTH, price)
    timed = (Time(),) if search.model.has_time_range else ()
    return [
        search.added(
            Component(UNKNOWN, Soar(), SYSTEM_KM, timed, belief=belief), belief.sigma * search.spread, SYSTEM_KM
        )
    ]


def terrain(trait: str, search: Search) -> list[Fit]:
    """A term that grows with the terrain. A lapse rate's error spreads far, and that of one valley does not."""
    if not (search.is_open and _is_hilly(search)) or search.model.total_sigma_b:
        return []
    sizes = search.fitter.sizes
    length_km = 2 * sizes.spacing_km if trait == RUGGEDNESS else sizes.span_km / 4
    return _growing(search, trait, search.spread / (2 if trait == ALTITUDE else 1), length_km)


def amount(search: Search) -> list[Fit]:
    """A term that grows with the background's amount."""
    is_possible = search.is_open and search.varies(AMOUNT, 0.05)
    return _growing(search, AMOUNT, search.spread / 2, 2 * search.fitter.sizes.spacing_km) if is_possible else []


def _growing(search: Search, trait: str, sigma: float, length_km: float) -> list[Fit]:
    if any(Growing(trait) in component.parts for component in search.model.background):
        return []
    return [search.added(Component(UNKNOWN, Exponential(), UNKNOWN, (Growing(trait),)), sigma, length_km)]


def _scales(search: Search) -> list[Component]:
    """The fitted components whose size and length are their own."""
    return [c for c in search.fitted.background if not (c.is_terrain or c.belief)]


def second_scale(search: Search) -> list[Fit]:
    """A wider component, beside a first one that is narrower than it was, and perhaps Gaussian."""
    if not search.is_open or len(_scales(search)) != 1:
        return []
    first = search.fitted.background[0]
    time = first.part(Time)
    wide = search.model.new_component(Soar()).with_part(time and Time())
    rival = search.added(wide, first.sigma * 0.6, max(2 * first.length_scale_km, 8 * search.fitter.sizes.spacing_km))
    starts = {**rival.values, search.unknown(SIGMA): first.sigma * 0.7}
    if time:
        starts[search.unknown(TIME_RANGE, len(search.model.background))] = 2 * time.hours
    narrowing = {Gaussian(): 3.0, first.correlation: 1.5}  # one rival, if it is Gaussian already
    return [
        Fit(
            search.replaced(0, replace(search.model.background[0], correlation=shape), rival.template),
            starts | {search.unknown(LENGTH_SCALE): first.length_scale_km / by},
        )
        for shape, by in narrowing.items()
    ]


def third_scale(search: Search) -> list[Fit]:
    """A component in the widest gap among the scales, up to the network's span."""
    flat = _scales(search)
    if not search.is_alone or len(flat) != 2:
        return []
    logs = np.sort(np.log([*(c.length_scale_km for c in flat), search.fitter.sizes.span_km]))
    gap = np.diff(logs).argmax()
    added = Component(UNKNOWN, Exponential(), UNKNOWN).with_part(flat[0].part(Time) and Time())
    return [search.added(added, 0.7 * min(c.sigma for c in flat), float(np.exp(logs[gap : gap + 2].mean())))]


def shorter_scales(search: Search) -> list[Fit]:
    """A fresh start for a first component whose σ exceeds the spread of the innovations.

    Near neighbours fix only a ratio of σ to the scales. Along that ridge the likelihood is so flat that a search
    can stall far from the best.
    """
    values = search.best.values
    sigma = search.unknown(SIGMA)
    if not (search.is_open and search.spread < values.get(sigma, 0)):
        return []
    ratio = 0.7 * search.spread / values[sigma]  # the other components and R have the rest of the spread
    power = 1 if search.model.background[0].correlation.smooth else 2
    scales = map(search.unknown, (LENGTH_SCALE, VERTICAL_SCALE, TIME_RANGE))
    starts = {scale: values[scale] * ratio**power for scale in scales if scale in values}
    return [Fit(search.best.template, starts | {sigma: values[sigma] * ratio})]


def anisotropy(which: int, search: Search) -> list[Fit]:
    """Anisotropy for one of the components that do not grow with the terrain, from the most promising bearing."""
    flat = [number for number, c in enumerate(search.model.background) if not (c.is_terrain or c.belief)]
    if not search.is_alone or which >= len(flat) or search.fitter.sizes.places < 3:
        return []
    component = search.model.background[number := flat[which]]
    if component.part(Anisotropy):
        return []
    centre = tangents_at_centre(search.sample.H.xyz)[0]
    template = search.replaced(number, component.with_part(Anisotropy(UNKNOWN, UNKNOWN if centre else 90, centre)))
    ratio = search.unknown(RATIO, number)
    trials: list[Values] = [{ratio: 1.4}, {ratio: 1 / 1.4}]
    if centre:
        trials = [{ratio: 1.4, search.unknown(BEARING, number): degrees} for degrees in (0, 45, 90, 135)]
    best = search.best
    return [Fit(template, min(trials, key=lambda x: search.fitter.cost(template, {**best.values, **x}, best.plain)))]


def types(search: Search) -> list[Fit]:
    """A σo for each of the commoner types of report, beside the one for the commonest and all the rest.

    A type is common if its reports could pay for a number of their own.
    """
    sample = search.sample
    template = search.best.template
    starts: dict[Unknown, float] = {}
    for name in (name for name in search.names if Unknown(name, SIGMA_O) in search.best.values):
        by_type = template.errors.variables[name].sigma_o_by_type
        rows = sample.of(name) & np.isnan(sample.stated_sigma_o)
        kinds, counts = np.unique(sample.types[rows].astype(str), return_counts=True)
        fewest = np.where(np.isin(kinds, sample.types[sample.is_anchor]), 1, 4) * math.log(len(sample))
        common = [str(kinds[k]) for k in np.argsort(-counts, kind="stable")[1:MOST_TYPES] if counts[k] >= fewest[k]]
        added = [kind for kind in common if kind and kind not in by_type]
        sigma_o = Unknown(name, SIGMA_O)
        start = max(search.best.values[sigma_o], search.fitter.spread(template.errors, sigma_o) / 4)
        starts |= {Unknown(name, SIGMA_O, type=kind): start for kind in added}
        template = template.changed(name, sigma_o_by_type={**by_type, **dict.fromkeys(added, UNKNOWN)})
    return [Fit(template, starts)] if starts else []


def _if_idle(search: Search, rivals: Iterable[Fit], loss: float) -> list[Fit]:
    """Those that lose under so much log likelihood, with the best's numbers as they stand."""
    best = search.best

    def cost(fit: Fit) -> float:
        values = {**best.values, **fit.values}
        return search.fitter.cost(fit.template, {u: values[u] for u in fit.template.unknowns}, best.plain)

    is_ours = search.is_open and not best.template.priors
    untried = [rival for rival in rivals if not search.has_tried(rival.template)] if is_ours else []
    limit = cost(best) + loss if untried else 0
    return [rival for rival in untried if cost(rival) < limit]


def without_an_axis(search: Search) -> list[Fit]:
    """An axis may only have been making up for the wrong correlation, or for a predictor that came later."""
    rivals = (
        Fit(search.replaced(number, component.without(type(part))), {})
        for number, component in enumerate(search.model.background)
        for part in component.parts
        if isinstance(part, Axis) and not (isinstance(part, Vertical) and search.model.vertical_scale)
        if not isinstance(part, Layers)
    )
    return _if_idle(search, rivals, AXIS_NEEDED)


def without_a_component(search: Search) -> list[Fit]:
    """A later component may have left an earlier one nothing to do.

    One of the terrain stays. Few stations are in the mountains, so that little speaks against it.
    """
    components = search.model.background
    rivals = []
    for number in range(len(components)):
        rest = components[:number] + components[number + 1 :]
        if rest and not (components[number].is_terrain or rest[0].is_terrain or rest[0].belief):
            own = (u for u in search.best.values if (u.variable, u.matrix) == (search.key, "background"))
            starts = {u._replace(number=u.number - 1): search.best.values[u] for u in own if u.number > number}
            rivals.append(Fit(search.best.template.changed(search.key, background=rest), starts))
    return _if_idle(search, rivals, COMPONENT_NEEDED)


TERRAINS = [partial(terrain, trait) for trait in (RUGGEDNESS, RELIEF, ALTITUDE)]
ROUGH: list[Candidate] = [heights, times, weather]  # all that the checks need
AFTER_ANY_CHANGE: list[Candidate] = [shapes, without_an_axis, without_a_component]
CANDIDATES: list[Candidate] = [
    *(heights, times, layers.fine_structure, layers.casts, stations, coasts),
    *(partial(predictor, name) for name in (HEIGHT, BACKGROUND, WETNESS, *AROUND, TREND, *LANDFORMS, MEAN)),
    *(shapes, weather),
    *TERRAINS,
    *(amount, second_scale, third_scale, layers.tilts, shorter_scales),
    *(partial(anisotropy, which) for which in (0, 1)),
    *(aloft.surroundings, aloft.soundings, aloft.biases, aloft.lengths, aloft.without_profiles),
    *(types, without_an_axis, without_a_component),
]
