"""The likelihood of one sample, with what it takes to fit any template to it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, rms
from daoi.fitting.blocks import Effort
from daoi.fitting.gaps import BIAS_KM, first_correlation
from daoi.fitting.likelihood import Likelihood
from daoi.fitting.optimiser import most_likely
from daoi.fitting.spread import innovations_about
from daoi.fitting.template import Template, Unknown, Values
from daoi.model.group import GroupErrors
from daoi.model.parameters import LENGTH_SCALE, SIGMA, SIGMA_O, USUAL_DEPTH, WEIGHT, Network, Range
from daoi.reports.sample import Sample
from daoi.solvers.censoring import Equivalents, equivalents

ROBUST = Effort(24, 24, 1200, robust=True)
SEARCH = Effort(32, 32, 2000)
FINAL = Effort(48, 64, 4000)
TURNS = 6
SETTLED = 0.5  # the gain in log likelihood that is not worth another turn
HOPELESS = 4  # a rival that is this far behind after a turn is given up
FEWEST_SUMS = 300  # rows that sum a column: about this many are kept, however costly
# How far the logarithm of a number is taken to move from one run to the next.
SIGMA_DRIFT = 0.25
SCALE_DRIFT = 0.12
BIAS_WIDTH = 0.3  # of the prior of ln σ for a bias by level. One network shows one value of it, and no spread
PERSISTENCE = 2.0  # the logarithm of the odds that the earlier model still holds


@dataclass(frozen=True)
class Fit:
    template: Template
    values: Values
    score: float = math.inf  # half of the Bayesian information criterion (Schwarz 1978)
    plain: Equivalents | None = None  # of the censored reports, under this model

    @property
    def model(self) -> GroupErrors:
        return self.template.model(self.values)


def _network(sample: Sample, on_levels: bool) -> Network:
    places = np.unique(sample.H.xyz, axis=0)
    gaps = cKDTree(places).query(places[:: len(places) // 2000 + 1], [2])[0] if len(places) > 1 else np.ones(1)
    closest, usual = np.maximum(np.quantile(gaps, [0.1, 0.5]), 1e-3)
    span_km = max(float(np.linalg.norm(np.ptp(places, axis=0))), closest)
    return Network(1.0, closest, usual, span_km, on_levels, max(float(np.ptp(sample.hours)), 1e-3))


def _near(allowed: Range, unknown: Unknown, earlier: float | None) -> Range:
    if earlier is None:
        return allowed
    earlier = min(max(earlier, allowed.low), allowed.high)
    return allowed._replace(
        start=earlier, width=SIGMA_DRIFT if unknown.parameter in (SIGMA, SIGMA_O, WEIGHT) else SCALE_DRIFT
    )


class Fitter:
    """With `variables`, only their parameters are fitted, and the others keep the values that they start with.

    In choosing neighbours, an hour counts as `hour_km` of distance.
    """

    def __init__(
        self,
        sample: Sample,
        on_levels: bool,
        effort: Effort,
        variables: Collection[str] | None = None,
        hour_km: float = 0.0,
    ) -> None:
        self.sample = sample
        self.effort = effort if on_levels else effort.for_so_many(len(sample))
        self.variables = variables
        self.network = _network(sample, on_levels)
        self.hour_km = hour_km

    @cached_property
    def likelihood(self) -> Likelihood:
        sample = self.sample
        if sample.H.terms:
            # A row that sums k points costs k² times as much, so only about 2/k of such rows are kept.
            terms = np.count_nonzero(sample.H.terms.weight, axis=1)
            chance = max(2, FEWEST_SUMS * terms.mean() / len(sample)) / np.maximum(terms, 1)
            sample = sample[np.random.default_rng(0).random(len(sample)) < chance]
        # A block must span about as many places, however many reports each place has.
        is_deep = self.network.on_levels or sum(sample.of(name).any() for name in sample.names) > 1
        effort = replace(self.effort, members=2 * self.effort.members, neighbours=2 * self.effort.neighbours)
        level_km = self.network.first_length_km / USUAL_DEPTH
        return Likelihood(sample, effort if is_deep else self.effort, level_km, self.hour_km)

    def spread(self, errors: GroupErrors, unknown: Unknown) -> float:
        """The RMS of the innovations that tell of a σ, with its profile by level taken out."""
        model = errors.variables[unknown.variable]
        if unknown.matrix == "background":
            d, levels, _ = innovations_about(unknown.variable, self.sample, errors)
            profile = model.background[unknown.number].sigma_profile
        else:
            rows = self.sample.of(unknown.variable) & ~self.sample.is_censored
            d = self.sample.d[rows]
            levels = self.sample.levels[rows]
            profile = None if unknown.type or unknown.matrix else model.sigma_o_profile
        return rms(d / profile(levels) if profile else d) or 1.0

    def range_of(self, errors: GroupErrors, unknown: Unknown) -> Range:
        """Only the first component and a bias have priors: the later ones are what the first leaves."""
        assert unknown.parameter.search
        is_sized = unknown.variable and unknown.matrix != "ensemble"
        network = replace(self.network, spread=self.spread(errors, unknown)) if is_sized else self.network
        low, start, high, width = unknown.parameter.search(network)
        is_sigma_b = unknown.parameter == SIGMA and unknown.matrix == "background" and unknown.number
        if is_sigma_b and errors.variables[unknown.variable].background[unknown.number].length_scale_km == BIAS_KM:
            return Range(low, network.spread / 4, high, BIAS_WIDTH)
        if unknown.parameter == LENGTH_SCALE:
            component = getattr(errors.variables[unknown.variable], unknown.matrix)[unknown.number]
            low = max(low, 1.01 * component.correlation.least_km)
        return Range(
            low, start, max(low, high), math.inf if unknown.number or unknown.matrix == "observation" else width
        )

    def _equivalents(self, best: Fit, start: Equivalents | None) -> Equivalents:
        sample = self.sample
        return equivalents(sample.system(best.model), sample.d, sample.is_censored, sample.epoch, start)

    def fit(
        self, template: Template, starts: Values, to_beat: float = math.inf, plain: Equivalents | None = None
    ) -> Fit:
        """Censored reports and the model take turns: each is fitted with the other held. `plain` is a first guess."""
        if not self.sample.is_censored.any():
            return self._optimised(self.likelihood, template, starts, to_beat)
        best = Fit(template, {u: starts.get(u, self.range_of(template.errors, u).start) for u in template.unknowns})
        plain = self._equivalents(best, plain)
        for _ in range(TURNS):
            held = self.likelihood.with_equivalents(plain)
            fitted = self._optimised(held, template, best.values, math.inf)
            plain = self._equivalents(fitted, plain)
            score = fitted.score - held(fitted.model).cost + self.likelihood.with_equivalents(plain)(fitted.model).cost
            gain = best.score - score
            best = Fit(template, fitted.values, score, plain)
            if gain < SETTLED or score - min(3 * gain, HOPELESS) > to_beat:
                break
        return best

    def _optimised(self, likelihood: Likelihood, template: Template, starts: Values, to_beat: float) -> Fit:
        unknowns = template.unknowns
        free = [unknown for unknown in unknowns if self.variables is None or unknown.variable in self.variables]
        held = {u: starts.get(u, self.range_of(template.errors, u).start) for u in unknowns if u not in free}
        ranges = [_near(self.range_of(template.errors, u), u, template.priors.get(u)) for u in free]
        ranges = [Range(*map(u.parameter.coordinate, r[:3]), r.width) for u, r in zip(free, ranges, strict=True)]  # type: ignore[call-arg]
        first = [
            u.parameter.coordinate(starts[u]) if u in starts else r.start for u, r in zip(free, ranges, strict=True)
        ]
        profiles = {profile for unknown, profile in template.profiles.items() if unknown in free}
        parameters = sum(unknown not in template.priors for unknown in free) + sum(
            len(profile.levels) - 1 for profile in profiles
        )
        # A correlation that is smoother than the first one tried costs as much as a number does.
        errors = template.errors
        parameters += sum(
            errors.variables[k].background[0].correlation != first_correlation(errors, k) for k in template.open
        )
        penalty = parameters * math.log(max(len(self.likelihood), 2)) / 2 - PERSISTENCE * bool(template.priors)

        def named(values: Floats) -> Values:
            return held | {u: u.parameter.at_coordinate(x) for u, x in zip(free, values.tolist(), strict=True)}

        values, cost = most_likely(
            likelihood, lambda values: template.model(named(values)), ranges, np.array(first), to_beat - penalty
        )
        return Fit(template, named(values), cost + penalty)

    def cost(self, template: Template, values: Values, plain: Equivalents | None) -> float:
        """Of a model as it stands, with no fit."""
        return (self.likelihood.with_equivalents(plain) if plain else self.likelihood)(template.model(values)).cost

    def best_of(self, best: Fit, rivals: Sequence[Fit]) -> Fit:
        """The model with the best score. Each rival starts from its own values, and from the best's for the rest."""
        given = best  # as its own rival, it is only fitted
        if rivals and best.score == math.inf:
            best = self.fit(best.template, best.values)
        starts = best.values
        for rival in (rival for rival in rivals if rival is not given):
            fitted = self.fit(rival.template, {**starts, **rival.values}, best.score, best.plain)
            best = min(best, fitted, key=lambda fit: fit.score)
        return best
