"""Hold every outcome within its variable's bounds, and on the right side of its partners.

An outcome is the analysis, a member or a quantile. Each is held by the same outcome of the partner: if d2m ≤ t2m in
every possible state, the same holds for each of their quantiles.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from daoi import moisture, units, vocabulary
from daoi.arrays import Floats
from daoi.background.height import standard_pressure
from daoi.nature import Nature, about_zero
from daoi.output.estimate import Estimate, Stack
from daoi.output.uncertainty import Uncertainty

log = logging.getLogger("daoi")

Limits = tuple[Floats | None, Floats | None]  # the least and the most; None where there is no such limit

HALVINGS = 30  # of the range of standard deviations, in the search for a probability
WIDEST = 8.0  # standard deviations


@dataclass(frozen=True)
class Placed:
    """An estimate, with all that its bounds depend on."""

    key: str
    estimate: Estimate
    unit: str
    nature: Nature
    is_analysed: bool = True  # or else it is the background's field
    pressure_hpa: Floats | None = None  # of its level
    ground_m: Floats | None = None
    driest: float = 0.0  # the relative humidity, in %, below which the analysis does not take the air


class Outcome(NamedTuple):
    """The analysis, if neither is given."""

    z: Floats | None = None  # a quantile, in standard deviations
    member: int | None = None

    def of(self, estimate: Estimate) -> Floats:
        distribution = estimate.distribution
        if distribution and self.z is not None:
            return distribution.quantile(self.z)
        if distribution and distribution.members is not None and self.member is not None:
            return distribution.members[self.member]
        return estimate.analysis


def partners_of(key: str) -> list[str]:
    """The variables whose analysis may change this one's bounds."""
    record = vocabulary.of(key)
    gusts = [name for name, other in vocabulary.VARIABLES.items() if key in other.components]
    return [*filter(None, (record.at_most, record.at_least, record.saturates_by)), *record.components, *gusts]


def _as(values: Floats, placed: Placed, unit: str, like: Placed) -> Floats | None:
    """In another unit. Two variables that state none are taken to share one."""
    return values if placed.unit == unit == like.unit else units.converted(values, placed.unit or unit, unit)


class Bounds:
    """Of one variable. `beside` has the other variables that are known at its places."""

    def __init__(self, placed: Placed, beside: Mapping[str, Placed]) -> None:
        self.placed = placed
        self.beside = beside
        self.record = placed.nature.record

    def _other(self, name: str, outcome: Outcome | None, unit: str) -> Floats | None:
        """Within its own fixed bounds. With no `outcome`, its background."""
        if not (other := self.beside.get(name)):
            return None
        values = outcome.of(other.estimate) if outcome else other.estimate.background
        return _as(values.clip(other.nature.low, other.nature.high), other, unit, self.placed)

    def _partner(self, name: str, outcome: Outcome, own: Floats) -> Floats | None:
        """Of two that limit each other, a carried field gives way, and two analysed ones meet halfway."""
        if (values := self._other(name, outcome, self.placed.unit)) is None:
            return None
        other = self.beside[name]
        if self.record.name in (other.nature.record.at_most, other.nature.record.at_least) and self.placed.is_analysed:
            return (own + values) / 2 if other.is_analysed else None
        return values

    def _saturation(self, outcome: Outcome | None) -> Floats | None:
        """A specific humidity, in its own unit."""
        placed = self.placed
        kelvin = self._other(self.record.saturates_by, outcome, "K")
        pa = self._other("sp", outcome, "Pa") if placed.pressure_hpa is None else 100 * placed.pressure_hpa
        if pa is None and not self.record.is_aloft:
            pa = standard_pressure(np.zeros(1) if placed.ground_m is None else np.nan_to_num(placed.ground_m))
        if kelvin is None or pa is None or not placed.unit or np.nanmax(kelvin, initial=0) < self._coldest:
            return None
        saturated = moisture.specific_humidity(np.minimum(moisture.saturation(kelvin)[0], pa), pa)
        return units.converted(saturated, self.record.units, placed.unit)

    @property
    def _coldest(self) -> float:
        return (vocabulary.of(self.record.saturates_by).limits or (0, 0))[0]

    def _speed(self, components: tuple[str, ...], outcome: Outcome) -> Floats | None:
        """A quantile of a speed is not the speed of the components' quantiles, but its median is at least theirs."""
        u, v = (self._other(name, outcome._replace(z=None), self.placed.unit) for name in components)
        return None if u is None or v is None else np.hypot(u, v) * (1 if outcome.z is None else outcome.z >= 0)

    def _by_partners(self, outcome: Outcome, own: Floats) -> Limits:
        """Aloft, the air may stay as supersaturated as the background has it."""
        record, placed = self.record, self.placed
        least, most = (self._partner(name, outcome, own) for name in (record.at_least, record.at_most))
        if record.is_aloft and most is not None:
            most = most + np.maximum(placed.estimate.background - self._other(record.at_most, None, placed.unit), 0)
        return least, most

    def _by_saturation(self, outcome: Outcome, own: Floats) -> Limits:
        """The background's own excess is allowed aloft, and where the pressure is only guessed."""
        record, placed = self.record, self.placed
        if not record.saturates_by or (before := self._saturation(None)) is None:
            return None, None
        xb = placed.estimate.background
        has_pressure = placed.pressure_hpa is not None or "sp" in self.beside
        excess = np.maximum(xb / before, 1) if record.is_aloft or not has_pressure else np.ones(1)
        saturated = self._saturation(outcome)
        return np.clip(xb, 0, before * placed.driest / 100), None if saturated is None else saturated * excess

    def _by_wind(self, outcome: Outcome, own: Floats) -> Limits:
        """A gust is at least the speed of an analysed wind."""
        components = self.record.components
        is_analysed = any(self.beside[name].is_analysed for name in components if name in self.beside)
        return self._speed(components, outcome) if is_analysed else None, None

    def _by_gust(self, outcome: Outcome, own: Floats) -> Limits:
        """A carried wind keeps its direction, and slows to an analysed gust."""
        for name, gust in self.beside.items():
            components = gust.nature.record.components
            if self.record.name in components and not self.placed.is_analysed:
                speed, most = self._speed(components, outcome), self._other(name, outcome, self.placed.unit)
                if speed is not None and most is not None:
                    size = np.abs(own) * most / np.maximum(speed, 1e-30)
                    return -size, size
        return None, None

    def held(self, outcome: Outcome) -> Floats:
        nature, placed = self.placed.nature, self.placed
        free = outcome.of(placed.estimate)
        if nature.turn:
            return free % nature.turn
        low, high = nature.low, nature.high
        if self.record.is_aloft and np.isfinite(high):
            xb = placed.estimate.background
            low, high = np.clip(xb, low, high * placed.driest / 100), np.maximum(xb, high)  # type: ignore[assignment]
        values = own = np.clip(free, low, high)
        for rule in (self._by_partners, self._by_saturation, self._by_wind, self._by_gust):
            least, most = rule(outcome, own)
            values = values if most is None else np.where(values > most, most, values)
            values = values if least is None else np.where(values < least, least, values)
        return values

    def _exceeding(self, threshold: float) -> Floats:
        """Where a bound moves the quantile that has this value, the right one is found by halving."""
        from scipy.special import ndtr, ndtri

        distribution = self.placed.estimate.distribution
        assert distribution
        chance = distribution.exceeding(threshold)
        z = np.clip(-ndtri(chance), -WIDEST, WIDEST)
        nearby = [Outcome(z + step) for step in (-1e-3, 1e-3)]
        is_moved = np.any([np.abs(self.held(x) - x.of(self.placed.estimate)) > 0 for x in nearby], axis=0)
        if not is_moved.any():
            return chance
        low, high = np.full(len(z), -WIDEST), np.full(len(z), WIDEST)
        for _ in range(HALVINGS):
            is_above = self.held(Outcome(middle := (low + high) / 2)) > threshold
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        found = np.where(low == -WIDEST, 1, np.where(high == WIDEST, 0, ndtr(-(low + high) / 2)))
        return np.where(is_moved, found, chance)

    def _stacks(self, asked: Uncertainty) -> dict[str, Stack]:
        from scipy.special import ndtri

        stacks = {}
        if levels := asked.quantiles:
            values = [self.held(Outcome(ndtri(level))) for level in levels]
            stacks["quantile"] = Stack("quantile", np.array(levels), np.array(values))
        if thresholds := asked.threshold.values.get(self.placed.key):
            chances = np.array(list(map(self._exceeding, thresholds)))
            stacks["probability"] = Stack("threshold", np.array(thresholds), chances)
        if asked.members:
            values = [self.held(Outcome(member=number)) for number in range(asked.members)]
            stacks["member"] = Stack("member", np.arange(asked.members), np.array(values))
        return stacks

    def applied(self, asked: Uncertainty) -> Estimate:
        """The estimate within its bounds, with the quantiles, probabilities and members that are asked for."""
        estimate, nature = self.placed.estimate, self.placed.nature
        stacks = self._stacks(asked) if estimate.distribution else {}
        estimate = replace(estimate, distribution=None, stacks=stacks)
        if not (nature.turn or self.beside or np.isfinite([nature.low, nature.high]).any()):
            return estimate
        free = estimate.analysis
        within = self.held(Outcome())
        if nature.turn:
            increment = about_zero(estimate.increment, nature.turn)
            return replace(estimate, background=within - increment, increment=increment)
        changed = (within != free) & np.isfinite(free)
        if changed.any() and np.abs(within - free)[changed].max() > 1e-9 * np.nanmax(np.abs(free)):
            log.info(f"{self.placed.key}: {changed.sum():,} values are held to what is physically possible")
        return replace(estimate, increment=np.where(changed, within - estimate.background, estimate.increment))
