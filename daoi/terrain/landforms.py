"""The shape of the land round a place, from samples on a spiral about it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daoi.arrays import Floats
from daoi.linalg.parallel import chunks, in_parallel
from daoi.terrain import earth

Sampler = Callable[[Floats, Floats], Floats]

GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
VALLEY_KM = 21.0  # PRISM's topographic index looks 15 km for the valley floor (Daly et al. 2008)
FLOOR = 1.5  # standard deviations of the heights round a place, by which its valley floor is below their mean
COLD_POOL_M = 400.0  # a night's inversion is about so deep, and above it the height over the floor ceases to matter
SEA_KM = 15.0  # the mean distance of the samples for the sea's share: a sea breeze's reach
AT_A_TIME = 2000  # places, whose samples stay in the cache


def spiral(radii_km: Floats) -> Floats:
    """Two rows, of km to the east and to the north. No two samples have the same bearing."""
    angles = GOLDEN_ANGLE * np.arange(len(radii_km))
    return radii_km * np.array([np.sin(angles), np.cos(angles)])


def disc(radius_km: float, count: int) -> Floats:
    """Its first sample is its middle."""
    return spiral(radius_km * np.sqrt(np.arange(count) / (count - 1)))


def around(sampler: Sampler, lat: Floats, lon: Floats, offsets_km: Floats) -> Floats:
    """Samples × places."""
    east, north = offsets_km[..., None] / earth.KM_PER_DEGREE
    lats = np.clip(lat + north, -90, 90)
    lons = lon + east / np.maximum(np.cos(np.radians(lat)), 0.01)
    return sampler(lats.ravel(), lons.ravel()).reshape(lats.shape)


def _in_parts(compute: Callable[[Floats, Floats], Floats], lat: Floats, lon: Floats) -> Floats:
    parts = in_parallel(lambda part: compute(lat[part], lon[part]), chunks(len(lat), AT_A_TIME))
    return np.concatenate(list(parts) or [compute(lat, lon)], axis=-1)


class Neighbourhood(NamedTuple):
    """Of the ground within `VALLEY_KM`, in metres. It is NaN where the height of its middle is not known."""

    mean: Floats
    spread: Floats
    floor: Floats
    eastward: Floats  # the rise for each km
    northward: Floats

    def above_floor(self, elevation: Floats) -> Floats:
        """From zero on the valley floor to one above any pool of cold air."""
        return np.tanh(np.maximum(elevation - self.floor, 0) / COLD_POOL_M)


def neighbourhood(heights: Sampler, lat: Floats, lon: Floats) -> Neighbourhood:
    offsets = disc(VALLEY_KM, 21)
    slopes = np.linalg.pinv((offsets - offsets.mean(axis=1, keepdims=True)).T)

    def compute(lat: Floats, lon: Floats) -> Floats:
        samples = around(heights, lat, lon, offsets)
        samples = np.where(np.isnan(samples), samples[0], samples)
        mean, spread = samples.mean(axis=0), samples.std(axis=0)
        floor = np.maximum(mean - FLOOR * spread, samples.min(axis=0).clip(max=0))
        return np.array([mean, spread, floor, *(slopes @ samples)])

    return Neighbourhood(*_in_parts(compute, lat, lon))


def sea_share(lat: Floats, lon: Floats) -> Floats:
    """It measures the distance to the coast: a half there, and near zero 50 km inland. A narrow inlet counts little."""
    offsets = spiral(-SEA_KM * np.log(1 - (np.arange(34) + 0.5) / 34))
    return 1 - _in_parts(lambda lat, lon: around(earth.land, lat, lon, offsets).mean(axis=0), lat, lon)


def lowest_air(lat: Floats, lon: Floats) -> Floats:
    """The least height that the air can reach here: sea level, but in the earth's few dry depressions."""
    offsets = disc(10, 8)
    # A depression's floor is lower than the mean of a cell, by a third at the Dead Sea.
    return 1.35 * _in_parts(lambda lat, lon: around(earth.heights, lat, lon, offsets).min(axis=0), lat, lon).clip(max=0)
