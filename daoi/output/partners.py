"""For each variable of an output, the others that bound it: analysed, derived, or else the background's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from daoi import vocabulary
from daoi.arrays import Floats
from daoi.background.field import laid_out
from daoi.background.layers import Layer
from daoi.background.upper_air import UpperAir
from daoi.covariates.surroundings import Surroundings, forecast_of
from daoi.faults import DataError
from daoi.nature import nature_of
from daoi.operators.pseudo_rh import DRIEST
from daoi.output.assembly import Assembly
from daoi.output.bounds import Bounds, Placed, partners_of
from daoi.output.estimate import Estimate
from daoi.output.uncertainty import Uncertainty
from daoi.output.wanted import Wanted, is_same, on_own_grid

Located = tuple[Placed, Wanted]


def _is_at_the_same_places(a: Wanted, b: Wanted) -> bool:
    same = (is_same(a.columns.lat, b.columns.lat), is_same(a.columns.lon, b.columns.lon))
    return a.xb.shape == b.xb.shape and all(same) and is_same(a.pressure, b.pressure)


def _at_places(placed: Placed, wanted: Wanted) -> Located:
    pressure = None if wanted.pressure is None else np.broadcast_to(wanted.pressure, wanted.xb.shape).ravel()
    ground = placed.estimate.elevation if wanted.columns.elevation is None else wanted.columns.elevation
    return replace(placed, pressure_hpa=pressure, ground_m=ground), wanted


class Partners:
    def __init__(self, assembly: Assembly, derived: Mapping[str, tuple[Placed, str]]) -> None:
        """`derived` has each such variable with the key of one that it follows from."""
        self.assembly = assembly
        self.located = {key: _at_places(self._analysed(key), assembly.wanted[key]) for key in assembly.of}
        self.located |= {key: _at_places(placed, assembly.wanted[like]) for key, (placed, like) in derived.items()}
        self.like = assembly.reports[next(iter(assembly.of))]
        self.background = self.like.surroundings.background

    def _analysed(self, key: str) -> Placed:
        reports = self.assembly.reports[key]
        estimate = self.assembly.of[key]
        nature = reports.nature
        if reports.forecast.field and not reports.used.any():  # only its field can show that it is an anomaly
            attrs = reports.forecast.field.first.attrs
            nature = nature_of(key, reports.forecast.units, attrs, np.zeros(0), estimate.background)
        models = self.assembly.analysed[key].group.errors.variables.values()
        driest = DRIEST * any(model.in_pseudo_rh for model in models)
        return Placed(key, estimate, reports.forecast.units, nature, driest=driest)

    def _unanalysed(self, key: str) -> Located | None:
        """On its own grid, it is that of the valid time which is carried."""
        assembly = self.assembly
        try:
            forecast = forecast_of(self.background, key)
        except DataError:
            return None  # it is not clear which of the file's fields is meant
        surroundings = Surroundings(self.background, forecast, self.like.surroundings.stations)
        if assembly.where is None:
            field = forecast.field
            wanted = on_own_grid(surroundings, field.layers[field.nearest(assembly.time)].valid_time)
        else:
            wanted = assembly.wanted_for(replace(surroundings, real=self.like.surroundings.real), self.like.timing)
        xb = wanted.xb.ravel()
        nature = nature_of(key, forecast.units, forecast.field.first.attrs, np.zeros(0), xb)
        estimate = Estimate(xb, np.zeros(len(xb)), np.zeros(0))
        return _at_places(Placed(key, estimate, forecast.units, nature, is_analysed=False), wanted)

    def _find(self, name: str) -> Located | None:
        """`name` is the vocabulary's."""
        for key in dict.fromkeys([*self.located, *self.background.by_key]):
            if vocabulary.of(key).name == name and (key == name or key not in vocabulary.VARIABLES):
                if key not in self.located and (located := self._unanalysed(key)):
                    self.located[key] = located
                return self.located.get(key)
        return None

    def held(self, key: str, asked: Uncertainty) -> Estimate:
        placed, wanted = self.located[key]
        record = placed.nature.record
        names = partners_of(key)
        for pair in (pair for pair in vocabulary.WINDS if key in pair):  # only a carried wind gives way to a gust
            names = [] if placed.is_analysed else [*names, *pair]
        names += ["sp"] * bool(record.saturates_by and not record.is_aloft)
        others = {name: self._find(name) for name in names}
        beside = {
            name: other[0] for name, other in others.items() if other and _is_at_the_same_places(wanted, other[1])
        }
        return Bounds(placed, beside).applied(asked)

    def carried(self, asked: Uncertainty) -> dict[str, Floats]:
        """The values of each field that is not analysed, but that an analysed one bounds."""
        analysed = {vocabulary.of(key).name for key, (placed, _) in self.located.items() if placed.is_analysed}
        values = {}
        for key, layers in self.background.by_key.items():
            is_bounded = analysed & set(partners_of(key)) and vocabulary.of(key).name not in analysed
            if is_bounded and not layers[0].is_wrf and (located := self.located.get(key) or self._unanalysed(key)):
                self.located[key] = located
                values[key] = self.held(key, asked).analysis
        return values

    def with_values(self, layers: Sequence[Layer], carried: Mapping[str, Floats]) -> list[Layer]:
        """The carried layers, which may be cut to a region, with these fields' values."""
        changed = {}
        for key, values in carried.items():
            placed, wanted = self.located[key]
            if self.background.window is None and np.array_equal(values, placed.estimate.background, equal_nan=True):
                continue
            forecast = forecast_of(self.background, key)
            levels = forecast.volume.levels if isinstance(forecast, UpperAir) else [forecast.level]
            for level, on_level in zip(levels, values.reshape(wanted.xb.shape), strict=True):
                changed[forecast.name, level] = forecast.field.dims, on_level

        def replaced(layer: Layer) -> Layer:
            dims, values = changed[layer.name, layer.level]

            def read() -> xr.Dataset:
                dataset = layer.read().copy()
                before = dataset.variables[layer.name]
                after = laid_out(values, before, dims)
                dataset[layer.name] = before.copy(data=np.where(np.isnan(after), before, after))
                return dataset

            return replace(layer, read=read, is_computed=True)

        return [replaced(layer) if (layer.name, layer.level) in changed else layer for layer in layers]
