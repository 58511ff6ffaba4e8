"""What an analysis returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from daoi import __version__
from daoi.background.assemble import merged
from daoi.background.layers import Layer
from daoi.background.times import with_bounds
from daoi.cached import cached_property
from daoi.faults import UsageError
from daoi.model.error_model import ErrorModel
from daoi.output.dataset import carried_datasets
from daoi.output.wrf_layout import in_wrf_layout


@dataclass(frozen=True)
class Region:
    """A part of `Analysis.dataset`: `where` slices the grid's dimensions, whose whole lengths are `sizes`."""

    dataset: xr.Dataset
    where: Mapping[Hashable, slice]
    sizes: Mapping[Hashable, int]


@dataclass(frozen=True)
class Parts:
    """The analysed variables, each as a dataset of its own, and the layers of the background that they go with."""

    datasets: Sequence[xr.Dataset]
    analysed: Sequence[Sequence[Layer]] = ()  # on its own grid, the levels of each part that it has
    carried: Sequence[Layer] = ()

    def together(self, time: pd.Timestamp | None) -> xr.Dataset:
        first = self.datasets[0]
        tops = [layers[0] for layers in self.analysed]
        has_own_times = "point" in first.dims and not self.analysed and "time" in first.coords
        dataset = merged([*self.datasets, *carried_datasets(self.carried, tops)], None if has_own_times else time)
        names = [layer.name for layer in tops]
        dataset = in_wrf_layout(dataset, tops[0], time, names) if tops and tops[0].is_wrf else with_bounds(dataset)
        dataset.attrs = first.attrs if "MAP_PROJ" in first.attrs else {}  # WRF's say what its names mean
        return dataset

    def by_layer(self) -> list[tuple[Layer, xr.Dataset]]:
        return [
            (layer, part.isel({layer.level.kind: number}) if len(layers) > 1 and layer.level else part)
            for layers, part in zip(self.analysed, self.datasets, strict=False)
            for number, layer in enumerate(layers)
        ]


@dataclass(frozen=True)
class Analysis:
    """What `daoi.analyse` returns: `dataset`, `feedback`, `errors`, and `time` or, for a series, `times`."""

    errors: ErrorModel  # as used: given, fitted, or both
    time: pd.Timestamp | None
    feedback: pd.DataFrame | None
    parts: Parts | None = None  # for daoi's own writers, and not public
    fingerprint: Mapping[str, str] = field(default_factory=dict)  # of the reports that were used, and not public
    times: pd.DatetimeIndex | None = None
    series: xr.Dataset | None = None  # the fields of a series, and not public

    def __repr__(self) -> str:
        return f"<daoi.Analysis of {', '.join(self.errors.variables)}: see .dataset, .feedback, .errors and .time>"

    @cached_property
    def dataset(self) -> xr.Dataset:
        """X, X_variance and X_increment for each analysed X, and the background's other fields."""
        if self.series is not None:
            return self.described(self.series)
        if self.parts is None:
            raise UsageError(
                "the fields of this analysis went to each_region, or a series to its output.\n"
                "Leave that out to have them here."
            )
        return self.described(self.parts.together(self.time))

    @cached_property
    def _errors_as_text(self) -> str:
        return self.errors.to_toml()

    def described(self, dataset: xr.Dataset) -> xr.Dataset:
        return dataset.assign_attrs(
            Conventions="CF-1.8",
            title="Optimal interpolation analysis",
            history="daoi.analyse",
            daoi_version=__version__,
            daoi_error_model=self._errors_as_text,
            **self.fingerprint,
        )
