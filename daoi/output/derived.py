"""Relative humidity and wind speed at the surface, from the analyses of the two variables that each follows from."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.operators.humidity import saturation
from daoi.output.estimate import Estimate
from daoi.output.uncertainty import Distribution, Stack, Uncertainty


@dataclass(frozen=True)
class Source:
    """One of the two analyses."""

    estimate: Estimate
    to_si: tuple[float, float]
    sigma_o: float  # in its own unit

    def si(self, values: Floats) -> Floats:
        return values * self.to_si[0] + self.to_si[1]

    @property
    def variance(self) -> Floats:
        return self.estimate.variance * self.to_si[0] ** 2


def _percent(t: Floats, dew_point: Floats) -> Floats:
    return np.minimum(100 * saturation(dew_point)[0] / saturation(t)[0], 100)


def _humidity(sources: Sequence[Source], asked: Uncertainty, thresholds: tuple[float, ...]) -> Estimate:
    """That of the two analyses themselves. Its variance takes their errors as independent."""
    before = _percent(*(source.si(source.estimate.background) for source in sources))
    analyses = [source.si(source.estimate.analysis) for source in sources]
    after = _percent(*analyses)
    variance = after**2 * sum(saturation(x)[1] ** 2 * s.variance for x, s in zip(analyses, sources, strict=True))
    spread = Distribution(after, np.zeros(len(after)), np.sqrt(variance), None, lambda values: values.clip(0, 100))
    stacks = {"quantile": spread.quantiles(asked.quantiles)} if asked.quantiles else {}
    stacks |= {"probability": spread.probabilities(thresholds)} if thresholds else {}
    if asked.members:
        members = [source.estimate.stacks["member"] for source in sources]
        stacks["member"] = members[0]._replace(
            values=_percent(*(s.si(m.values) for s, m in zip(sources, members, strict=True)))
        )
    return Estimate(before, after - before, variance, sources[0].estimate.elevation, stacks)


def _speed(sources: Sequence[Source], asked: Uncertainty, thresholds: tuple[float, ...]) -> Estimate:
    """The mean speed at a point: that of Rice's (1945) distribution, with the components' errors and σo.

    The speed of the analysed wind itself is too low, as an error in any direction but one adds to it.
    """
    from scipy.special import i0e, i1e
    from scipy.stats import ncx2

    before = np.hypot(*(source.si(source.estimate.background) for source in sources))
    squared = sum(np.square(source.si(source.estimate.analysis)) for source in sources)
    noise = [source.sigma_o * source.to_si[0] for source in sources]
    of_component = np.maximum(
        np.nan_to_num(sum(s.variance + n**2 for s, n in zip(sources, noise, strict=True)) / 2), 1e-12
    )
    x = squared / (4 * of_component)
    mean = np.sqrt(of_component * np.pi / 2) * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))
    variance = np.where(np.isnan(sources[0].variance), np.nan, np.maximum(squared + 2 * of_component - mean**2, 0))
    stacks = {}
    if levels := asked.quantiles:
        values = np.sqrt(of_component * ncx2.ppf(np.array(levels)[:, None], 2, 4 * x))
        stacks["quantile"] = Stack("quantile", np.array(levels), values)
    if thresholds:
        chances = ncx2.sf(np.square(np.maximum(thresholds, 0))[:, None] / of_component, 2, 4 * x)
        stacks["probability"] = Stack("threshold", np.array(thresholds), chances)
    if asked.members:
        rng = np.random.default_rng([asked.seed, zlib.crc32(before[:1].tobytes())])
        members = [source.estimate.stacks["member"] for source in sources]
        u, v = (
            s.si(m.values) + n * rng.standard_normal(m.values.shape)
            for s, m, n in zip(sources, members, noise, strict=True)
        )
        stacks["member"] = members[0]._replace(values=np.hypot(u, v))
    return Estimate(before, mean - before, variance, sources[0].estimate.elevation, stacks)


@dataclass(frozen=True)
class Derivation:
    long_name: str
    standard_name: str
    compute: Callable[[Sequence[Source], Uncertainty, tuple[float, ...]], Estimate]  # in the vocabulary's unit


DERIVATIONS = {
    "r2": Derivation("2 metre relative humidity", "relative_humidity", _humidity),
    "si10": Derivation("10 metre wind speed", "wind_speed", _speed),
}


def derived(
    key: str, unit: str, sources: Sequence[Source], asked: Uncertainty, thresholds: tuple[float, ...]
) -> Estimate:
    """In this unit, which is that of the thresholds too."""
    scale = units.factor(vocabulary.units_of(key), unit)
    estimate = DERIVATIONS[key].compute(sources, asked, tuple(threshold / scale for threshold in thresholds))
    stacks = {
        name: stack._replace(labels=np.array(thresholds))
        if name == "probability"
        else stack._replace(values=scale * stack.values)
        for name, stack in estimate.stacks.items()
    }
    return Estimate(
        scale * estimate.background,
        scale * estimate.increment,
        scale**2 * estimate.variance,
        estimate.elevation,
        stacks,
    )
