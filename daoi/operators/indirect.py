"""H(xb) for an instrument: the background's fields at each report, through the instrument's operator."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.background.background import Background
from daoi.background.sites import Sites
from daoi.background.upper_air import UpperAir
from daoi.covariates.sites import sites_of
from daoi.covariates.surroundings import Direct, Surroundings, forecast_of
from daoi.faults import DataError
from daoi.observations.numbers import numbers
from daoi.observations.table import PLACE, Origin
from daoi.operators.base import Operator

COORDINATES = ("p", "height")


@dataclass(frozen=True)
class View:
    """What an operator sees of the background for some rows. Each row has `width` sites, one after another."""

    operator: Operator
    rows: pd.DataFrame
    sites: Sites
    width: int | None  # None for an instrument that feels one point
    background: dict[str, Floats]  # rows × sites, in the background's units
    to_si: dict[str, tuple[float, float]]

    def _in_si(self, changed: Mapping[str, Floats]) -> dict[str, Floats]:
        x = {
            key: values * self.to_si[key][0] + self.to_si[key][1]
            for key, values in {**self.background, **changed}.items()
        }
        return x if self.width else {key: values[:, 0] for key, values in x.items()}

    def simulate(self, changed: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """H, and its derivatives by the fields in the background's units, with some fields changed."""
        x = self._in_si(changed)
        operator = self.operator
        shape = (len(self.rows), self.width or 1)
        try:
            with np.errstate(all="ignore"):  # rows outside the background hold NaN
                y, jacobian = operator.simulate(x, self.rows)
            slopes = {key: np.broadcast_to(jacobian[key], x[key].shape).reshape(shape) for key in operator.analyses}
            y = np.asarray(y, float).reshape(len(self.rows))
        except (DataError, MemoryError):
            raise
        except Exception as cause:  # it may be the user's own
            raise DataError(
                f"the operator for {operator.name} failed ({type(cause).__name__}: {cause}).\n"
                "Try it with daoi.check_operator."
            ) from cause
        is_defined = np.isfinite(y) & np.isfinite(sum(slopes.values())).all(axis=1)
        return np.where(is_defined, y, np.nan), {key: by * self.to_si[key][0] for key, by in slopes.items()}

    def retrieved(self, changed: Mapping[str, Floats], y: Floats) -> dict[str, Floats]:
        with np.errstate(all="ignore"):
            retrieved = self.operator.retrieve(self._in_si(changed), y, self.rows)
        return {key: (values[:, None] - self.to_si[key][1]) / self.to_si[key][0] for key, values in retrieved.items()}


class Indirect:
    """A variable that an operator computes. Its `principal` is the field that it tells most about."""

    pair = None
    vertically = None  # the levels are those of its principal

    def __init__(self, background: Background, operator: Operator) -> None:
        self.background = background
        self.operator = operator
        self.key = self.name = operator.name
        present = [key for key in (*operator.analyses, *operator.reads) if key in background.by_key]
        self.fields = {key: forecast_of(background, key) for key in present if key not in COORDINATES}
        self.principal = next(iter(self.fields.values()))
        self.units = operator.units
        self.field = self.principal.field
        self.times = self.principal.times
        self.level = self.principal.level

    def _numbers(self, rows: pd.DataFrame) -> pd.DataFrame:
        origin = Origin(rows[PLACE].iloc[0].partition(', column "')[0] if len(rows) else "")
        if absent := [column for column in self.operator.columns + self.operator.distinct if column not in rows]:
            raise DataError(
                f"{origin.name}: {self.key} needs a column called {absent[0]}.\n{self.operator.columns_hint}"
            )
        return rows.assign(**{column: numbers(rows[column], origin, None) for column in self.operator.columns})

    def _coordinate(self, name: str, sites: Sites) -> Floats:
        if isinstance(self.principal, UpperAir):
            of_model = self.principal.coordinate_at(name, sites)
        else:
            of_model = np.full(
                len(sites), 100 * (self.level.pressure_hpa or np.nan) if self.level and name == "p" else np.nan
            )
        stated = sites.height if name == "height" else None if sites.pressure is None else 100 * sites.pressure
        return of_model if stated is None else np.where(np.isnan(stated), of_model, stated)

    def view(self, rows: pd.DataFrame, times: np.ndarray) -> View:
        sites = sites_of(rows)
        rows = self._numbers(rows)
        operator = self.operator
        pressures = operator.pressures(rows)
        if pressures is not None:
            row_of_site = np.repeat(np.arange(len(rows)), pressures.shape[1])
            sites = sites[row_of_site]
            times = times[row_of_site]
            sites = replace(sites, pressure=pressures.ravel(), height=np.full(len(sites), np.nan))
            if operator.extends and isinstance(self.principal, UpperAir):
                sites = self.principal.within_levels(sites)
        x = {}
        to_si = {}
        for key in (*operator.analyses, *operator.reads):
            to_si[key] = 1.0, 0.0
            if forecast := self.fields.get(key):
                x[key] = Surroundings(self.background, forecast, sites).xb(sites, times)
                to_si[key] = conversion_to_si(forecast)
            else:
                x[key] = self._coordinate(key, sites) if key in COORDINATES else np.zeros(len(sites))
        if "p" in x and not operator.is_linear and np.isnan(x["p"]).all() and np.isfinite(x[self.principal.key]).any():
            raise DataError(
                f"{self.field}: nothing gives the pressure there, which {self.key} needs.\n"
                "Add a field of pressure on the background's levels, or a pressure column to the table."
            )
        width = None if pressures is None else pressures.shape[1]
        return View(operator, rows, sites, width, {k: v.reshape(len(rows), width or 1) for k, v in x.items()}, to_si)


AnyForecast = Direct | Indirect


def conversion_to_si(forecast: AnyForecast) -> tuple[float, float]:
    unit = vocabulary.units_of(forecast.key)
    conversion = units.conversion(forecast.units, unit) if unit and forecast.units else (1.0, 0.0)
    if conversion is None:
        raise DataError(f"{forecast.field}: it cannot be in {forecast.units}.\nGive it in {unit}.")
    return conversion
