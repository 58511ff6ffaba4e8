"""The analysis as a dataset: X, X_variance and X_increment, and the fields that are carried through."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.background import selection
from daoi.background.assemble import stacked
from daoi.background.background import Background
from daoi.background.field import Field, in_valid_range, laid_out
from daoi.background.forecast import Forecast
from daoi.background.geometry import mapping_name
from daoi.background.layers import Layer, Slice
from daoi.background.meaning import statistic
from daoi.background.options import Levels
from daoi.background.times import period_attributes
from daoi.background.upper_air import UpperAir
from daoi.grids.levels import Vertically
from daoi.operators.indirect import AnyForecast
from daoi.output.derived import DERIVATIONS
from daoi.output.estimate import Estimate

_STACKS = {
    "quantile": "quantile of {}",
    "probability": "probability that {} exceeds the threshold",
    "member": "equally likely {}",
}
_AXES = {
    Vertically.DEPTH: ("depth", {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}),
    Vertically.PRESSURE: (
        "pressure",
        {"standard_name": "air_pressure", "units": "hPa", "positive": "down", "axis": "Z"},
    ),
}
_EARTH_RELATIVE = {"u": "eastward_wind", "u10": "eastward_wind", "v": "northward_wind", "v10": "northward_wind"}


@dataclass(frozen=True)
class Variable:
    """One analysed variable, as the arrays that are written for it."""

    forecast: AnyForecast
    estimate: Estimate
    with_variance: bool
    is_on_own_grid: bool
    period: tuple[float, float] | None  # of a sum or an extreme: its hours, and those from its time to its end
    new: tuple[str, str] | None = None  # its key and unit, if the background lacks it and `forecast` only lends a grid

    @property
    def _is_converted(self) -> bool:
        """Off its own grid, what WRF stores as a perturbation is written as the quantity itself."""
        forecast = self.forecast
        return (
            isinstance(forecast, Forecast | UpperAir)
            and forecast.key in forecast.background.stored
            and not self.is_on_own_grid
        )

    @property
    def name(self) -> str:
        if self.new:
            return self.new[0]
        return self.forecast.key if self._is_converted else self.forecast.name

    def arrays(self) -> Iterator[tuple[str, Floats, dict[str, Any]]]:
        name = self.name
        unit = self.forecast.units
        field = self.forecast.field
        attrs = dict(field.template[field.name].attrs) if field and not self._is_converted else {}
        if not self.is_on_own_grid:
            attrs = {key: attrs[key] for key in ("standard_name", "long_name") if key in attrs}
            if self.forecast.pair:
                attrs["standard_name"] = _EARTH_RELATIVE[self.forecast.key]
        if self.new:
            unit = self.new[1]
            attrs = {"standard_name": vocabulary.of(name).standard_name, "long_name": DERIVATIONS[name].long_name}
        method = vocabulary.of(self.forecast.key).period
        if self.period and self.period[0] and (method := statistic(attrs) or method):
            attrs |= {"cell_methods": f"time: {method}"} | period_attributes(*self.period)
        what = attrs.get("long_name", name)
        shared = {key: attrs[key] for key in ("grid_mapping",) if key in attrs}

        def described(long_name: str, its_unit: str) -> dict[str, Any]:
            return shared | {"long_name": long_name} | ({"units": its_unit} if unit else {})

        yield name, self.estimate.analysis, attrs | described(what, unit)
        if self.with_variance:
            yield (
                f"{name}_variance",
                self.estimate.variance,
                described(f"analysis error variance of {what}", units.squared(unit)),
            )
        yield (
            f"{name}_increment",
            self.estimate.increment,
            described(f"analysis minus background of {what}", units.of_difference(unit)),
        )
        if self.estimate.elevation is not None:
            about = {"long_name": f"height above sea level at which {name} is estimated", "units": "m"}
            yield f"{name}_elevation", self.estimate.elevation, shared | about

    def with_stacks(self, dataset: xr.Dataset, like: Callable[[Floats], xr.Variable]) -> xr.Dataset:
        """With its quantiles, probabilities and members. A dimension that is taken, with other labels, is numbered."""
        about = dataset[self.name].attrs
        unit = {"units": about["units"]} if "units" in about else {}
        for ending, stack in self.estimate.stacks.items():
            names = (stack.dim if number == 1 else f"{stack.dim}_{number}" for number in count(1))
            labelled = {"long_name": stack.dim} | (unit if ending == "probability" else {})
            dim = next(
                name
                for name in names
                if name not in {*dataset.dims, *dataset.variables}
                or (
                    name in dataset.dims
                    and np.array_equal(dataset[name], stack.labels)
                    and dataset[name].attrs == labelled
                )
            )
            fields = xr.Variable.concat([like(values) for values in stack.values], dim)
            attrs = {"long_name": _STACKS[ending].format(about["long_name"])} | (
                {"units": "1"} if ending == "probability" else unit
            )
            attrs |= {key: about[key] for key in ("grid_mapping",) if key in about}
            dataset.coords[dim] = dim, stack.labels, labelled
            dataset[f"{self.name}_{ending}"] = fields.dims, fields.data, attrs
        return dataset

    def _filled(self, dataset: xr.Dataset, placeholder: str, like: Callable[[Floats], xr.Variable]) -> xr.Dataset:
        holder = mapping_name(dataset, placeholder)
        dataset = dataset.drop_vars(placeholder)
        for name, values, attrs in self.arrays():
            variable = like(values)
            dataset[name] = variable.dims, variable.data, attrs | ({"grid_mapping": holder} if holder else {})
        return self.with_stacks(dataset, like)

    def layers(self, time: pd.Timestamp | None) -> list[Layer]:
        """The background's, which the analysis replaces."""
        if isinstance(self.forecast, UpperAir):
            return self.forecast.volume.layers_at(time)
        assert self.forecast.field is not None
        return [self.forecast.field.layers[self.forecast.field.nearest(time)]]

    def on_own_grid(self, layers: Sequence[Layer]) -> xr.Dataset:
        field = self.forecast.field
        dataset = stacked(layers) if len(layers) > 1 else layers[0].read()
        assert field is not None
        like = dataset.variables[field.name]
        return self._filled(dataset, field.name, lambda values: laid_out(values, like, field.dims))

    def on_other_grid(self, grid: Field, levels: Levels | None) -> xr.Dataset:
        """The variable on the grid of --grid, and on any --levels."""
        dataset = _bare(grid)
        forecast = self.forecast
        dims = grid.dims
        if levels and forecast.vertically:
            kind, about = _AXES[levels.vertically]
            dataset = dataset.assign_coords({kind: (kind, list(levels.values), about)})
            dims = (kind, *dims)
        elif isinstance(forecast, UpperAir):
            kind = forecast.volume.kind
            axis = forecast.field.template.variables.get(kind)
            attrs = {
                key: value for key, value in (axis.attrs if axis is not None else {}).items() if key != "formula_terms"
            }
            dataset = dataset.assign_coords({kind: (kind, [x.value for x in forecast.volume.levels], attrs)})
            dims = (kind, *dims)
        elif (level := forecast.level) and level.pressure_hpa:
            dataset = dataset.assign_coords(pressure=((), level.pressure_hpa, {"units": "hPa"}))
        elif level and level.depth_m is not None:
            dataset = dataset.assign_coords(depth=((), level.depth_m, _AXES[Vertically.DEPTH][1]))
        shape = [dataset.sizes[dim] for dim in dims]
        return self._filled(dataset, grid.name, lambda values: xr.Variable(dims, values.reshape(shape)))


def _bare(grid: Field) -> xr.Dataset:
    """The field that gives a grid, without the times and levels of its file."""
    dataset = grid.first.read()
    holder = mapping_name(dataset, grid.name)
    outer = [dim for dim in dataset[grid.name].dims if dim not in grid.dims]
    dataset = dataset.isel(dict.fromkeys(outer, 0), drop=True)
    return dataset.drop_vars([c for c in dataset.coords if not dataset[c].ndim and c != holder])


def ground_on(grid: Field, heights_m: Floats) -> xr.Dataset:
    dataset = _bare(grid)
    attrs = {"standard_name": "surface_altitude", "long_name": "height of the ground of the analysis", "units": "m"}
    attrs |= {"grid_mapping": holder} if (holder := mapping_name(dataset, grid.name)) else {}
    return dataset.drop_vars(grid.name).assign(orog=(grid.dims, heights_m.reshape(grid.shape), attrs))


def carried_layers(background: Background, analysed: Sequence[Layer], time: pd.Timestamp | None) -> list[Layer]:
    """The background's other fields, each at its valid time nearest to the analysis, but for an earlier increment."""
    names = {layer.name for layer in background.layers}
    replaced = {
        (f.name + ending, f.level.kind if f.level else None)
        for f in analysed
        for ending in ("", "_variance", "_increment", "_elevation", *(f"_{ending}" for ending in _STACKS))
    }
    groups: dict[tuple[str, str | None], list[Layer]] = {}
    for layer in background.layers:
        if isinstance(layer.origin, Slice) and layer.name not in layer.origin.whole:
            continue  # daoi made it from the others
        if layer.name.endswith("_increment") and layer.name.removesuffix("_increment") in names:
            continue
        groups.setdefault((layer.name, layer.level.kind if layer.level else None), []).append(layer)
    carried = []
    for identity, layers in groups.items():
        layers = selection.selected(layers, background.choice.select, strict=False)
        if identity not in replaced and layers:
            when = [x.valid_time for x in layers if x.valid_time]
            nearest = min(when, key=lambda t: abs(t - time)) if when and time else layers[0].valid_time
            carried += selection.with_one_expver([layer for layer in layers if layer.valid_time == nearest])
    return carried


def _as_it_is_meant(dataset: xr.Dataset, layer: Layer) -> xr.Dataset:
    """With its period and its missing values, though the bounds and the range that gave them are not carried."""
    variable = dataset.variables[layer.name].copy(deep=False)
    if {"valid_range", "valid_min", "valid_max"} & set(variable.attrs):
        is_valid = in_valid_range(variable.values, variable)
        variable = variable if is_valid.all() else variable.copy(data=np.where(is_valid, variable.values, np.nan))
    if layer.period_h and (method := statistic(variable.attrs) or vocabulary.of(layer.key).period):
        variable.attrs.setdefault("cell_methods", f"time: {method}")
        variable.attrs |= period_attributes(layer.period_h, layer.period_end_h)
    return dataset.assign({layer.name: variable})


def carried_datasets(layers: Sequence[Layer], analysed: Sequence[Layer]) -> Iterator[xr.Dataset]:
    """A name that GRIB uses on several kinds of level gets the kind added to it, but for the first."""
    groups: dict[tuple[Any, ...], list[Layer]] = {}
    for layer in layers:
        if isinstance(layer.origin, Slice) or layer.grid_key in {x.grid_key for x in analysed}:
            whole = id(layer.origin.whole) if isinstance(layer.origin, Slice) else layer.labels["stepType"]
            groups.setdefault((layer.name, layer.level.kind if layer.level else None, whole), []).append(layer)
    taken = {layer.name for layer in analysed}
    for (name, kind, _), group in sorted(groups.items(), key=lambda item: -len(item[1])):
        dataset = _as_it_is_meant(stacked(group), group[0])
        yield dataset.rename({name: f"{name}_{kind}"}) if name in taken and kind else dataset
        taken.add(name)


def at_points(
    variables: Sequence[Variable], points: pd.DataFrame, covariances: Mapping[tuple[str, str], Floats]
) -> xr.Dataset:
    position = {
        "lat": {"standard_name": "latitude", "units": "degrees_north"},
        "lon": {"standard_name": "longitude", "units": "degrees_east"},
        "elevation": {"long_name": "elevation", "units": "m"},
        "depth": {"long_name": "depth", "units": "m"},
    }
    shown = points.drop(columns=points.attrs["absent"])
    dataset = xr.Dataset(
        {name: ("point", values, attrs) for variable in variables for name, values, attrs in variable.arrays()}
    )
    for name, column in shown.items():
        values = column.to_numpy() if column.dtype.kind in "fiuM" else column.fillna("").to_numpy().astype(str)
        dataset.coords[f"{name}_input" if name in dataset.variables or name == "point" else name] = (
            "point",
            values,
            position.get(str(name), {}),
        )
    for variable in variables:
        dataset = variable.with_stacks(dataset, lambda values: xr.Variable("point", values))
    names = {variable.forecast.key: variable.name for variable in variables}
    for keys in sorted(covariances, key=lambda keys: [list(names).index(key) for key in keys]):
        a, b = (names[key] for key in keys)
        attrs = {"long_name": f"analysis error covariance of {a}"}
        attrs |= {key: value for key, value in dataset[f"{a}_variance"].attrs.items() if key == "units"}
        if a != b:
            attrs = {
                "long_name": f"analysis error covariance of {a} at point with {b} at other_point",
                "of": a,
                "with": b,
            }
            both = [units.standard(dataset[f"{name}_increment"].attrs.get("units", "")) for name in (a, b)]
            attrs |= {"units": " ".join(f"({unit})" for unit in both)} if all(both) else {}
        dataset[f"{a}_covariance" if a == b else f"{a}_{b}_covariance"] = (
            ("point", "other_point"),
            covariances[keys],
            attrs,
        )
    return dataset
