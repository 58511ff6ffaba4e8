"""y − H(xb) for one variable."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import nature, seawater, units, vocabulary
from daoi.arrays import Floats
from daoi.background.background import Background
from daoi.background.forecast import Constant
from daoi.background.layers import Level
from daoi.background.mean_profile import MeanProfile
from daoi.background.meaning import POTENTIAL, is_over_ice, is_potential
from daoi.background.sites import Sites
from daoi.covariates.real_ground import RealGround
from daoi.covariates.sites import sites_of
from daoi.covariates.surroundings import Surroundings, forecast_of
from daoi.covariates.timing import timing_of
from daoi.grids.levels import Vertically
from daoi.model.sigma_field import SigmaField
from daoi.moisture import mixed_saturation, saturation
from daoi.observations.headings import heading_in
from daoi.observations.table import DEPTH, HOURS_OFF, PLACE, STATED_BIAS, with_missing_marked
from daoi.operators.base import Operator
from daoi.operators.indirect import AnyForecast, Indirect
from daoi.reports import bias, periods
from daoi.reports.levels import is_off_level, selected_depth
from daoi.reports.mistakes import check_positions, check_zone, in_background_units
from daoi.reports.options import Comparison
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")


def _constant(key: str, rows: pd.DataFrame, background: Background, comparison: Comparison) -> Constant:
    """With no background, the observations' unit is kept: the commonest, if they differ."""
    stated = rows["units"][rows["units"] != ""].value_counts().sort_index()
    unit = str(stated.idxmax()) if len(stated) else comparison.obs_units.of(key, key) or ""
    twin = vocabulary.SAME_BUT_FOR_GRAVITY.get(key)
    if twin and units.is_same_kind(unit, vocabulary.VARIABLES[twin].units):
        unit = vocabulary.VARIABLES[key].units  # a height was asked for and geopotentials are given, or the reverse
    hpa = pd.to_numeric(str(background.choice.select.get("level")).lower().removesuffix("hpa"), errors="coerce")
    level = Level("pressure", hpa, hpa) if np.isfinite(hpa) and not vocabulary.is_surface(key) else None
    mean = comparison.mean.of(key, key)
    if mean is None and (turn := nature.full_turn(nature.record_of(key, unit, {}), unit)):
        mean = nature.mean_angle(rows["value"].to_numpy(), turn)
    if level is None and np.isfinite(depth_m := selected_depth(background.choice)) and not vocabulary.is_surface(key):
        level = Level(DEPTH, depth_m, depth_m=depth_m)
    constant = Constant(key, unit, mean or 0.0, level)
    levels = background.choice.levels
    if not levels or vocabulary.is_surface(key):
        return constant
    column = DEPTH if levels.vertically == Vertically.DEPTH else "pressure"
    has_them = key in background.choice.mean_profiles or (column in rows and rows[column].notna().any())
    return MeanProfile(constant, levels.vertically) if has_them else constant


def _standing(rows: pd.DataFrame, surroundings: Surroundings) -> pd.DataFrame:
    """A station that does not state its height stands on the same ground as the places that are asked for."""
    lacking = rows[rows[["elevation", "height"]].isna().all(axis=1)]
    heights = pd.Series(surroundings.standing(sites_of(lacking)).elevation, lacking.index).dropna()
    if len(heights):
        log.info(f"{rows['variable'].iloc[0]}: {len(heights):,} reports state no elevation, and take the ground's")
    return rows.assign(elevation=rows["elevation"].fillna(heights))


def reports_of(
    key: str,
    table: pd.DataFrame,
    operator: Operator | None,
    background: Background,
    comparison: Comparison,
    sigma_fields: Mapping[str, SigmaField],
    real: RealGround,
) -> Reports:
    """One variable's rows, with what they are to be compared with."""
    is_mine = table["variable"] == key
    rows = with_missing_marked(table if is_mine.all() else table[is_mine])
    forecast: AnyForecast
    if operator:
        forecast = Indirect(background, operator)
    else:
        forecast = forecast_of(background, key) if background.layers else _constant(key, rows, background, comparison)
    field = forecast.principal if isinstance(forecast, Indirect) else forecast
    surroundings = Surroundings(background, field, sites_of(rows), sigma_fields, real=real)
    if real.underfoot:
        rows = _standing(rows, surroundings)
        surroundings = replace(surroundings, stations=sites_of(rows))
    timing = timing_of(rows, table, forecast.times, background.choice, forecast.field.layers if forecast.field else ())
    unknown_mean = not background.layers and comparison.mean.of(key, key) is None
    return Reports(rows, forecast, surroundings, timing, unknown_mean, anchors=comparison.anchor)


def _to_over_water(reports: Reports, sites: Sites, times: np.ndarray) -> Floats | float:
    """What makes the background's relative humidity that over water, as reports give it."""
    background = reports.surroundings.background
    field = reports.forecast.field
    if not (reports.key == "r" and field and is_over_ice(field.first) and "t" in background.by_key):
        return 1.0
    temperature = forecast_of(background, "t")
    kelvin = units.converted(temperature.at(sites, times), temperature.units, "K")
    return 1.0 if kelvin is None else np.nan_to_num(mixed_saturation(kelvin)[0] / saturation(kelvin)[0], nan=1)


def _to_in_situ(reports: Reports, xb: Floats, sites: Sites) -> Floats | float:
    """What makes an ocean model's potential temperature that which a thermometer reads."""
    field = reports.forecast.field
    if not (field and is_potential(field.first) and DEPTH in reports.rows):
        return 0.0
    unit = field.units or "degC"
    celsius = units.converted(xb, unit, "degC")
    dbar = seawater.pressure_dbar(reports.rows[DEPTH].fillna(0).to_numpy(), sites.lat)
    places = reports.rows[PLACE]
    is_in_situ = places.isin([place for place in places.unique() if not re.search(POTENTIAL, heading_in(place))])
    return (
        0.0
        if celsius is None
        else is_in_situ.to_numpy() * seawater.warming_by_pressure(celsius, dbar) * units.factor("K", unit)
    )


def _nature(rows: pd.DataFrame, forecast: AnyForecast) -> nature.Nature:
    is_direct = forecast.field and not isinstance(forecast, Indirect)
    attrs = forecast.field.first.attrs if forecast.field and is_direct else {}
    xb = rows["background"].to_numpy() if forecast.field else np.zeros(0)
    return nature.nature_of(forecast.key, forecast.units, attrs, rows["value"].to_numpy(), xb)


def _warn_of_unknown_ground(reports: Reports, count: int) -> None:
    if count:
        log.warning(
            f"{reports.label}: {count:,} reports are left out as outside: the model's ground is not known there, so "
            "they cannot be compared at their heights.\nGive an orography that covers the forecast."
        )


def compare(reports: Reports, comparison: Comparison) -> Reports:
    """With `value` in the background's units, and the columns `background`, `bias` and `omb`."""
    forecast = reports.forecast
    rows = reports.rows.assign(**{HOURS_OFF: np.nan_to_num(reports.timing.seconds_after(reports.rows)) / 3600})
    sites = sites_of(rows)
    times = reports.timing.times(rows)
    if isinstance(forecast, Indirect):
        xb = forecast.view(rows, times).simulate({})[0]
    else:
        xb = reports.surroundings.xb(sites, times) * _to_over_water(reports, sites, times)
        xb = xb + _to_in_situ(reports, xb, sites)
    rows = rows.assign(background=np.where(is_off_level(reports), np.nan, xb))
    is_only_variable = len(reports.surroundings.background.choice.var) == 1
    rows = in_background_units(rows, forecast, comparison, is_only_variable, periods.of_reports(reports))
    if forecast.field and not isinstance(forecast, Indirect):
        check_positions(rows, forecast, times)
        if comparison.time_zone is None:
            check_zone(rows, forecast, times)
    if reports.operator and reports.operator.floor is not None:
        rows["value"] = rows["value"].clip(lower=reports.operator.floor)
    if (ground := reports.surroundings.orography(sites)) is not None:
        rows["model_elevation"] = ground
        if not isinstance(forecast, Indirect) and (unknown := np.isnan(ground) & np.isnan(xb)).any():
            _warn_of_unknown_ground(reports, np.isfinite(forecast.at(sites[unknown], times[unknown])).sum())
    rows["bias"] = bias.tabulated(rows, comparison.bias, forecast) if isinstance(comparison.bias, pd.DataFrame) else 0.0
    if STATED_BIAS in rows:
        rows["bias"] += rows[STATED_BIAS].fillna(0)
    its_nature = _nature(rows, forecast)
    rows["omb"] = nature.about_zero(rows["value"] - rows["bias"] - rows["background"], its_nature.turn)
    return replace(reports, rows=rows, nature=its_nature)


def with_mean_profile(reports: Reports) -> Reports:
    """Profiles that have no background are compared with their own mean, or with that of their whole series."""
    forecast = reports.forecast
    shared = reports.surroundings.background.choice.mean_profiles.get(reports.key)
    if not (isinstance(forecast, MeanProfile) and (shared or (reports.unknown_mean and reports.used.any()))):
        return reports
    used = reports.rows[reports.used]
    profile = shared or forecast.through(sites_of(used), (used["value"] - used["bias"]).to_numpy())
    reports = replace(reports, forecast=profile, surroundings=replace(reports.surroundings, forecast=profile))
    return with_lapse_rate(reports, reports.surroundings.lapse_rate)


def with_lapse_rate(reports: Reports, lapse_rate: float | str) -> Reports:
    """Compared reports, with the background corrected to their heights at another rate."""
    surroundings = replace(reports.surroundings, lapse_rate=lapse_rate)
    rows = reports.rows
    xb = np.where(rows["background"].isna(), np.nan, surroundings.xb(sites_of(rows), reports.timing.times(rows)))
    return replace(reports, surroundings=surroundings).with_columns(
        background=xb, omb=rows["value"] - rows["bias"] - xb
    )
