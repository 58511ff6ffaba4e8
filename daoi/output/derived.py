"""Relative humidity and the wind's speed and direction, each from the analyses of two other variables."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.moisture import saturation
from daoi.output.estimate import Distribution, Estimate
from daoi.output.uncertainty import Uncertainty, gaussian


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


def _members(sources: Sequence[Source]) -> list[Floats]:
    drawn = [(s, s.estimate.distribution.members) for s in sources if s.estimate.distribution]
    return [source.si(members) for source, members in drawn if members is not None]


def _linearised(before: Floats, after: Floats, variance: Floats, members: Floats | None) -> Estimate:
    normal = gaussian(after, np.zeros(len(after)), np.sqrt(variance), None, None)
    return Estimate(before, after - before, variance, None, replace(normal, members=members))


def _humidity(sources: Sequence[Source], seed: int) -> Estimate:
    """That of the two analyses themselves. Its variance takes their errors as independent."""
    before = _percent(*(source.si(source.estimate.background) for source in sources))
    analyses = [source.si(source.estimate.analysis) for source in sources]
    after = _percent(*analyses)
    variance = after**2 * sum(saturation(x)[1] ** 2 * s.variance for x, s in zip(analyses, sources, strict=True))
    members = _members(sources)
    return _linearised(before, after, variance, _percent(*members) if members else None)


def _from_where(u: Floats, v: Floats) -> Floats:
    return np.degrees(np.arctan2(-u, -v))


def _direction(sources: Sequence[Source], seed: int) -> Estimate:
    """That of the analysed wind. In a calm, its variance is that of a direction which may be any."""
    before = _from_where(*(source.si(source.estimate.background) for source in sources))
    u, v = (source.si(source.estimate.analysis) for source in sources)
    across = (sources[0].variance * v**2 + sources[1].variance * u**2 + 1e-30) / (u**2 + v**2 + 1e-30) ** 2
    variance = np.minimum(np.degrees(1) ** 2 * across, 360**2 / 12)
    members = _members(sources)
    return _linearised(before, _from_where(u, v), variance, _from_where(*members) if members else None)


def _speed(sources: Sequence[Source], seed: int) -> Estimate:
    """The mean speed at a point: that of Rice's (1945) distribution, with the components' errors and σo.

    The speed of the analysed wind itself is too low, as an error in any direction but one adds to it.
    """
    from scipy.special import chndtr, chndtrix, i0e, i1e, ndtr

    before = np.hypot(*(source.si(source.estimate.background) for source in sources))
    squared = sum(np.square(source.si(source.estimate.analysis)) for source in sources)
    noise = [source.sigma_o * source.to_si[0] for source in sources]
    of_component = np.maximum(
        np.nan_to_num(sum(s.variance + n**2 for s, n in zip(sources, noise, strict=True)) / 2), 1e-12
    )
    x = squared / (4 * of_component)
    mean = np.sqrt(of_component * np.pi / 2) * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))
    variance = np.where(np.isnan(sources[0].variance), np.nan, np.maximum(squared + 2 * of_component - mean**2, 0))
    speeds = None
    if members := _members(sources):
        rng = np.random.default_rng([seed, zlib.crc32(before[:1].tobytes())])
        speeds = np.hypot(*(m + n * rng.standard_normal(m.shape) for m, n in zip(members, noise, strict=True)))
    distribution = Distribution(
        lambda z: np.sqrt(of_component * chndtrix(ndtr(z), 2, 4 * x)),
        lambda threshold: 1 - chndtr(max(threshold, 0) ** 2 / of_component, 2, 4 * x),
        speeds,
    )
    return Estimate(before, mean - before, variance, None, distribution)


@dataclass(frozen=True)
class Derivation:
    long_name: str
    compute: Callable[[Sequence[Source], int], Estimate]  # in the vocabulary's unit
    needs_variance: bool = False


DERIVATIONS = {
    "r2": Derivation("2 metre relative humidity", _humidity),
    "si10": Derivation("10 metre wind speed", _speed, needs_variance=True),
    "wdir10": Derivation("10 metre wind direction", _direction),
}


def derived(key: str, unit: str, sources: Sequence[Source], asked: Uncertainty) -> Estimate:
    """In this unit."""
    scale = units.factor(vocabulary.units_of(key), unit)
    estimate = DERIVATIONS[key].compute(sources, asked.seed)
    plain = estimate.distribution
    assert plain
    distribution = Distribution(
        lambda z: scale * plain.quantile(z),
        lambda threshold: plain.exceeding(threshold / scale),
        None if plain.members is None else scale * plain.members,
    )
    return Estimate(
        scale * estimate.background,
        scale * estimate.increment,
        scale**2 * estimate.variance,
        sources[0].estimate.elevation,
        distribution if asked else None,
    )
