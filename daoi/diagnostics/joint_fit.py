"""Complete the error model of variables that are analysed together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.diagnostics.borrowing import BALANCE, SIBLINGS, Template, template_of
from daoi.diagnostics.fit import FOR_STRUCTURE, distances_km
from daoi.diagnostics.parameters import Path
from daoi.diagnostics.scoring import Districts, JointSample, maximise
from daoi.diagnostics.summary import rms
from daoi.errors.balance import DEFAULTS, RANGES
from daoi.errors.component import Component
from daoi.errors.correlations import Bessel, Gaussian, Soar
from daoi.errors.group import JointErrors
from daoi.errors.points import KIND, weight_of
from daoi.errors.profiles import SCALE_HEIGHT_M, Profile
from daoi.errors.variable import UNKNOWN
from daoi.grids.sphere import apart_by_epoch
from daoi.linalg.tiles import halves
from daoi.qc import checks

DISTRICT, DISTRICTS = 300, 16  # rows, and how many of them: they bound the cost of a fit
OUT_OF_FIT = 5.0  # standard deviations from the neighbours' analysis
BAND, PER_BAND = 0.14, 40  # the least depth of a band of levels, and the fewest reports in it
UNEVEN = 1.4  # the ratio between the spreads of two bands that calls for a profile
LONGEST_ON_LEVELS = 1500  # km; a longer fit stands for a bias, and ties every report on Earth to every other
DEPTH = 0.35  # a first guess of the vertical scale, as a difference of level


def bands(levels: Floats) -> list[Indices]:
    """Rows in bands of levels, from the bottom up."""
    order = np.argsort(levels, kind="stable")
    ranked, edges = levels[order], [0]
    while edges[-1] + PER_BAND < len(order):
        top = max(ranked[edges[-1]] + BAND, ranked[edges[-1] + PER_BAND - 1])
        edges.append(int(np.searchsorted(ranked, top, side="right")))
    if len(edges) > 1 and len(order) - edges[-1] < PER_BAND:
        edges.pop()
    return [order[start:end] for start, end in pairwise([*edges, len(order)])]


def far_from_their_band(d: Floats, levels: Floats) -> Mask:
    far = np.zeros(len(d), bool)
    for band in bands(levels):
        far[band] = checks.far_from_the_rest(d[band])
    return far


def _profile(values: Floats, levels: Floats, noise: Floats, by_height: bool) -> Profile | None:
    """Of the spread that is left of the values when their `noise`, where that is known, is taken out."""

    def spread(band: Indices) -> float:
        whole = rms(values[band]) ** 2
        return float(np.sqrt(max(whole - rms(np.nan_to_num(noise[band])) ** 2, whole / 10)))

    spreads = [(float(np.median(levels[band])), spread(band)) for band in bands(levels)]
    largest = max(spread for _, spread in spreads)
    spreads = [(level, max(spread, 1e-4 * largest)) for level, spread in spreads]
    return Profile.of(spreads, by_height)[1] if largest > UNEVEN * min(s for _, s in spreads) else None


@dataclass(frozen=True)
class _Fit:
    template: Template
    values: dict[Path, float]
    score: float  # the Bayesian information criterion, halved


class _Fitter:
    def __init__(self, sample: JointSample, by_height: bool, districts: int) -> None:
        plausible = np.ones(len(sample), bool)
        for own in (np.flatnonzero(sample.of(name)) for name in sample.names):
            plausible[own] = ~far_from_their_band(sample.d[own], sample.levels[own])
        sample = sample[plausible]
        self.sample = sample[np.lexsort((sample.d, sample.levels, *sample.H.xyz.T, sample.epoch))]
        self.by_height = by_height
        self.closest, self.spacing, self.span = distances_km(sample.H.xyz)
        self.length = min(max(4 * self.spacing, self.span / 50), self.span / 2, 600)
        self.districts = Districts([self.sample[rows] for rows in self._districts(districts)])

    def _districts(self, count: int) -> Iterator[Indices]:
        """All rows if they are few. Else some compact districts, and some wider ones of a thinned sample."""
        sample, rng = self.sample, np.random.default_rng(0)
        places = np.column_stack([apart_by_epoch(sample.H.xyz, sample.epoch), sample.levels * self.length / DEPTH])
        terms = np.count_nonzero(sample.H.spelt_out.weight, axis=1)
        left = np.flatnonzero(rng.random(len(sample)) < 2 / terms)  # rows that sum a column cost more
        thinnings = (1,) if len(left) <= count * DISTRICT else (1, min(8, len(left) / (count * DISTRICT) * 2))
        for thinning in thinnings:
            some = left[rng.random(len(left)) < 1 / thinning]
            parts = [some[part] for part in halves(places[some], DISTRICT)]
            parts = [part[sample.epoch[part] == epoch] for part in parts for epoch in np.unique(sample.epoch[part])]
            if len(thinnings) > 1:
                parts = [parts[k] for k in np.linspace(0, len(parts) - 1, min(count // 2, len(parts))).astype(int)]
            for part in parts:
                left = np.setdiff1d(left, part)
                yield part[np.argsort(sample.H.centres.traits[KIND][part], kind="stable")]

    def _about(self, key: str, errors: JointErrors) -> tuple[Floats, Floats, Floats]:
        """The innovations that tell mainly of this variable, in its own units, their levels, and any σo."""
        sample, family = self.sample, next((family for family in SIBLINGS if key in family), (key,))
        own = sample.of(*(name for name, k in zip(sample.names, sample.principals, strict=True) if k in family))
        own &= np.count_nonzero(sample.H.spelt_out.weight, axis=1) == 1
        weight = np.sqrt(sum(sample.H.centres.traits.get(weight_of(k), 0) ** 2 for k in family) + np.zeros(len(sample)))
        own &= weight > 0
        return sample.d[own] / weight[own], sample.levels[own], sample.sigma_o(errors)[own] / weight[own]

    def with_profiles(self, template: Template) -> Template:
        """What is to be fitted varies with level as the spread of the innovations does."""
        errors = template.errors
        for key, group, *rest in (path for path in template.free if path[0] != BALANCE):
            own, model = self.sample.of(key), errors.variables[key]
            if group == "sigma_o" and key != "dbz":  # whose spread is that of its Jacobian
                profile = _profile(self.sample.d[own], self.sample.levels[own], np.zeros(own.sum()), self.by_height)
                errors = errors.changed(key, sigma_o_profile=profile)
            elif group == "background" and rest[1] == "sigma" and len((about := self._about(key, errors))[0]):
                components = list(model.background)
                components[rest[0]] = replace(components[rest[0]], sigma_profile=_profile(*about, self.by_height))
                errors = errors.changed(key, background=tuple(components))
        return replace(template, errors=errors)

    def _range(self, errors: JointErrors, path: Path) -> tuple[float, float, float]:
        key, name = path[0], path[-1]
        if key == BALANCE:
            return RANGES[name][1] / 100, DEFAULTS[name] * (0.8 if name == "coupling" else 1), RANGES[name][1]
        if name == "length_scale_km":
            shape = getattr(errors.variables[key], path[1])[path[2]].correlation
            least = max(self.closest / 2, self.length / 30, Bessel.LEAST_KM * 1.01 * isinstance(shape, Bessel))
            return least, self.length, max(min(2 * self.span, LONGEST_ON_LEVELS if errors.on_levels else 6000), least)
        if name == "vertical_scale_m":
            return (200.0, DEPTH * SCALE_HEIGHT_M, 40_000.0) if errors.on_levels else (50.0, 1500.0, 100_000.0)
        if name == "land_scale":
            return 0.2, 1.0, 20.0
        if path[1] == "background":
            (values, levels, _) = self._about(key, errors)
            profile = errors.variables[key].background[path[2]].sigma_profile
        else:
            own = self.sample.of(key)
            values, levels, profile = self.sample.d[own], self.sample.levels[own], errors.variables[key].sigma_o_profile
        size = rms(values / (profile(levels) if profile else 1)) or 1.0
        return (size / 1000, size * 0.8, size * 30) if path[1] == "background" else (size / 300, size * 0.45, size * 3)

    def fit(self, template: Template, starts: dict[Path, float]) -> _Fit:
        paths = template.free
        ranges = np.array([self._range(template.errors, path) for path in paths])
        ranges[:, 1] = [starts.get(path, start) for path, start in zip(paths, ranges[:, 1], strict=True)]

        def named(values: Floats) -> dict[Path, float]:
            return dict(zip(paths, values.tolist(), strict=True))

        is_noise = [path[1].startswith("sigma_o") for path in paths]
        values, cost = maximise(self.districts, lambda values: template.model(named(values)), ranges, is_noise)
        return _Fit(template, named(values), cost + len(paths) * math.log(max(len(self.districts), 2)) / 2)

    def cleaned(self, fit: _Fit) -> _Fit:
        """Outliers inflate a fit and so hide lesser ones: take them out and fit again, until few are found."""
        for _ in range(3):
            before = len(self.districts)
            self.districts = self.districts.without_outliers(fit.template.model(fit.values), OUT_OF_FIT)
            if len(self.districts) == before:
                break
            fit = self.fit(fit.template, fit.values)
            if len(self.districts) > 0.998 * before:
                break
        return fit


def _with_balance(template: Template, sample: JointSample) -> Template:
    """Its parameters are fitted where the sizes of the wind's errors are, given enough of both mass and wind."""
    roles, balance = template.errors.roles, template.errors.balance
    winds = any(path[0] in roles.winds and path[1] == "background" for path in template.free)
    winds = winds and sample.of(*roles.winds).sum() >= FOR_STRUCTURE
    mass = winds and roles.mass and sample.of(roles.mass, roles.temperature or "").sum() >= FOR_STRUCTURE / 5
    wanted = {"coupling": mass, "divergent_share": winds, "turning_angle": mass and roles.at_surface}
    paths = [(BALANCE, name) for name, can in wanted.items() if can and math.isnan(getattr(balance, name))]
    return replace(template, free=(*template.free, *paths))


def _reshaped(fit: _Fit, keys: list[str]) -> tuple[Template, dict[Path, float]]:
    errors, starts = fit.template.errors, dict(fit.values)
    for key in keys:
        errors = errors.changed(
            key, background=tuple(replace(c, correlation=Soar()) for c in errors.variables[key].background)
        )
        starts[key, "background", 0, "length_scale_km"] *= 0.8
    return replace(fit.template, errors=errors), starts


def _second_scale(fit: _Fit, keys: list[str]) -> tuple[Template, dict[Path, float]]:
    errors, starts, free = fit.template.errors, dict(fit.values), list(fit.template.free)
    for key in keys:
        wide = Component(UNKNOWN, Gaussian(), UNKNOWN)
        errors = errors.changed(key, background=(*errors.variables[key].background, wide))
        for name, narrow, broad in (("sigma", 0.6, 0.8), ("length_scale_km", 0.6, 2.0)):
            first, second = ((key, "background", number, name) for number in (0, 1))
            starts[first], starts[second] = fit.values[first] * narrow, fit.values[first] * broad
            free.append(second)
    return replace(fit.template, errors=errors, free=tuple(free)), starts


def fit_jointly(
    given: JointErrors, sample: JointSample, by_height: bool, thorough: bool = True
) -> tuple[JointErrors, bool]:
    """The completed model, and whether any of it was fitted. Raises `TooFew`."""
    template = _with_balance(template_of(given, sample, by_height), sample)
    if not template.free:
        return template.model({}), False
    fitter = _Fitter(sample, by_height, DISTRICTS if thorough else DISTRICTS // 2)
    best = fitter.cleaned(fitter.fit(fitter.with_profiles(template) if given.on_levels else template, {}))
    open_ = [
        key
        for key in given.state
        if not given.variables[key].background
        and all((key, "background", 0, name) in best.values for name in ("sigma", "length_scale_km"))
    ]
    # On several levels one Gaussian is kept, as large problems are quickest with it.
    if thorough and open_ and not given.on_levels and len(sample) >= FOR_STRUCTURE:
        for change in (_reshaped, _second_scale):
            best = min(best, fitter.fit(*change(best, open_)), key=lambda fit: fit.score)
    return best.template.model(best.values), True
