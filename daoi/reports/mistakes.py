"""Units, and the mistakes in a table that only the background can show: a wrong unit, and swapped positions."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.covariates.sites import sites_of
from daoi.covariates.surroundings import Direct
from daoi.faults import DataError, UsageError
from daoi.observations.table import PLACE
from daoi.operators.indirect import AnyForecast
from daoi.per_variable import EVERY
from daoi.reports.options import Comparison

_OTHER_UNITS = {  # that would give much the same values
    "mm": ". Some providers use '0.1 mm' or inch",
    "cm": ". Some providers use mm or inch",
    "knots": ". Some providers use mph. If the unit is right, state it in the same way",
    "0.1 m/s": ". Some providers use km/h",
}


def in_background_units(
    rows: pd.DataFrame, forecast: AnyForecast, comparison: Comparison, is_only_variable: bool
) -> pd.DataFrame:
    """The rows with `value` and `sigma_o` converted."""
    values = rows["value"].to_numpy().copy()
    sigma_o = rows["sigma_o"].to_numpy().copy()
    xb = rows["background"].to_numpy()
    flagged = comparison.obs_units.of(forecast.key, forecast.name)
    if flagged and not units.is_unit(flagged):
        raise UsageError(f"--obs-units {flagged}: that is not a unit.\nUse one such as degC, hPa, knots or m/s.")
    may_be_for_another = flagged == comparison.obs_units.values.get(EVERY) and not is_only_variable
    for (place, stated), index in rows.groupby([PLACE, "units"]).indices.items():
        unit = stated or flagged or forecast.units
        conversion = units.conversion(unit, forecast.units) if forecast.units else (1.0, 0.0)
        if vocabulary.quantity(forecast.key) == "sde" and conversion and units.is_unit(unit) and forecast.units:
            conversion = conversion if units.is_same_kind(unit, forecast.units) else None  # snow is not water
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
                (xb[index] - offset) / scale,
                unit,
                bool(stated),
                is_flagged=bool(flagged),
            )
        # A single observation that misses the background still needs a value, so that it counts as `outside`.
        values[index] = values[index] * scale + (np.nan_to_num(xb[index]) if comparison.single_obs else offset)
        sigma_o[index] *= scale
    return rows.assign(value=values, sigma_o=sigma_o, units=forecast.units or rows["units"])


def _check_unit(
    place: str, forecast: AnyForecast, values: Floats, xb: Floats, unit: str, is_stated: bool, is_flagged: bool
) -> None:
    if not (np.isfinite(values).any() and np.isfinite(xb).any()):
        return
    known = vocabulary.VARIABLES.get(forecast.key)
    likelier = units.likelier_unit(values, xb, unit or (known.units if known else ""))
    if usual := vocabulary.of(forecast.key).depth_unit:
        likelier = None if is_stated else units.likelier_depth_unit(values, xb, unit, usual)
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


def check_not_swapped(rows: pd.DataFrame, forecast: Direct, times: np.ndarray) -> None:
    """On a wide grid, swapped positions are all on it, and only the values show the mistake."""
    some = np.flatnonzero(np.isfinite(rows["background"] + rows["value"]))[:: len(rows) // 500 + 1]
    if len(some) < 20:
        return
    y = rows["value"].to_numpy()[some]
    sites = sites_of(rows.iloc[some])
    as_given = y - rows["background"].to_numpy()[some]
    swapped = y - forecast.at(replace(sites, lat=sites.lon, lon=sites.lat), times[some])
    if (
        np.isfinite(swapped).all()
        and np.median(np.abs(swapped)) < np.median(np.abs(as_given)) / 4
        and np.std(swapped) < min(np.std(y), np.std(as_given)) / 1.5
    ):
        raise DataError(
            f"{rows[PLACE].iloc[0]}: the values match the background far better with latitude and longitude swapped.\n"
            "Swap them back, as with --column lat=lon --column lon=lat."
        )
