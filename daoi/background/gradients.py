"""The lapse rate that a model's own neighbouring points show, so that its inversions survive a height correction."""

import numpy as np

from daoi import units
from daoi.arrays import Floats
from daoi.background import interpolation
from daoi.background.forecast import Forecast
from daoi.background.height import STANDARD_LAPSE_RATE
from daoi.background.sites import Sites
from daoi.grids.base import Stencil
from daoi.grids.sphere import east_and_north, to_lat_lon, to_xyz

# The regression's priors. Where the model is flat, they leave the standard rate.
SCATTER_K = 0.3  # of neighbouring points about the regression
RATE_SPREAD = 8.0  # K/km, about the standard rate
HORIZONTAL_SPREAD = 0.02  # K/km
LIMITS = -25.0, 15.0  # K/km: a steeper layer is too shallow to be followed up a mountain
_TURNS = np.exp(1j * np.pi / 3 * np.arange(6))
_AROUND = np.concatenate([[0], _TURNS, 2 * _TURNS * 1j])  # east + i north, in grid steps


def _regressed(kelvin: Floats, height_km: Floats, offsets_km: Floats) -> Floats:
    """For each row of neighbours, the slope by height, beside slopes to the east and north."""
    is_known = np.isfinite(kelvin + height_km)[..., None]
    columns = np.stack(np.broadcast_arrays(kelvin + STANDARD_LAPSE_RATE * height_km, height_km, *offsets_km), axis=-1)
    columns = np.where(is_known, columns, 0)
    columns -= is_known * columns.sum(axis=1, keepdims=True) / np.maximum(is_known.sum(axis=1, keepdims=True), 1)
    moments = columns.transpose(0, 2, 1) @ columns
    ridge = np.diag(np.square(SCATTER_K / np.array([RATE_SPREAD, HORIZONTAL_SPREAD, HORIZONTAL_SPREAD])))
    slopes = np.linalg.solve(moments[:, 1:, 1:] + ridge, moments[:, 1:, :1])
    return np.clip(STANDARD_LAPSE_RATE - slopes[:, 0, 0], *LIMITS)


def lapse_rates(forecast: Forecast, sites: Sites, times: np.ndarray) -> tuple[Floats, Floats]:
    """In K/km, and the range in m of the heights that showed them. The field must be whole.

    They are found at the grid points round the sites, and interpolated.
    """
    field = forecast.field
    stencil = field.grid.stencil(sites.lat, sites.lon)
    corners = np.flatnonzero(np.bincount(stencil.index.ravel()))
    stencil = Stencil(np.searchsorted(corners, stencil.index), stencil.weight)
    lat, lon = field.grid.lat_lon_of(corners)
    east, north = (axis[:, None] for axis in east_and_north(lat, lon))
    offsets = field.step_km * np.array([_AROUND.real, _AROUND.imag])
    around = to_lat_lon(
        (to_xyz(lat, lon)[:, None] + offsets[0, :, None] * east + offsets[1, :, None] * north).reshape(-1, 3)
    )
    ground = forecast.background.ground.orography(*around)
    assert ground is not None
    to_around = field.grid.stencil(*around)
    rates = np.zeros(len(sites))
    for number, share in field.time_weights(times):
        kelvin = interpolation.scalar(to_around, field.values(number)) * units.factor(forecast.units or "K", "K")
        at_corners = _regressed(kelvin.reshape(len(corners), -1), ground.reshape(len(corners), -1) / 1000, offsets)
        rates += share * stencil.apply(at_corners)
    heights = ground.reshape(len(corners), -1)
    relief_m = stencil.apply(np.fmax.reduce(heights, axis=1) - np.fmin.reduce(heights, axis=1))
    return np.nan_to_num(rates, nan=STANDARD_LAPSE_RATE), np.nan_to_num(relief_m)
