"""Random fields with a given covariance, as sums of waves (Shinozuka and Jan 1972), at a cost linear in the points.

A correlation is the mean of cos(ω·Δ) over a spectrum of ω, in the space of the scaled coordinates: see `spectra`.
The waves depend on the seed alone, so a field is the same function of place wherever and whenever it is evaluated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daoi.arrays import Floats
from daoi.grids.sphere import tangents
from daoi.linalg.parallel import chunks, in_parallel
from daoi.model.covariance import Covariance
from daoi.model.ensemble import Ensemble
from daoi.model.points import Points
from daoi.model.shape import EAST, ETA, NORTH, STRETCH, TAU, UP, VALUE, WIDENING, Shape
from daoi.model.spectra import Spectrum, spectrum_of

WAVES = 512
SHARING = 32  # fields that have the same waves, with their own amplitudes. More of them would repeat the waves' error


def _of_waves(B: Covariance) -> Covariance:
    return Covariance(tuple(term for term in B.terms if not isinstance(term, Ensemble)))


class _Waves(NamedTuple):
    spectrum: Spectrum
    amplitudes: Floats  # of the cosines and of the sines: 2 × waves × fields


def _waves(shape: Shape, rng: np.random.Generator, count: int) -> _Waves:
    spectrum = spectrum_of(shape.correlation, len(shape.scales), WAVES, rng)
    amplitudes = spectrum.sizes[:, None] * rng.standard_normal((2, WAVES, SHARING))
    return _Waves(spectrum, amplitudes[..., :count].astype(np.float32))


def _field(shape: Shape, points: Points, loading: Floats, waves: _Waves) -> Floats:
    """Where L varies, the waves are those of the shortest, each times the root of the ratio of the two spectra."""
    (omega, sharpness, _, rings), amplitudes = waves
    least = min(shape.length_profile.factors) if shape.depth and shape.length_profile else 1
    length_km = shape.length_km * least
    coordinates = [points.xyz / length_km, *(along.at(points) / scale for along, scale in shape.scales)]
    phase = np.column_stack([*coordinates, loading[:, [ETA, TAU]]]) @ omega
    phase = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
    cosine = np.cos(phase)
    sine = np.sin(phase)
    weight = loading[:, [VALUE]]
    east, north = tangents(points.xyz)
    direction = loading[:, [EAST]] * east + loading[:, [NORTH]] * north
    values = np.zeros((len(points), amplitudes.shape[-1]))
    if rings:
        size, slope = rings.at(points.xyz, direction)
        values += (slope * cosine) @ amplitudes[0] + (slope * sine) @ amplitudes[1]
        cosine, sine = cosine * size, sine * size
    if shape.length_profile:
        stretch = loading[:, [STRETCH]] / least
        size = stretch**1.5 * np.exp((1 - stretch**2) * sharpness / 4)
        weight = weight + loading[:, [UP]] * loading[:, [WIDENING]] * (3 - stretch**2 * sharpness) / 2
        cosine, sine = cosine * size, sine * size
        values += (weight * cosine) @ amplitudes[0] + (weight * sine) @ amplitudes[1]
    else:
        values += weight * (cosine @ amplitudes[0] + sine @ amplitudes[1])
    if loading[:, EAST : UP + 1].any():
        rate = direction @ omega[:3] / length_km + loading[:, [UP]] * omega[-2]
        values += (rate * cosine) @ amplitudes[1] - (rate * sine) @ amplitudes[0]
    return values


def draw(B: Covariance, points: Points, count: int, seed: Sequence[int]) -> Floats:
    """Points × fields. An ensemble's term adds its own members, so that conditioning the fields updates those."""
    fields = np.zeros((len(points), count))
    for term in (term for term in B.terms if isinstance(term, Ensemble)):
        fields += term.members(points, count)
    B = _of_waves(B)
    for batch, some in enumerate(slice(k, min(k + SHARING, count)) for k in range(0, count, SHARING)):
        waves = [
            _waves(shape, np.random.default_rng([*seed, batch, number]), some.stop - some.start)
            for number, shape in enumerate(B.shapes)
        ]

        def fill(part: slice, some: slice = some, waves: list[_Waves] = waves) -> None:
            loadings = B.loadings(points[part])
            for number, shape in enumerate(B.shapes):
                if loadings[:, number, : UP + 1].any():
                    fields[part, some] += _field(shape, points[part], loadings[:, number], waves[number])

        list(in_parallel(fill, chunks(len(points), 256) if B else []))
    return fields
