"""How a run takes its images: only round its area, and at the scale of its grid."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Mask
from daoi.background.background import Background
from daoi.background.field import Field
from daoi.grids.sphere import to_xyz
from daoi.observations.pixels import combined, crowds
from daoi.observations.table import PIXELS, is_pixel, is_used, origin_of

log = logging.getLogger("daoi")

FINEST_KM = 0.02  # of a cell, where there is no grid to give one
MOST_LISTED = 1_000_000  # rows of one image that go into a table
MOST_USED = 80_000  # superobservations of a variable in a day. More would take minutes, for detail below their error
MARGIN_KM = 500  # round the area, within which pixels are kept
SAMPLED = 20_000  # points of a grid, that show its area


@dataclass(frozen=True)
class Footing:
    """What a run is made on."""

    grid: Field | None
    points: pd.DataFrame | None = None
    superob_km: float | None = None

    @property
    def cell_km(self) -> float:
        return self.superob_km or (self.grid.step_km if self.grid and self.grid.size > 1 else FINEST_KM)

    @cached_property
    def _is_near(self) -> Mask:
        """For each box of one degree."""
        from scipy.spatial import cKDTree

        lat, lon = np.meshgrid(np.arange(-89.5, 91), np.arange(0.5, 361), indexing="ij")
        if self.points is not None:
            places = self.points[["lat", "lon"]].to_numpy(float).T
        elif self.grid:
            places = np.array(
                self.grid.whole_grid.lat_lon_of(np.random.default_rng(0).integers(self.grid.size, size=SAMPLED))
            )
        else:
            return np.ones(lat.shape, bool)
        tree = cKDTree(to_xyz(*places[:, np.isfinite(places).all(axis=0)]))
        return (
            tree.query(to_xyz(lat.ravel(), lon.ravel()), distance_upper_bound=MARGIN_KM)[0].reshape(lat.shape) < np.inf
        )

    def is_far(self, lat: Floats, lon: Floats) -> Mask:
        row, column = (np.nan_to_num(x).astype(np.int16) for x in (lat.clip(-90, 90) + 90, lon % 360))
        return ~self._is_near[row, column] & np.isfinite(lat + lon)


def first_field(background: Background) -> Field | None:
    """One that stands for its grid, and is not its ground."""
    layers = [layer for layer in background.layers if layer.key not in ("orog", "lsm")]
    return Field(layers[:1]) if layers else None


def _within(rows: pd.DataFrame, cell_km: float, most: float, counted: Mask) -> tuple[pd.DataFrame, float]:
    """Combined in cells of this size, or in larger ones if too many rows of those `counted` would be left."""
    while (count := np.count_nonzero(np.bincount((crowd := crowds(rows, cell_km))[counted]))) > most and cell_km < 1e4:
        cell_km *= max(1.05 * (count / most) ** 0.5, 1.2)
    return combined(rows, crowd), cell_km


def listed(frame: pd.DataFrame, footing: Footing) -> pd.DataFrame:
    """Any table. An image that is too large to list pixel by pixel is cut to the area, and combined."""
    origin = origin_of(frame)
    if not origin.is_image or len(frame) <= MOST_LISTED:
        return frame
    if (is_far := footing.is_far(frame["lat"].to_numpy(), frame["lon"].to_numpy())).any() and not is_far.all():
        log.info(f"{origin.name}: {is_far.sum():,} pixels are over {MARGIN_KM} km from the area, and are not listed")
        frame = frame[~is_far]
    rows, cell_km = _within(frame, footing.cell_km, MOST_LISTED, np.ones(len(frame), bool))
    if len(rows) < len(frame):
        log.info(f"{origin.name}: {len(frame):,} pixels are listed as {len(rows):,} means, over {cell_km:.3g} km")
    return origin.attach(rows)


def with_pixels_combined(table: pd.DataFrame, footing: Footing) -> pd.DataFrame:
    """A tidy table, with superobservations in the place of its pixels."""
    is_of_an_image = is_pixel(table)
    if not is_of_an_image.any():
        return table
    parts = [table[~is_of_an_image]]
    for key, rows in table[is_of_an_image].groupby("variable"):
        is_far = footing.is_far(rows["lat"].to_numpy(), rows["lon"].to_numpy()) & is_used(rows)
        rows = rows.assign(status=rows["status"].mask(is_far & ~is_far.all(), "outside"))
        days = np.ceil(np.nan_to_num((rows["time"].max() - rows["time"].min()) / pd.Timedelta(hours=25)))
        made, cell_km = _within(rows, footing.cell_km, MOST_USED * max(days, 1), is_used(rows))
        used = made[PIXELS][is_used(made)]
        if len(made) < len(rows):
            log.info(
                f"{key}: of {made[PIXELS].sum():,.0f} pixels, {used.sum():,.0f} are good and near, and make "
                f"{len(used):,} superobservations of {cell_km:.3g} km"
            )
        parts.append(made)
    return pd.concat(parts).sort_index().reset_index(drop=True)
