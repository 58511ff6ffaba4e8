"""The search among error models for one variable: each step proposes rivals, and the best score stays.

A new choice for the fit is one method here, and one entry in `structure`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from daoi import progress
from daoi.fitting.blocks import Effort, is_spread_in_time, reports_per_place
from daoi.fitting.fitter import Fit, Fitter
from daoi.fitting.gaps import FOR_STRUCTURE
from daoi.fitting.template import Template, Unknown, Values
from daoi.grids.sphere import tangents_at_centre
from daoi.model.component import Component
from daoi.model.correlations import Correlation, Exponential, Gaussian, Soar
from daoi.model.parameters import (
    ANISOTROPY,
    BEARING,
    LAND_SCALE,
    LENGTH_SCALE,
    SIGMA,
    SIGMA_O,
    TIME_RANGE,
    UNKNOWN,
    VERTICAL_SCALE,
    Parameter,
)
from daoi.model.points import ALTITUDE, AMOUNT, ELEVATION, LAND, RELIEF, RUGGEDNESS
from daoi.model.predictors import AROUND, BACKGROUND, HEIGHT, MEAN, TREND, WETNESS, columns_of, predictor_of
from daoi.reports.sample import Sample

FOR_PREDICTORS = 20  # reports
FOR_THIRD_SCALE = 2000
FOR_ANISOTROPY = 60
ONE_STATION_KM = 0.01
PER_TYPE = 30  # reports before a type may have a σo of its own
PER_ANCHOR = 8  # the same for an anchor, whose σo matters more
MOST_TYPES = 8
CLEARLY_UNEVEN = 3  # a profile that varies by a larger factor is kept without a test
# From rough to smooth, with the length scales at which they describe much the same innovations.
_LIKE_LENGTHS: dict[Correlation, float] = {Exponential(): 3.0, Soar(): 1.0, Gaussian(): 1.2}

Step = Callable[[Fit], list[Fit]]


class Search:
    """For one leader of a template, on the reports that tell mainly of it and of its siblings."""

    def __init__(self, template: Template, key: str, sample: Sample, effort: Effort, hour_km: float = 0.0) -> None:
        self.key = key
        # `Template` says what a leader is, and when one is open or free.
        self.is_open = key in template.open and not template.errors.on_levels
        self.is_free = self.is_open and key in template.free
        self.is_alone = self.is_free and key not in template.errors.roles.keys  # no balance limits its model
        self.sample = sample[sample.about(*template.followers(key))]
        self.exact = int((~self.sample.is_censored).sum())  # dry gauges alone cannot show how much falls where
        self.names = [name for name in template.observed if self.sample.of(name).any()]
        self.fitter = Fitter(self.sample, template.errors.on_levels, effort, {key, *self.names}, hour_km)

    def run(self, best: Fit, steps: list[Step]) -> Fit:
        best = Fit(best.template, best.values)  # its score was for another sample
        for step in progress.counted("trying models", steps, len(steps)):
            best = self.fitter.best_of(best, step(best))
        return best

    def structure(self) -> list[Step]:
        """Every step, in order."""
        if not self.is_open:
            return [self.without_profiles, self.types]
        predictors = [partial(self.predictor, name) for name in (HEIGHT, BACKGROUND, WETNESS, *AROUND, TREND, MEAN)]
        first: list[Step] = [
            self.heights,
            self.times,
            self.stations,
            self.coasts,
            *predictors,
            self.shapes,
            self.without_scales,
        ]
        scales: list[Step] = [
            self.second_scale,
            self.third_scale,
            self.without_first,
            self.shorter_scales,
            *(partial(self.anisotropy, k) for k in (0, 1)),
        ]
        return [*first, *self.terrains(), self.amount, *scales, self.types]

    def terrains(self) -> list[Step]:
        return [partial(self.terrain, amplitude) for amplitude in (RUGGEDNESS, RELIEF, ALTITUDE)]

    def _unknown(self, parameter: Parameter, number: int = 0) -> Unknown:
        return Unknown(self.key, parameter, "background", number)

    def _components(self, template: Template) -> tuple[Component, ...]:
        return template.errors.variables[self.key].background

    def _varies(self, trait: str, by: float) -> bool:
        return self.exact >= FOR_STRUCTURE and float(self.sample.H.centres.trait(trait).std()) > by

    def _first_changed(self, template: Template, **changes: Any) -> Template:
        first, *others = self._components(template)
        return template.changed(self.key, background=(replace(first, **changes), *others))

    def _added(self, best: Fit, component: Component, sigma: float, length_km: float) -> Fit:
        components = self._components(best.template)
        starts = {self._unknown(SIGMA, len(components)): sigma, self._unknown(LENGTH_SCALE, len(components)): length_km}
        return Fit(best.template.changed(self.key, background=(*components, component)), starts)

    def heights(self, best: Fit) -> list[Fit]:
        """A vertical scale."""
        if not self.is_open or self._components(best.template)[0].vertical_scale_m or not self._varies(ELEVATION, 20):
            return []
        return [Fit(self._first_changed(best.template, vertical_scale_m=UNKNOWN), {})]

    def times(self, best: Fit) -> list[Fit]:
        """A time range."""
        if not self.is_free or self._components(best.template)[0].time_range_h or not is_spread_in_time(self.sample):
            return []
        return [Fit(self._first_changed(best.template, time_range_h=UNKNOWN), {})]

    def stations(self, best: Fit) -> list[Fit]:
        """An error that a station has in all of its reports, which would otherwise pass for a long time range."""
        model = best.template.errors.variables[self.key]
        if not (self.is_free and model.has_time_range) or model.observation or reports_per_place(self.sample) < 1.5:
            return []
        start = best.values.get(Unknown(self.key, SIGMA_O), 0) + best.values[self._unknown(SIGMA)] / 5
        template = best.template.changed(self.key, observation=(Component(UNKNOWN, Gaussian(), ONE_STATION_KM),))
        return [Fit(template, {Unknown(self.key, SIGMA, "observation"): start})]

    def predictor(self, name: str, best: Fit) -> list[Fit]:
        """A predictor, and with it a constant if there is none yet."""

        def is_there(name: str) -> bool:
            return bool(self.sample.H.centres.trait(predictor_of(self.key, columns_of([name])[0])).any())

        present = best.template.errors.variables[self.key].predictors
        if not self.is_alone or name in present or not is_there(name) or self.exact < FOR_PREDICTORS:
            return []
        added = [MEAN, name] if is_there(MEAN) else [name]
        template = best.template
        for key in template.followers(self.key):
            template = template.changed(key, predictors=tuple(dict.fromkeys([*present, *added])))
        return [Fit(template, {})]

    def anisotropy(self, which: int, best: Fit) -> list[Fit]:
        """Anisotropy for one of the components that do not grow with the terrain, from the most promising bearing."""
        if not self.is_alone or self.exact < FOR_ANISOTROPY or self.fitter.network.span_km < 1e-2:
            return []
        centre = tangents_at_centre(self.sample.H.xyz)[0]
        components = list(self._components(best.template))
        flat = [number for number, component in enumerate(components) if not component.is_terrain]
        if which >= len(flat):
            return []
        number = flat[which]
        bearing = UNKNOWN if centre else 90
        components[number] = replace(components[number], anisotropy=UNKNOWN, bearing=bearing, centre=centre)
        template = best.template.changed(self.key, background=tuple(components))
        ratio = self._unknown(ANISOTROPY, number)
        trials: list[Values] = [{ratio: 1.4}, {ratio: 1 / 1.4}]
        if centre:
            trials = [{ratio: 1.4, self._unknown(BEARING, number): degrees} for degrees in (0, 45, 90, 135)]
        return [
            Fit(
                template,
                min(trials, key=lambda trial: self.fitter.cost(template, {**best.values, **trial}, best.plain)),
            )
        ]

    def coasts(self, best: Fit) -> list[Fit]:
        """A land scale."""
        return [Fit(self._first_changed(best.template, land_scale=UNKNOWN), {})] if self._varies(LAND, 0.05) else []

    def shapes(self, best: Fit) -> list[Fit]:
        """A smoother correlation."""
        length = self._unknown(LENGTH_SCALE)
        present = self._components(best.template)[0].correlation
        smoother = list(_LIKE_LENGTHS)[list(_LIKE_LENGTHS).index(present) + 1 :]
        scales = [scale for scale in (length, self._unknown(TIME_RANGE)) if scale in best.values]
        return [
            Fit(
                self._first_changed(best.template, correlation=shape),
                {scale: best.values[scale] * _LIKE_LENGTHS[shape] / _LIKE_LENGTHS[present] for scale in scales},
            )
            for shape in smoother
        ]

    def without_scales(self, best: Fit) -> list[Fit]:
        """No vertical or land scale: either may only have been making up for the wrong correlation."""
        fitted = [scale for scale in (VERTICAL_SCALE, LAND_SCALE) if self._unknown(scale) in best.values]
        return [Fit(self._first_changed(best.template, **{scale.attribute: None}), {}) for scale in fitted]

    def terrain(self, amplitude: str, best: Fit) -> list[Fit]:
        """A term that grows with the terrain. A lapse rate's error spreads far, and that of one valley does not."""
        if not self._varies(ELEVATION, 20) or best.template.errors.variables[self.key].total_sigma_b:
            return []
        if any(component.amplitude == amplitude for component in self._components(best.template)):
            return []
        network = self.fitter.network
        sigma = self.fitter.spread(best.template.errors, self._unknown(SIGMA)) / (2 if amplitude == ALTITUDE else 1)
        length_km = 2 * network.spacing_km if amplitude == RUGGEDNESS else network.span_km / 4
        return [self._added(best, Component(UNKNOWN, Exponential(), UNKNOWN, amplitude=amplitude), sigma, length_km)]

    def amount(self, best: Fit) -> list[Fit]:
        """A term that grows with the background's amount."""
        if not self._varies(AMOUNT, 0.05):
            return []
        sigma = self.fitter.spread(best.template.errors, self._unknown(SIGMA)) / 2
        component = Component(UNKNOWN, Exponential(), UNKNOWN, amplitude=AMOUNT)
        return [self._added(best, component, sigma, 2 * self.fitter.network.spacing_km)]

    def second_scale(self, best: Fit) -> list[Fit]:
        """A wider component, beside a first one that is narrower than it was, and perhaps Gaussian."""
        if self.exact < FOR_STRUCTURE:
            return []
        first = best.model.variables[self.key].background[0]
        wide = best.template.errors.variables[self.key].new_component(Soar())
        wide = replace(wide, time_range_h=UNKNOWN if first.time_range_h else None)
        wide_km = max(2 * first.length_scale_km, 8 * self.fitter.network.spacing_km)
        rival = self._added(best, wide, first.sigma * 0.6, wide_km)
        starts = {**rival.values, self._unknown(SIGMA): first.sigma * 0.7}
        if first.time_range_h:
            starts[self._unknown(TIME_RANGE, len(self._components(best.template)))] = 2 * first.time_range_h
        narrowing = {Gaussian(): 3.0, first.correlation: 1.5}  # one rival, if it is Gaussian already
        return [
            Fit(
                self._first_changed(rival.template, correlation=shape),
                starts | {self._unknown(LENGTH_SCALE): first.length_scale_km / by},
            )
            for shape, by in narrowing.items()
        ]

    def third_scale(self, best: Fit) -> list[Fit]:
        """A component in the widest gap among the scales, from the reports' spacing to the network's span."""
        if not self.is_alone or len(self.sample) < FOR_THIRD_SCALE:
            return []
        flat = [c for c in best.model.variables[self.key].background if not c.is_terrain]
        logs = np.sort(np.log([*(c.length_scale_km for c in flat), self.fitter.network.span_km]))
        gap = np.diff(logs).argmax()
        added = Component(UNKNOWN, Exponential(), UNKNOWN, time_range_h=UNKNOWN if flat[0].time_range_h else None)
        sigma = 0.7 * min(component.sigma for component in flat)
        return [self._added(best, added, sigma, float(np.exp(logs[gap : gap + 2].mean())))]

    def without_first(self, best: Fit) -> list[Fit]:
        """No first component: a wide one that was added may have left it nothing to do."""
        model = best.model.variables[self.key]
        if sum(not c.is_terrain for c in model.background) < 2 or model.background[0].sigma >= model.sigma_b / 10:
            return []
        later = (u for u in best.values if u.variable == self.key and u.matrix == "background" and u.number)
        starts = {unknown._replace(number=unknown.number - 1): best.values[unknown] for unknown in later}
        return [Fit(best.template.changed(self.key, background=self._components(best.template)[1:]), starts)]

    def shorter_scales(self, best: Fit) -> list[Fit]:
        """A fresh start for a first component whose σ exceeds the spread of the innovations.

        Near neighbours fix only a ratio of σ to the scales. Along that ridge the likelihood is so flat that a search
        can stall far from the best.
        """
        sigma = self._unknown(SIGMA)
        ratio = self.fitter.spread(best.template.errors, sigma) / best.values.get(sigma, np.inf)
        if not 0 < ratio < 1:
            return []
        ratio *= 0.7  # the other components and R have the rest of the spread
        power = 1 if self._components(best.template)[0].correlation.smooth else 2
        scales = (self._unknown(scale) for scale in (LENGTH_SCALE, VERTICAL_SCALE, TIME_RANGE))
        starts = {scale: best.values[scale] * ratio**power for scale in scales if scale in best.values}
        return [Fit(best.template, starts | {sigma: best.values[sigma] * ratio})]

    def without_profiles(self, best: Fit) -> list[Fit]:
        """No profiles by level. Neighbours' errors go together, so the spreads of two bands often differ by chance."""
        template = best.template
        for unknown, profile in best.template.profiles.items():
            if unknown.variable in (self.key, *self.names) and max(profile.factors) < CLEARLY_UNEVEN * min(
                profile.factors
            ):
                template = template.with_profile(unknown, None)
        return [] if template is best.template else [Fit(template, {})]

    def types(self, best: Fit) -> list[Fit]:
        """A σo for each of the commoner types of report, beside the one for the commonest and all the rest."""
        template = best.template
        starts: dict[Unknown, float] = {}
        for name in (name for name in self.names if Unknown(name, SIGMA_O) in best.values):
            by_type = template.errors.variables[name].sigma_o_by_type
            rows = self.sample.of(name) & np.isnan(self.sample.stated_sigma_o)
            types, counts = np.unique(self.sample.types[rows].astype(str), return_counts=True)
            fewest = np.where(np.isin(types, self.sample.types[self.sample.is_anchor]), PER_ANCHOR, PER_TYPE)
            common = [str(types[k]) for k in np.argsort(-counts, kind="stable")[1:MOST_TYPES] if counts[k] >= fewest[k]]
            added = [kind for kind in common if kind and kind not in by_type]
            start = max(
                best.values[Unknown(name, SIGMA_O)], self.fitter.spread(template.errors, Unknown(name, SIGMA_O)) / 4
            )
            starts |= {Unknown(name, SIGMA_O, type=kind): start for kind in added}
            template = template.changed(name, sigma_o_by_type={**by_type, **dict.fromkeys(added, UNKNOWN)})
        return [Fit(template, starts)] if starts else []
