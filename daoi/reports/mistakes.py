"""Units, and the mistakes in a table that only the background can show: a wrong unit, position or time zone."""

import logging
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.arrays import Floats, Indices
from daoi.covariates.sites import sites_of
from daoi.covariates.surroundings import Direct
from daoi.faults import DataError, UsageError
from daoi.grids.sphere import wrapped
from daoi.observations.headings import heading_in
from daoi.observations.table import PLACE, SIGMA_SHARED, STATED_BIAS, Status, rows_by
from daoi.operators.indirect import AnyForecast
from daoi.per_variable import EVERY
from daoi.reports.options import Comparison

log = logging.getLogger("daoi")

TRACE_MM = -0.1
_OTHER_UNITS = {  # that would give much the same values
    "mm": ". Some providers use '0.1 mm' or inch",
    "cm": ". Some providers use mm or inch",
    "0.1 mm": ". If the unit is right, state it in the same way, and check that the periods are the same",
    "inch": ". If the unit is right, state it in the same way, and check that the periods are the same",
    "knots": ". Some providers use mph. If the unit is right, state it in the same way",
    "0.1 m/s": ". Some providers use km/h",
}


def in_background_units(
    rows: pd.DataFrame, forecast: AnyForecast, comparison: Comparison, is_only_variable: bool, hours: Floats
) -> pd.DataFrame:
    """The rows with `value` and `sigma_o` converted. An amount over so many `hours` converts to a rate."""
    values = rows["value"].to_numpy().copy()
    scales = np.ones(len(rows))
    xb = rows["background"].to_numpy()
    telling = np.where(rows["status"] == Status.BLACKLIST, np.nan, xb)
    flagged = comparison.obs_units.of(forecast.key, forecast.name)
    if flagged and not units.is_unit(flagged):
        raise UsageError(f"--obs-units {flagged}: that is not a unit.\nUse one such as degC, hPa, knots or m/s.")
    may_be_for_another = flagged == comparison.obs_units.values.get(EVERY) and not is_only_variable
    for (place, stated), index in rows_by(rows[PLACE], rows["units"]).items():
        unit = stated or flagged or forecast.units
        conversion = units.conversion(unit, forecast.units) if forecast.units else (1.0, 0.0)
        conversion = (1.0, 0.0) if vocabulary.of(forecast.key).has_one_scale else conversion
        if vocabulary.quantity(forecast.key) == "sde" and conversion and units.is_unit(unit) and forecast.units:
            conversion = conversion if units.is_same_kind(unit, forecast.units) else None  # snow is not water
        _check_not_depth_of_snow(place, forecast.key)
        if vocabulary.of(forecast.key).depth_unit:
            values[index] = _with_traces(place, values[index], unit)
        if conversion is None and units.conversion(unit, "mm") and units.conversion("mm h-1", forecast.units):
            if np.isnan(hours[index] * values[index]).sum() > np.isnan(values[index]).sum():
                raise DataError(
                    f"{place}: these are amounts, and the background is a rate, in {forecast.units!r}.\n"
                    "Say what period they are of, as with --select period=24."
                )
            scales[index] = units.factor(unit, "mm") / hours[index]
            values[index] *= scales[index]
            unit = "mm h-1"
            conversion = units.conversion(unit, forecast.units)
        if conversion is None and not stated and may_be_for_another:
            unit = forecast.units
        elif conversion is None and np.isfinite(values[index]).any():
            raise DataError(
                f"{place}: {forecast.key} in {unit!r} cannot be converted to the background's {forecast.units!r}.\n"
                "Correct the unit, or pair the right column with --var FIELD=COLUMN."
            )
        scale, offset = conversion or (1.0, 0.0)
        if forecast.field and not comparison.single_obs:
            _check_unit(
                place,
                forecast,
                values[index],
                (telling[index] - offset) / scale,
                unit,
                bool(stated),
                is_flagged=bool(flagged),
            )
        elif not (forecast.field or stated or flagged) and len(others := _with_stated_unit(rows, forecast.units)):
            _check_like_the_others(place, values[index], others, forecast.units)
        # A single observation that misses the background still needs a value, so that it counts as `outside`.
        values[index] = values[index] * scale + (np.nan_to_num(xb[index]) if comparison.single_obs else offset)
        scales[index] *= scale
    rows = rows.assign(**{name: rows[name] * scales for name in ("sigma_o", STATED_BIAS, SIGMA_SHARED) if name in rows})
    return rows.assign(value=values, units=forecast.units or rows["units"])


def _with_stated_unit(rows: pd.DataFrame, unit: str) -> Floats:
    return rows["value"][(rows["units"] == unit) & (rows["status"] == Status.USED) & bool(unit)].to_numpy()


def _check_like_the_others(place: str, values: Floats, others: Floats, unit: str) -> None:
    """With no background, values that state no unit are taken to be in that of the reports that do."""
    usual = np.median(others)
    if np.isfinite(values).any() and (likelier := units.likelier_unit(values, np.full(len(values), usual), unit)):
        raise DataError(
            f"{place}: values near {np.nanmedian(values):.4g} cannot be in {unit} like the other reports "
            f"({usual:.4g}).\nIf they are in {likelier}, pass --obs-units {shlex.quote(likelier)}."
        )


def _with_traces(place: str, values: Floats, unit: str) -> Floats:
    """−0.1 mm is the WMO's code for a trace, which some providers write as −1 tenth."""
    values = np.where(np.isclose(values * units.factor(unit, "mm", np.nan), TRACE_MM), 0.0, values)
    if (count := (values == -1).sum()) > 2 and not (values == 0).any():
        log.warning(f"{place}: {count:,} amounts are -1, and none is 0.\nIf -1 means dry or a trace, write 0 for it.")
    return values


def _check_not_depth_of_snow(place: str, key: str) -> None:
    if vocabulary.quantity(key) == "sd" and vocabulary.name_for(heading_in(place)) == "sde":
        raise DataError(
            f"{place} is headed as a depth of snow, and {key} is its water equivalent.\n"
            "Multiply it by the snow's density over that of water, and head it swe."
        )


def _check_unit(
    place: str, forecast: AnyForecast, values: Floats, xb: Floats, unit: str, is_stated: bool, is_flagged: bool
) -> None:
    if not (np.isfinite(values).any() and np.isfinite(xb).any()):
        return
    known = vocabulary.VARIABLES.get(forecast.key)
    likelier = units.likelier_unit(values, xb, unit or (known.units if known else ""))
    if usual := vocabulary.of(forecast.key).depth_unit:
        likelier = None if is_stated else units.likelier_depth_unit(values, xb, unit, usual)
        if not (likelier or is_stated or is_flagged):
            likelier = units.likelier_multiple(values, xb, unit)
        values = values[values > 0] if likelier else values
    if not forecast.units and is_stated and (likelier or units.likelier_unit(xb, values, unit)):
        raise DataError(
            f"{forecast.field} states no units, and at about {np.nanmedian(xb):.4g} it cannot be in {unit} like "
            f"{place}.\nGive the field a units attribute."
        )
    if not is_stated and vocabulary.is_surface(forecast.key) and units.is_too_fast(values, xb, unit):
        likelier = "0.1 m/s"
    elif not (is_stated or is_flagged or likelier):
        likelier = units.likelier_speed_unit(values, xb, unit)
    if likelier == "kg/kg" and forecast.key in ("r", "r2"):
        likelier = "fraction"
    if likelier:
        for_one = f"{forecast.name}=" if usual else ""
        fix = "correct the unit in the file" if is_stated else f"pass --obs-units {shlex.quote(for_one + likelier)}"
        fix += _OTHER_UNITS.get(likelier, "")
        raise DataError(
            f"{place}: values near {np.nanmedian(values):.4g} cannot be in {unit or 'the same unit'} like the "
            f"background's ({np.nanmedian(xb):.4g}).\nIf they are in {likelier}, {fix}."
        )


def _sample(rows: pd.DataFrame) -> Indices:
    return np.flatnonzero(np.isfinite(rows["background"] + rows["value"]))[:: len(rows) // 500 + 1]


def check_positions(rows: pd.DataFrame, forecast: Direct, times: np.ndarray) -> None:
    """On a wide grid, swapped or mirrored positions are all on it, and only the values show the mistake."""
    if len(some := _sample(rows)) < 20:
        return
    y = rows["value"].to_numpy()[some]
    sites = sites_of(rows.iloc[some])
    as_given = y - rows["background"].to_numpy()[some]
    swap = "Swap them back, as with --column lat=lon --column lon=lat."
    mistakes = [(sites.lon, sites.lat, "latitude and longitude swapped", swap)]
    sign = 'Give them their minus signs, or head the column "{}".'
    if (sites.lon > 0).all() and (sites.lon <= 180).all():
        mistakes.append((sites.lat, -sites.lon, "the longitudes west of Greenwich", sign.format("lon (W)")))
    if (sites.lat > 0).all():
        mistakes.append((-sites.lat, sites.lon, "the latitudes south of the equator", sign.format("lat (S)")))
    for lat, lon, cause, fix in mistakes:
        moved = y - forecast.at(replace(sites, lat=lat, lon=lon), times[some])
        if (
            np.isfinite(moved).all()
            and np.median(np.abs(moved)) < np.median(np.abs(as_given)) / 4
            and np.std(moved) < min(np.std(y), np.std(as_given)) / 1.5
        ):
            raise DataError(f"{rows[PLACE].iloc[0]}: the values match the background far better with {cause}.\n{fix}")


def check_zone(rows: pd.DataFrame, forecast: Direct, times: np.ndarray) -> None:
    """Times that were taken for UTC, and whose daily cycle is that of the background only if they are local."""
    if forecast.key != "t2m" or len(forecast.times) < 4 or len(np.unique(times[some := _sample(rows)])) < 6:
        return
    sites = sites_of(rows.iloc[some])
    solar = round(float(np.median(wrapped(sites.lon))) / 15)
    spreads = {}
    for hours in dict.fromkeys((0, solar, solar + 1, solar + 2, solar - 1)):
        omb = rows["value"].iloc[some] - forecast.at(sites, times[some] - np.timedelta64(hours, "h"))
        spreads[hours] = (omb - omb.groupby([sites.lat, sites.lon]).transform("mean")).std()
    hours = min(spreads, key=spreads.__getitem__)
    if len(some) >= 12 and spreads[hours] < spreads[0] / 2 and spreads[0] > units.factor("K", forecast.units):
        raise DataError(
            f"{rows[PLACE].iloc[0]}: the temperatures follow the background far better if their times are local, "
            f"{hours:+} h from UTC.\nPass --time-zone={hours:+03}:00 or the zone's name, or else --time-zone UTC."
        )
