"""How a run takes its images: only round its area, and at the scale of its grid."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask
from daoi.background.background import Background
from daoi.background.field import Field
from daoi.cached import cached_property
from daoi.grids.sphere import to_xyz
from daoi.observations.pixels import combined, grouped
from daoi.observations.table import PIXELS, Status, is_pixel, is_used, origin_of, with_status

log = logging.getLogger("daoi")

FINEST_KM = 0.02  # of a cell, where there is no grid to give one
MOST_LISTED = 1_000_000  # rows of one image that go into a table
MOST_USED = 40_000  # superobservations of a variable in a day. More would take many minutes
SPACING_PER_CELL = 3  # where there would be more, they are thinned, and each is the mean over a third of their spacing
LONGEST_DAY = pd.Timedelta(hours=25)  # a daily product ends with its last orbit
MARGIN_KM = 500  # round the area, within which pixels are kept
SAMPLED = 20_000  # points of a grid, that show its area


@dataclass(frozen=True)
class Domain:
    """The grid or the points of a run, which say where pixels are needed and how finely."""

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


def _cell_for(most: float, rows: pd.DataFrame, cell_km: float) -> tuple[Indices, float]:
    """The groups of pixels in cells of this size, or in larger ones if they would be too many."""
    while (count := (group := grouped(rows, cell_km)).max(initial=0)) > most and cell_km < 1e4:
        cell_km *= max(1.05 * (count / most) ** 0.5, 1.2)
    return group, cell_km


def _thinned(rows: pd.DataFrame, apart_km: float) -> pd.DataFrame:
    """With only the fullest of the used rows in each cell still used."""
    used = rows[is_used(rows)]
    order = np.lexsort((pd.util.hash_array(used["value"].to_numpy().round(3)), -used[PIXELS]))
    spare = used.index[order][pd.Series(grouped(used, apart_km)[order]).duplicated()]
    return with_status(rows, rows.index.isin(spare), Status.THINNED)


def listable(frame: pd.DataFrame, domain: Domain) -> pd.DataFrame:
    """The frame itself, but an image too large to list pixel by pixel is cut to the area and combined."""
    origin = origin_of(frame)
    if not origin.is_image or len(frame) <= MOST_LISTED:
        return frame
    if (is_far := domain.is_far(frame["lat"].to_numpy(), frame["lon"].to_numpy())).any() and not is_far.all():
        log.info(f"{origin.name}: {is_far.sum():,} pixels are over {MARGIN_KM} km from the area, and are not listed")
        frame = frame[~is_far]
    group, cell_km = _cell_for(MOST_LISTED, frame, domain.cell_km)
    rows = combined(frame, group)
    if len(rows) < len(frame):
        log.info(f"{origin.name}: {len(frame):,} pixels are listed as {len(rows):,} means, over {cell_km:.3g} km")
    return origin.attach(rows)


def with_pixels_combined(table: pd.DataFrame, domain: Domain) -> pd.DataFrame:
    """A tidy table, with superobservations in the place of its pixels."""
    is_of_an_image = is_pixel(table)
    if not is_of_an_image.any():
        return table
    parts = [table[~is_of_an_image]]
    for key, rows in table[is_of_an_image].groupby("variable"):
        is_far = domain.is_far(rows["lat"].to_numpy(), rows["lon"].to_numpy())
        rows = with_status(rows, is_far & ~is_far.all(), Status.OUTSIDE)
        days = np.ceil(np.nan_to_num((rows["time"].max() - rows["time"].min()) / LONGEST_DAY))
        most = np.inf if domain.superob_km else MOST_USED * max(days, 1)
        apart_km = _cell_for(most, rows[is_used(rows)], domain.cell_km)[1]
        cell_km = max(domain.cell_km, apart_km / SPACING_PER_CELL)
        made = combined(rows, grouped(rows, cell_km))
        made = _thinned(made, apart_km) if apart_km > cell_km else made
        if is_used(made).sum() < is_used(rows).sum():
            log.info(
                f"{key}: {rows[PIXELS][is_used(rows)].sum():,.0f} good pixels of {rows[PIXELS].sum():,.0f} give "
                f"{is_used(made).sum():,} superobservations over {cell_km:.3g} km"
                + f", thinned to {apart_km:.3g} km apart (see --superob)"
                * bool(apart_km > cell_km)
            )
        parts.append(made)
    return pd.concat(parts).sort_index().reset_index(drop=True)
