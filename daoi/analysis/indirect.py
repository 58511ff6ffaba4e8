"""H(xb) for an instrument: the background's fields at each report, through the instrument's operator."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.analysis.background import Background
from daoi.analysis.forecast import Forecast
from daoi.analysis.places import Sites, sites_of
from daoi.analysis.sites import Surroundings
from daoi.analysis.upper_air import UpperAir
from daoi.arrays import Floats
from daoi.faults import DataError
from daoi.observations.numbers import numbers
from daoi.observations.table import Origin
from daoi.observations.tidy import PLACE
from daoi.operators.base import Operator

COORDINATES = ("p", "height")


def forecast_of(background: Background, key: str) -> Forecast | UpperAir:
    return UpperAir(background, key) if background.volume(key) else Forecast(background, key)


@dataclass(frozen=True)
class View:
    """What an operator sees of the background for some rows. Each row has `width` sites, one after another."""

    operator: Operator
    rows: pd.DataFrame
    sites: Sites
    width: int | None  # None for an instrument that feels one point
    background: dict[str, Floats]  # rows × sites, in the background's units
    to_si: dict[str, tuple[float, float]]

    def simulate(self, changed: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """H, and its derivatives by the fields in the background's units, with some fields changed."""
        x = {
            key: values * self.to_si[key][0] + self.to_si[key][1] for key, values in (self.background | changed).items()
        }
        with np.errstate(all="ignore"):  # rows outside the background hold NaN
            y, jacobian = self.operator.simulate(x if self.width else {k: v[:, 0] for k, v in x.items()}, self.rows)
        shape = len(self.rows), self.width or 1
        return np.asarray(y, float), {key: np.reshape(by, shape) * self.to_si[key][0] for key, by in jacobian.items()}


class Indirect:
    pair = None

    def __init__(self, background: Background, operator: Operator) -> None:
        self.background, self.operator = background, operator
        self.key = self.name = operator.name
        present = [key for key in (*operator.analyses, *operator.reads) if key in background.by_key]
        self.fields = {key: forecast_of(background, key) for key in present if key not in COORDINATES}
        self.principal = next(iter(self.fields.values()))
        self.units, self.field = operator.units, self.principal.field
        self.times, self.level = self.principal.times, self.principal.level

    def _numbers(self, rows: pd.DataFrame) -> pd.DataFrame:
        origin = Origin(rows[PLACE].iloc[0].partition(', column "')[0] if len(rows) else "")
        if absent := [column for column in self.operator.columns if column not in rows]:
            raise DataError(f"{origin.name}: {self.key} needs a column called {absent[0]}.\nAdd it to the table.")
        return rows.assign(**{column: numbers(rows[column], origin, None) for column in self.operator.columns})

    def _coordinate(self, name: str, sites: Sites) -> Floats:
        if isinstance(self.principal, UpperAir):
            found = self.principal.coordinate_at(name, sites)
        else:
            found = np.full(
                len(sites), 100 * (self.level.pressure_hpa or np.nan) if self.level and name == "p" else np.nan
            )
        own = sites.height if name == "height" else None if sites.pressure is None else 100 * sites.pressure
        return found if own is None else np.where(np.isnan(own), found, own)

    def view(self, rows: pd.DataFrame, times: np.ndarray) -> View:
        rows, sites, operator = self._numbers(rows), sites_of(rows), self.operator
        pressures = operator.pressures(rows)
        if pressures is not None:
            each = np.repeat(np.arange(len(rows)), pressures.shape[1])
            sites, times = sites[each], times[each]
            sites = replace(sites, pressure=pressures.ravel(), height=np.full(len(sites), np.nan))
        x, to_si = {}, {}
        for key in (*operator.analyses, *operator.reads):
            to_si[key] = 1.0, 0.0
            if forecast := self.fields.get(key):
                x[key] = Surroundings(self.background, forecast, sites).xb(sites, times)
                to_si[key] = conversion_to_si(forecast)
            else:
                x[key] = self._coordinate(key, sites) if key in COORDINATES else np.zeros(len(sites))
        width = None if pressures is None else pressures.shape[1]
        return View(operator, rows, sites, width, {k: v.reshape(len(rows), width or 1) for k, v in x.items()}, to_si)


def conversion_to_si(forecast: Forecast | UpperAir) -> tuple[float, float]:
    unit = vocabulary.units_of(forecast.key)
    conversion = units.conversion(forecast.units, unit) if unit and forecast.units else (1.0, 0.0)
    if conversion is None:
        raise DataError(f"{forecast.field}: it cannot be in {forecast.units}.\nGive it in {unit}.")
    return conversion
