"""All that a map shows of one variable, for the page and the picture alike."""

import logging
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.layers import Layer, Slice
from daoi.cached import cached_property
from daoi.diagnostics.records import is_rejected, unit_of
from daoi.diagnostics.report import scales, steps, themes
from daoi.diagnostics.report.region import Raster, Region
from daoi.diagnostics.report.scales import Scale
from daoi.diagnostics.report.themes import Moment, Theme
from daoi.observations.table import SHIFT, Status, is_used

log = logging.getLogger("daoi")

ASIDE = (Status.THINNED, Status.DUPLICATE, Status.OUTSIDE, Status.WINDOW, Status.PERIOD, Status.MISSING)
SMALL_PART = 1 / 3  # of the grid's area: reports that cover less get a map of their own surroundings
TIMES_FOR_A_SCALE = 8
PIXELS_FOR_A_SCALE = 20_000


def _evenly(values: Floats) -> Floats:
    """1,001 quantiles of the finite values, so that samples of any two sizes can be given equal weight."""
    known = values[np.isfinite(values)]
    return np.quantile(known, np.linspace(0, 1, 1001)) if len(known) else known


class Scene:
    def __init__(self, name: str, rows: pd.DataFrame, analysis: Sequence[Layer]) -> None:
        self.name = name
        self.rows = rows = rows.dropna(subset=["lat", "lon"])
        layers = themes.analysed_layers(name, analysis)
        self.field = Field(layers[:1]) if layers else None
        self.units = unit_of(rows) or (layers[0].units if layers else "")
        self.times = steps.time_steps(rows, layers)
        self.vertical = steps.vertical_of(name, rows, layers)
        self.levels = steps.level_steps(self.vertical, rows, layers)
        self.is_seen = ~rows["status"].isin(ASIDE).to_numpy()
        shifts = rows.get(SHIFT, rows["lat"] * 0).groupby(self.times.of_row).median()
        shifts = shifts.reindex(range(len(self.times))).fillna(0).to_numpy()
        self.themes = [
            *themes.of_analysis(name, rows, self.units, analysis, self._moment_of, shifts),
            *themes.of_reports(name, rows, self.units),
        ]
        self._scales: dict[tuple[Callable[[Floats], Scale], int | None], Scale] = {}

    def _moment_of(self, layer: Layer) -> Moment:
        return self.times.of_layer(layer), self.levels.of_layer(layer)

    @cached_property
    def region(self) -> Region:
        """The whole grid, since an analysis can go wrong beyond its reports."""
        rows = self.rows[self.is_seen] if self.is_seen.any() else self.rows
        reported = Region.around(rows["lat"].to_numpy(), rows["lon"].to_numpy())
        if not self.field:
            return reported.widened(0.06)
        grid = Region.around(*self.field.grid.lat_lon)
        near = reported.widened(max(0.15, 20 * self.field.step_km / 111 / max(reported.width, reported.height, 1e-3)))
        is_small = (
            len(rows) > 1
            and min(near.width, grid.width) * min(near.height, grid.height) < SMALL_PART * grid.width * grid.height
        )
        return near if is_small else grid if grid.width * grid.height else grid.widened(0.06)

    @cached_property
    def opening(self) -> Moment:
        """The one with the most reports among those that have a field."""
        shape = len(self.times), len(self.levels)
        counts = np.zeros(shape)
        np.add.at(counts, (self.times.of_row, self.levels.of_row), is_used(self.rows) + 1e-3 * self.is_seen)
        with_fields = list(self.themes[0].grids) if self.themes else []
        time, level = max(with_fields, key=counts.__getitem__) if with_fields else divmod(counts.argmax(), shape[1])
        return int(time), int(level)

    @cached_property
    def drawing_order(self) -> np.ndarray:
        """Of the reports at one place, time and level, the last is the one to draw: nearest, and then most telling."""
        off = np.zeros(len(self.rows))
        if self.vertical:
            off = np.nan_to_num(self.vertical.of_rows(self.rows) - self.levels.positions[self.levels.of_row])
        return np.lexsort([is_used(self.rows), is_rejected(self.rows), -np.abs(off), self.is_seen])

    @cached_property
    def _coarse(self) -> Raster:
        assert self.field
        return Raster.of(self.field, self.region, PIXELS_FOR_A_SCALE)

    @cached_property
    def _trusted(self) -> dict[int | None, np.ndarray]:
        """The rows that set a scale, by level."""
        rows = np.flatnonzero(is_used(self.rows) if is_used(self.rows).any() else np.ones(len(self.rows)))
        by_level = pd.Series(rows).groupby(self.levels.of_row[rows])
        return {None: rows} | {level: own.to_numpy() for level, own in by_level}

    def _typical_values(self, theme: Theme, level: int | None) -> Floats:
        """Those of the field and those of the dots, in equal numbers."""
        grids = [read for (_, own), read in theme.grids.items() if own == level]
        some = grids[:: len(grids) // TIMES_FOR_A_SCALE + 1]
        of_field = _evenly(np.ravel([self._coarse.sample(read()) for read in some]))
        if len(of_field) and theme.scale is scales.of_errors:  # a departure has the report's own error in it too
            return of_field
        rows = self._trusted.get(level, self.levels.of_row == level)
        return np.append(of_field, _evenly(theme.dots.to_numpy(float)[rows]))

    def scale(self, theme: Theme, level: int | None) -> Scale:
        """One for all times and types, so that a colour keeps its meaning. A level of None is all of them."""
        if (theme.scale, level) not in self._scales:
            values = self._typical_values(next(other for other in self.themes if other.scale is theme.scale), level)
            self._scales[theme.scale, level] = theme.scale(values if len(values) else np.zeros(1))
        return self._scales[theme.scale, level]

    def where(self, moment: Moment) -> str:
        return ", ".join(filter(None, [self.times.labels[moment[0]], self.levels.labels[moment[1]]]))


def scenes(tables: dict[str, pd.DataFrame], analysis: Sequence[Layer], with_unreported: bool) -> list[Scene]:
    """The analysed variables come first. An unreported one is analysed through others, as u is through a radar's."""
    if at_points := [x for x in analysis if isinstance(x.origin, Slice) and "point" in x.origin.whole.dims]:
        log.warning(f"{at_points[0].source} has estimates at points, and no field to map")
        analysis = []
    made = [Scene(name, rows, analysis) for name, rows in tables.items()]
    if with_unreported:
        reported = {scene.field.name for scene in made if scene.field}
        increments = dict.fromkeys(x.name.removesuffix("_increment") for x in analysis if x.name.endswith("_increment"))
        nothing = next(iter(tables.values()))[:0]
        others = (Scene(name, nothing, analysis) for name in increments if name not in {*reported, *tables})
        made += [scene for scene in others if scene.field]
    return sorted(made, key=lambda x: (not is_used(x.rows).any(), not x.field, -x.rows["omb"][is_used(x.rows)].count()))
