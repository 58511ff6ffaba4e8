"""The likelihood of one sample, with what it takes to fit any template to it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.fitting.blocks import Effort
from daoi.fitting.gaps import first_correlation
from daoi.fitting.likelihood import Likelihood
from daoi.fitting.optimiser import most_likely
from daoi.fitting.spread import innovations_about
from daoi.fitting.template import Template, Unknown, Values
from daoi.model.group import GroupErrors
from daoi.model.parameters import LENGTH_SCALE, SIGMA, SIGMA_O, USUAL_DEPTH, WEIGHT, Range, Sizes
from daoi.reports.sample import PRIOR_REPORTS, Sample, steadied
from daoi.solvers.censoring import Equivalents, equivalents

ROBUST = Effort(24, 24, 1200, 0.1, robust=True)
SEARCH = Effort(32, 32, 2000, 0.1)
FINAL = Effort(48, 64, 4000, 0.01)
TURNS = 6
SETTLED = 0.5  # the gain in log likelihood that is not worth another turn
HOPELESS = 4  # a rival that is this far behind after a turn is given up
FEWEST_SUMS = 300  # rows that sum a column: about this many are kept, however costly
# How far the logarithm of a number is taken to move from one run to the next.
SIGMA_DRIFT = 0.25
SCALE_DRIFT = 0.12
LATER_WIDTH = 2.5  # of the priors of a further component: it is what the first leaves, and may be far from that
# Real errors are seldom as smooth as a Gaussian, and the variance is far too small if they are wrongly taken to be. Few
# reports fit one closely by chance, so it pays this much more at first, and half as much at `CLOSE_BY_CHANCE` reports.
AGAINST_GAUSSIAN = 3.0
CLOSE_BY_CHANCE = 25
BELIEVED_LENGTH = 0.4  # the width of the prior of a length that a `Belief` gives
PERSISTENCE = 2.0  # the logarithm of the odds that the earlier model still holds


@dataclass(frozen=True)
class Fit:
    template: Template
    values: Values
    score: float = math.inf  # −log of its probability, by the Bayesian information criterion (Schwarz 1978)
    plain: Equivalents | None = None  # of the censored reports, under this model
    doubts: Mapping[Unknown, float] = field(default_factory=dict)  # see `Optimum`

    @property
    def model(self) -> GroupErrors:
        return self.template.model(self.values)


def _sizes(sample: Sample, on_levels: bool) -> Sizes:
    places = np.unique(sample.H.xyz, axis=0)
    gaps = cKDTree(places).query(places[:: len(places) // 2000 + 1], [2])[0] if len(places) > 1 else np.ones(1)
    closest, usual = np.maximum(np.quantile(gaps, [0.1, 0.5]), 1e-3)
    span_km = max(float(np.linalg.norm(np.ptp(places, axis=0))), closest)
    return Sizes(1.0, closest, usual, span_km, on_levels, max(float(np.ptp(sample.hours)), 1e-3), len(places))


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
        self.sizes = _sizes(sample, on_levels)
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
        is_deep = (
            self.sizes.on_levels or np.ptp(sample.levels) or sum(sample.of(name).any() for name in sample.names) > 1
        )
        effort = replace(self.effort, members=2 * self.effort.members, neighbours=2 * self.effort.neighbours)
        level_km = self.sizes.first_length_km / USUAL_DEPTH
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
        is_own_unit = unknown.matrix != "background" or not (
            model.control or model.transform != model.reports_transform
        )
        typical = self.sample.typical.get(unknown.variable, math.nan) if is_own_unit else math.nan
        return steadied(d / profile(levels) if profile else d, typical)

    def range_of(self, template: Template, unknown: Unknown) -> Range:
        assert unknown.parameter.search
        is_sized = unknown.parameter in (SIGMA, SIGMA_O)
        sizes = replace(self.sizes, spread=self.spread(template.errors, unknown)) if is_sized else self.sizes
        low, start, high, width = unknown.parameter.search(sizes)
        if is_sized and (rows := self.sample.of(unknown.variable)).any() and not np.ptp(self.sample.d[rows]):
            low = sizes.spread / 3  # reports that are all equal were rounded, and do not show that there is no error
        component = template.component_of(unknown)
        if component and component.belief and unknown.parameter == SIGMA:
            start, width = sizes.spread * component.belief.sigma, component.belief.width
            return Range(min(low, start / 100), start, max(high, 10 * start), width)
        if component and component.belief and component.belief.length_km and unknown.parameter == LENGTH_SCALE:
            start = component.belief.length_km
            return Range(start / 10, start, start * 10, BELIEVED_LENGTH)
        if component and unknown.parameter == LENGTH_SCALE:
            low = max(low, 1.01 * component.correlation.least_km)
        is_later = unknown.number or unknown.matrix == "observation"
        return Range(
            low,
            start,
            max(low, high),
            max(width, LATER_WIDTH) if is_later and unknown.parameter in (SIGMA, LENGTH_SCALE) else width,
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
        best = Fit(template, {u: starts.get(u, self.range_of(template, u).start) for u in template.unknowns})
        plain = self._equivalents(best, plain)
        for _ in range(TURNS):
            held = self.likelihood.with_equivalents(plain)
            fitted = self._optimised(held, template, best.values, math.inf)
            plain = self._equivalents(fitted, plain)
            score = fitted.score - held(fitted.model).cost + self.likelihood.with_equivalents(plain)(fitted.model).cost
            gain = best.score - score
            best = replace(fitted, score=score, plain=plain)
            if gain < SETTLED or score - min(3 * gain, HOPELESS) > to_beat:
                break
        return best

    def _optimised(self, likelihood: Likelihood, template: Template, starts: Values, to_beat: float) -> Fit:
        unknowns = template.unknowns
        free = [unknown for unknown in unknowns if self.variables is None or unknown.variable in self.variables]
        held = {u: starts.get(u, self.range_of(template, u).start) for u in unknowns if u not in free}
        ranges = [_near(self.range_of(template, u), u, template.priors.get(u)) for u in free]
        ranges = [Range(*map(u.parameter.coordinate, r[:3]), r.width) for u, r in zip(free, ranges, strict=True)]  # type: ignore[call-arg]
        first = [
            u.parameter.coordinate(starts[u]) if u in starts else r.start for u, r in zip(free, ranges, strict=True)
        ]
        price = self._price(template, free)

        def named(values: Floats) -> Values:
            return held | {u: u.parameter.at_coordinate(x) for u, x in zip(free, values.tolist(), strict=True)}

        to_beat = math.inf if template.priors else to_beat - price
        best = most_likely(
            likelihood, lambda x: template.model(named(x)), ranges, np.array(first), self.effort.settled, to_beat
        )
        # An earlier run's values steady the fit, but do not count against it: the next run starts from the new ones.
        moves = zip(free, best.coordinates, ranges, strict=True)
        drift = sum(((x - allowed.start) / allowed.width) ** 2 / 2 for u, x, allowed in moves if u in template.priors)
        doubts = dict(zip(free, best.doubts, strict=True))
        return Fit(template, named(best.coordinates), best.cost - drift + price, doubts=doubts)

    def _price(self, template: Template, free: Sequence[Unknown]) -> float:
        """The logarithm of the odds against a model beforehand. Each number costs ½ ln n, as does a smoother shape."""
        errors = template.errors
        prices = {}
        shapes = {key: errors.variables[key].background[0].correlation for key in template.open}
        smoother = [shape for key, shape in shapes.items() if shape != first_correlation(errors, key)]
        numbers = len(smoother)
        numbers += sum(len(profile.levels) - 1 for profile in {p for u, p in template.profiles.items() if u in free})
        for unknown in (unknown for unknown in free if unknown not in template.priors):
            component = template.component_of(unknown)
            if component and component.belief and component.belief.price is not None:
                prices[unknown.variable, unknown.matrix, unknown.number] = component.belief.price
            else:
                numbers += 1
        of_numbers = numbers * math.log(len(self.likelihood) + PRIOR_REPORTS) / 2
        of_shapes = (
            AGAINST_GAUSSIAN
            * sum(shape.is_gaussian for shape in smoother)
            / (1 + len(self.likelihood) / CLOSE_BY_CHANCE)
        )
        return of_numbers + of_shapes + sum(prices.values()) - PERSISTENCE * bool(template.priors)

    def cost(self, template: Template, values: Values, plain: Equivalents | None) -> float:
        """Of a model as it stands, with no fit."""
        return (self.likelihood.with_equivalents(plain) if plain else self.likelihood)(template.model(values)).cost
