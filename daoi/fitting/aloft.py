"""The search on levels, where each further component costs much, and so only a few are tried."""

from dataclasses import replace

import numpy as np

from daoi.fitting.blocks import is_in_soundings
from daoi.fitting.fitter import Fit
from daoi.fitting.gaps import FOR_STRUCTURE, bias_by_level
from daoi.fitting.search import Search, Step
from daoi.fitting.template import Unknown
from daoi.model.component import Component
from daoi.model.correlations import Gaussian
from daoi.model.parameters import LENGTH_SCALE, SIGMA, SIGMA_O, UNKNOWN, USUAL_DEPTH, VERTICAL_SCALE
from daoi.model.profiles import Profile
from daoi.observations.table import RADAR

SOUNDING_KM = 30  # more than a sonde drifts within a layer
LAYER_M = 500


class SearchAloft(Search):
    """For a variable of whose B nothing is given."""

    def structure(self) -> list[Step]:
        if self.exact < FOR_STRUCTURE:
            return super().structure()
        if self.sample.of(*RADAR).mean() > 0.5:
            return [self.as_it_is, self.surroundings, *super().structure()]
        return [self.as_it_is, self.soundings, self.biases, self.lengths, *super().structure()]

    def as_it_is(self, best: Fit) -> list[Fit]:
        """The other steps start from its numbers."""
        return [best]

    def soundings(self, best: Fit) -> list[Fit]:
        """An error that a sounding has over a shallow layer: the fine structure that no model holds.

        It would otherwise pass for a background error with a short vertical scale, and be spread to the neighbours.
        """
        template = best.template
        starts = {}
        for name in self.names:
            model = template.errors.variables[name]
            if Unknown(name, SIGMA_O) in best.values and not model.observation and is_in_soundings(self.sample, name):
                layers = Component(UNKNOWN, Gaussian(), SOUNDING_KM, UNKNOWN, sigma_profile=model.sigma_o_profile)
                template = template.changed(name, observation=(replace(layers, in_ln_p=not template.errors.by_height),))
                starts[Unknown(name, SIGMA, "observation")] = (
                    self.fitter.spread(template.errors, Unknown(name, SIGMA_O)) / 2
                )
                starts[Unknown(name, VERTICAL_SCALE, "observation")] = LAYER_M
        depth = self._unknown(VERTICAL_SCALE)
        return [Fit(template, starts | {depth: max(best.values.get(depth, 0), 3 * LAYER_M)})] if starts else []

    def biases(self, best: Fit) -> list[Fit]:
        """The forecast's bias at each level."""
        components = self._components(best.template)
        if len(components) > 1:
            return []
        first = best.model.variables[self.key].background[0]
        wide = replace(bias_by_level(best.template.errors), sigma_profile=components[0].sigma_profile)
        starts = {self._unknown(SIGMA, 1): first.sigma / 2, self._unknown(LENGTH_SCALE): first.length_scale_km / 1.3}
        return [Fit(best.template.changed(self.key, background=(*components, wide)), starts)]

    def surroundings(self, best: Fit) -> list[Fit]:
        """The weather that the storms are in. It fills the gaps between them, and between a radar's beams."""
        first = best.model.variables[self.key].background[0]
        length_km = max(self.fitter.network.span_km / 10, 3 * first.length_scale_km)
        rival = self._added(best, self._components(best.template)[0], first.sigma * 0.7, length_km)
        starts = {self._unknown(SIGMA): first.sigma * 0.6, self._unknown(LENGTH_SCALE): first.length_scale_km / 1.3}
        return [Fit(rival.template, {**rival.values, **starts})]

    def lengths(self, best: Fit) -> list[Fit]:
        """A length scale of its own for the lowest reports and for the highest."""
        low, high = np.quantile(self.sample.levels, [0.05, 0.95]).tolist()
        if high - low < USUAL_DEPTH or len(self.sample) < 3 * FOR_STRUCTURE:
            return []
        profile = Profile((low, (low + high) / 2, high), (UNKNOWN, 1, UNKNOWN), best.template.errors.by_height)
        return [Fit(self._first_changed(best.template, length_profile=profile), {})]
