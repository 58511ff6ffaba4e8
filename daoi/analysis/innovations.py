"""One variable's rows, compared with the background."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.analysis import bias, gates
from daoi.analysis.background import Background
from daoi.analysis.compare import AnyForecast, Timing, compare, has_levels, is_used, mark_missing, reject
from daoi.analysis.forecast import Constant
from daoi.analysis.indirect import Indirect, forecast_of
from daoi.analysis.options import PerVariable, Settings
from daoi.analysis.places import sites_of
from daoi.analysis.sites import Surroundings
from daoi.analysis.upper_air import UpperAir
from daoi.arrays import Floats, Indices, Mask
from daoi.background.layers import Level
from daoi.errors.profiles import level_of_pressure
from daoi.errors.variable import VariableErrors
from daoi.faults import DataError, UsageError
from daoi.grids.sphere import apart_by_epoch
from daoi.observations.table import HOURS_OFF, Status, in_order
from daoi.observations.tidy import PLACE
from daoi.qc import checks

log = logging.getLogger("daoi")


def _constant(key: str, rows: pd.DataFrame, settings: Settings, mean: float | None) -> Constant:
    """With no background, the observations' own unit is kept: the commonest, if they differ."""
    stated = rows["units"][rows["units"] != ""].value_counts().sort_index()
    unit = str(stated.idxmax()) if len(stated) else settings.obs_units.of(key, key) or ""
    twin = vocabulary.SAME_BUT_FOR_GRAVITY.get(key)
    if twin and units.is_same_kind(unit, vocabulary.VARIABLES[twin].units):
        unit = vocabulary.VARIABLES[key].units  # a height was asked for and geopotentials are given, or the reverse
    level = pd.to_numeric(str(settings.select.get("level")).lower().removesuffix("hpa"), errors="coerce")
    on_level = np.isfinite(level) and not vocabulary.is_surface(key)
    return Constant(key, unit, mean or 0.0, Level("pressure", level, level) if on_level else None)


def label_of(forecast: AnyForecast, background: Background) -> str:
    """The field's name in its file, unless that stands for something else, as WRF's T does."""
    return forecast.key if forecast.key in background.stored else forecast.name


@dataclass
class Innovations:
    """One variable's rows, from comparison to quality control."""

    rows: pd.DataFrame
    surroundings: Surroundings
    errors: VariableErrors
    unknown_mean: bool
    timing: Timing
    background_bias: float = 0.0
    fitted: bool = False

    @property
    def forecast(self) -> AnyForecast:
        return self.surroundings.forecast

    @property
    def sigma_o(self) -> Floats:
        return self.errors.sigma_o_of(
            self.rows["sigma_o"].to_numpy(), self.rows["type"].to_numpy(), sites_of(self.rows).nominal_level
        )

    @property
    def label(self) -> str:
        return label_of(self.forecast, self.surroundings.background)

    @property
    def has_levels(self) -> bool:
        return has_levels(self.forecast)

    @property
    def off_levels(self) -> str:
        """How many reports over the grid miss its levels, and on which side."""
        outside = self.rows[self.rows["status"] == Status.OUTSIDE]
        forecast = self.forecast.principal if isinstance(self.forecast, Indirect) else self.forecast
        is_column = isinstance(self.forecast, Indirect) and self.forecast.operator.distinct
        return (
            forecast.why_outside(sites_of(outside))
            if isinstance(forecast, UpperAir) and len(outside) and not is_column
            else ""
        )

    def times_of(self, rows: pd.DataFrame) -> np.ndarray:
        """With the analysis time for a row that has none."""
        times = rows["time"].to_numpy().astype("datetime64[s]")
        return np.where(np.isnat(times), self.timing.centres[0], times) if len(self.timing.centres) else times

    def epochs_of(self, rows: pd.DataFrame) -> Indices:
        return self.timing.epochs(self.times_of(rows))

    def shift_background(self, by: float) -> None:
        self.rows["background"] += by
        self.rows["omb"] -= by
        self.background_bias += by

    def centre(self, among: Mask, settings: Settings) -> None:
        """Give the mean innovation to whichever side it has been said to belong to."""
        mean = float(np.sort(self.rows["omb"].to_numpy()[among]).mean()) if among.any() else 0.0
        if settings.background_bias or self.unknown_mean:
            self.shift_background(mean)
        elif settings.mean_bias:
            self.rows["bias"] += mean
            self.rows["omb"] -= mean


def _fit_lapse_rate(found: Innovations, timing: Timing) -> None:
    from daoi.diagnostics.lapse_rate import lapse_rate

    rows, surroundings, sites = found.rows, found.surroundings, sites_of(found.rows)
    relief = (sites.elevation - rows["model_elevation"].to_numpy()) / 1000
    usable = is_used(rows) & np.isfinite(relief)
    kelvin = units.factor(found.forecast.units, "K")
    xyz = apart_by_epoch(sites.xyz, timing.epoch)
    residual = lapse_rate(xyz[usable], relief[usable], kelvin * (rows["value"] - rows["background"]).to_numpy()[usable])
    if residual is None:
        log.warning(
            "the stations' heights differ too little from the model's to fit a lapse rate; "
            f"{surroundings.lapse_rate:g} K/km is used"
        )
        return
    surroundings.lapse_rate += residual
    rows["background"] = np.where(rows["background"].isna(), np.nan, surroundings.xb(sites, timing.times))


def _given_errors(forecast: AnyForecast, background: Background) -> VariableErrors:
    settings = background.settings
    instruments = [k for k, op in background.operators.items() if forecast.key in op.analyses]
    errors = settings.errors_of(forecast.key, forecast.name, forecast.units, instruments)
    if isinstance(forecast, Indirect) and forecast.key in settings.error_flags[0].values:
        raise UsageError(
            f"--sigma-b {forecast.key}=…: {forecast.key} is computed from other fields, and has no σb of its "
            f"own.\nGive theirs, as in --sigma-b {forecast.principal.key}=X, or leave it out to have it fitted."
        )
    if not has_levels(forecast):
        hpa = forecast.level and forecast.level.pressure_hpa
        errors = errors.at_level(float(level_of_pressure(hpa or 1000)))
    elif any(
        (scale or np.inf) < 5 for scale in (errors.vertical_scale_m, *(c.vertical_scale_m for c in errors.background))
    ):
        raise UsageError(
            f"{forecast.name}: a vertical scale of under 5 m is no scale for a model's levels.\n"
            'Give one such as "0.4lnp" or "2km".'
        )
    return (
        replace(errors, background=(), total_sigma_b=None, transform=None) if isinstance(forecast, Indirect) else errors
    )


def compared(key: str, table: pd.DataFrame, background: Background, mean: PerVariable | None = None) -> Innovations:
    """With O−B, and the statuses that need no error model."""
    settings, rows = background.settings, table[table["variable"] == key].copy()
    given_mean = mean.of(key, key) if mean else None
    forecast: AnyForecast
    if key in background.operators:
        forecast = Indirect(background, background.operators[key])
    else:
        forecast = forecast_of(background, key) if background.layers else _constant(key, rows, settings, given_mean)
    surroundings, errors = Surroundings(background, forecast, sites_of(rows)), _given_errors(forecast, background)
    rates = (settings.lapse_rate, errors.lapse_rate, surroundings.lapse_rate)
    surroundings.lapse_rate = float(next(rate for rate in rates if rate not in (None, "fit")))
    timing = compare(rows, surroundings, settings)
    found = Innovations(rows, surroundings, errors, not background.layers and given_mean is None, timing)
    if missed := found.off_levels:
        log.info(f"{found.label}: outside the background's levels: {missed}")
    if forecast.field and key in ("t2m", "sp") and "model_elevation" in rows:
        if key == "t2m" and settings.lapse_rate == "fit":
            _fit_lapse_rate(found, timing)
        found.errors = replace(errors, lapse_rate=surroundings.lapse_rate)
        if rows[["elevation", "height"]].notna().any(axis=None):
            log.info(f"{forecast.name}: corrected to the stations' heights, at {surroundings.lapse_rate:.3g} K/km")
    elif key == "t2m" and settings.lapse_rate is not None:
        raise DataError(
            "--lapse-rate needs the height of the model's ground, and the background has none.\nPass --orography FILE."
        )
    rows["bias"] = (
        0.0
        if settings.bias_table is None
        else bias.tabulated(rows, settings.bias_table, key, forecast.name, forecast.units)
    )
    rows["omb"] = rows["value"] - rows["bias"] - rows["background"]

    if isinstance(forecast, Indirect):
        if forecast.operator.remark:
            log.info(f"{key}: {forecast.operator.remark}")
        if key in gates.RADAR:
            rows = found.rows = gates.with_cell_means(rows, surroundings, len(table))
            found.timing = Timing(rows, forecast, settings)
    plausible = is_used(rows).copy()
    plausible[plausible] = ~checks.far_from_the_rest(rows["omb"].to_numpy()[plausible])
    found.centre(plausible, settings)
    return found


def whole_table(table: pd.DataFrame, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Every row in its place. A variable that is not analysed is outside the state, like a place off the grid."""
    others = table[~table.index.isin(np.concatenate([part.index for part in parts]))].copy()
    others["background"] = others["bias"] = others["omb"] = np.nan
    reject(others, np.ones(len(others), bool), Status.OUTSIDE)
    mark_missing(others)
    whole = pd.concat([*parts, others] if len(others) else parts).sort_index(kind="stable")
    return in_order(whole.drop(columns=[PLACE, HOURS_OFF], errors="ignore").reset_index(drop=True))
