"""The times and the levels that a reader can choose among, and which of them each report and each field is of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.arrays import Floats, Indices
from daoi.background.layers import Layer, Level
from daoi.diagnostics.records import TABLE
from daoi.diagnostics.summary import nearest_depth, nearest_level
from daoi.observations.table import CHANNEL, DEPTH, Status, is_used

PERIODS = ("1D", "12h", "6h", "3h", "1h", "30min", "10min", "1min", "1s")
SELDOM = 0.2  # the share of a step's reports that may repeat a place
LAYER_KM = 2  # reports that have only a height are shown in layers this deep


@dataclass(frozen=True)
class Steps:
    labels: Sequence[str]
    positions: Floats  # ms since 1970, or in the unit of the `Vertical`; NaN if a step has none
    of_row: Indices
    of_layer: Callable[[Layer], int]

    def __len__(self) -> int:
        return len(self.labels)


def _nearest(positions: Floats, x: Floats) -> Indices:
    """Among sorted positions."""
    return np.searchsorted((positions[1:] + positions[:-1]) / 2, np.nan_to_num(x, nan=-np.inf))


def milliseconds(times: pd.Series) -> Floats:
    return ((times - pd.Timestamp(0)) / pd.Timedelta(milliseconds=1)).to_numpy(float)


def _times_of_tables(rows: pd.DataFrame) -> pd.Series:
    """One for each of the pooled tables, if they are of different times."""
    by_table = rows["time"].groupby(rows[TABLE])
    middles = by_table.median().dt.round("h").drop_duplicates().sort_values()
    are_apart = middles.diff().min() > (by_table.quantile(0.75) - by_table.quantile(0.25)).max()
    return middles if are_apart else middles[:0]


def _times_of_reports(rows: pd.DataFrame) -> pd.Series:
    """Where places report again and again, the steps are as long as they can be with one report from each place."""
    rows = rows[rows["status"].isin([Status.USED, Status.PASSIVE]) & rows["time"].notna()]
    columns = rows.filter(["lat", "lon", "pressure", "height", DEPTH, CHANNEL])
    reports = pd.DataFrame({"place": pd.util.hash_pandas_object(columns, index=False), "time": rows["time"]})
    reports = reports.drop_duplicates()
    if not reports["place"].duplicated().mean() > SELDOM:
        return _times_of_tables(rows)
    for period in PERIODS:
        rounded = reports["time"].dt.round(period)
        if reports.assign(time=rounded).duplicated().mean() < SELDOM:
            break
    within = reports["time"].groupby(rounded)
    return within.first() if (within.nunique() == 1).all() else rounded.drop_duplicates().sort_values()


def time_steps(rows: pd.DataFrame, layers: Sequence[Layer]) -> Steps:
    analysed = pd.Series(sorted({x.valid_time for x in layers if x.valid_time}), dtype="datetime64[s]")
    times = max(analysed, _times_of_reports(rows), key=len)
    if not len(times):
        known = rows["time"][rows["status"] != Status.WINDOW].dropna()
        ends = dict.fromkeys(f"{time:%Y-%m-%d %H:%M}" for time in (known.min(), known.max()) if len(known))
        return Steps([" to ".join(ends)], np.full(1, np.nan), np.zeros(len(rows), int), lambda _: 0)
    positions = milliseconds(times)
    return Steps(
        times.dt.strftime("%Y-%m-%d %H:%M" if len(times) == 1 or (positions % 864e5).any() else "%Y-%m-%d").tolist(),
        positions,
        _nearest(positions, milliseconds(rows["time"])),
        lambda layer: int(_nearest(positions, np.array(layer.valid_time.value / 1e6))) if layer.valid_time else 0,
    )


@dataclass(frozen=True)
class Vertical:
    """A way to tell a variable's levels apart."""

    name: str
    label: str  # of one level
    of_rows: Callable[[pd.DataFrame], pd.Series]
    rounded: Callable[[pd.Series], pd.Series]
    of_level: Callable[[Level], float | None]
    is_down: bool = False
    is_log: bool = False


def _column(name: str) -> Callable[[pd.DataFrame], pd.Series]:
    return lambda rows: pd.to_numeric(rows.get(name, rows["lat"] * np.nan), errors="coerce").astype(float)


VERTICALS = (
    Vertical("channel", "channel {:g}", _column(CHANNEL), pd.Series.copy, lambda _: None),
    Vertical("depth (m)", "{:g} m", _column(DEPTH), nearest_depth, lambda level: level.depth_m, is_down=True),
    Vertical("pressure (hPa)", "{:g} hPa", _column("pressure"), nearest_level, lambda x: x.pressure_hpa, True, True),
    Vertical(
        "height (km)",
        "{:g} km",
        lambda rows: rows["height"] / 1000,
        lambda km: (km / LAYER_KM).round() * LAYER_KM,
        lambda level: None if level.height_m is None else level.height_m / 1000,
    ),
)


def vertical_of(name: str, rows: pd.DataFrame, layers: Sequence[Layer]) -> Vertical | None:
    """None at the surface, where a report's pressure or height is that of its station."""
    levels = {layer.level for layer in layers if layer.level}
    for vertical in VERTICALS[: 2 if vocabulary.is_surface(name) else None]:
        has_fields = len(levels) > 1 and all(vertical.of_level(level) is not None for level in levels)
        if has_fields or vertical.rounded(vertical.of_rows(rows)).nunique() > 1:
            return vertical
    return None


def level_steps(vertical: Vertical | None, rows: pd.DataFrame, layers: Sequence[Layer]) -> Steps:
    """First come the field's levels and the reports' standard ones, in order.

    Then comes a step for the reports that have no level, and one for each of a model's own levels, which none is on.
    """
    levels = list(dict.fromkeys(layer.level for layer in layers))
    analysed = {x: at for x in levels if x and vertical and (at := vertical.of_level(x)) is not None}
    positions = np.zeros(0)
    labels = []
    of_row = np.zeros(len(rows), int)
    is_placed = np.zeros(len(rows), bool)
    if vertical:
        own = vertical.of_rows(rows)
        fields = pd.Series(list(analysed.values()), dtype=float)
        rounded = vertical.rounded(pd.concat([fields, own])).to_numpy()
        positions = np.union1d(fields, np.setdiff1d(rounded[np.isfinite(rounded)], rounded[: len(fields)]))
        along = np.log if vertical.is_log else np.asarray
        is_placed = own.notna().to_numpy()
        of_row = np.where(is_placed, _nearest(along(positions), along(own.clip(1e-9).to_numpy())), len(positions))
        labels = [vertical.label.format(x) for x in positions]
    if not is_placed.all() or (not labels and len(levels) < 2):
        labels.append("no level" if labels or len(levels) > 1 else "")
    numbers: dict[Level | None, int] = {x: int(np.searchsorted(positions, at)) for x, at in analysed.items()}
    for level in (level for level in levels if level not in analysed):
        if len(levels) == 1:
            numbers[level] = int(np.bincount(of_row, is_used(rows), 1).argmax())
        else:
            numbers[level] = len(labels)
            labels.append(str(level))
    positions = np.append(positions, np.full(len(labels) - len(positions), np.nan))
    return Steps(labels, positions, of_row, lambda layer: numbers.get(layer.level, 0))
