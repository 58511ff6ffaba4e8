"""y − H(xb) for one variable, and the statuses that need no error model."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.analysis.forecast import Constant, Forecast
from daoi.analysis.indirect import Indirect
from daoi.analysis.options import EVERY, Settings, means
from daoi.analysis.places import sites_of
from daoi.analysis.sites import Surroundings
from daoi.analysis.upper_air import UpperAir
from daoi.arrays import Floats, Indices, Mask
from daoi.faults import DataError, UsageError, listing
from daoi.observations.table import HOURS_OFF, Status
from daoi.observations.tidy import PLACE
from daoi.qc import checks

log = logging.getLogger("daoi")

AnyForecast = Forecast | Constant | UpperAir | Indirect
SAME_LEVEL = 1e-3  # relative


def is_used(rows: pd.DataFrame) -> Mask:
    return (rows["status"] == Status.USED).to_numpy()


def reject(rows: pd.DataFrame, failing: Mask, status: Status) -> None:
    """The first reason stands."""
    if failing.any():
        rows.loc[failing & is_used(rows), "status"] = status.value


def mark_missing(rows: pd.DataFrame) -> None:
    """This reason alone comes before `passive` and `blacklist`."""
    rows.loc[rows[["lat", "lon", "value"]].isna().any(axis=1), "status"] = Status.MISSING.value


class Timing:
    """Which background time each report belongs to, and how far it is from it."""

    def __init__(self, rows: pd.DataFrame, forecast: AnyForecast, settings: Settings) -> None:
        centres = np.array([settings.time] if settings.time else forecast.times, "datetime64[s]")
        self.times = rows["time"].to_numpy().astype("datetime64[s]")
        self.epoch: Indices = np.zeros(len(rows), int)
        self.late = np.zeros(len(rows), bool)
        if len(centres):
            self.late = (self.times < centres[0] - settings.window) | (self.times > centres[-1] + settings.window)
        elif (known := np.sort(self.times[~np.isnat(self.times)])).size:
            centres = known[len(known) // 2 :][:1]
            if known[-1] - known[0] > 2 * settings.window:
                log.warning(
                    f"the reports of {forecast.key} span {pd.Timedelta(known[-1] - known[0])}; pass --time to pick some"
                )
        self.centres, self.seconds_after = centres, np.zeros(len(rows))
        if len(centres):
            if len(centres) > 1 and (np.isnat(self.times) & is_used(rows)).any():
                raise DataError(
                    f"{rows[PLACE].iloc[0]}: some reports have no time, and the background has several "
                    f"({listing(centres)}).\nPick one, as with --time {centres[0]}."
                )
            self.epoch = self.epochs(self.times)
            self.seconds_after = (self.times - centres[self.epoch]) / np.timedelta64(1, "s")
            self.times = np.where(np.isnat(self.times), centres[0], self.times)
        self.seconds_off = np.abs(self.seconds_after)

    def epochs(self, times: np.ndarray) -> Indices:
        return np.searchsorted(self.centres[:-1] + (self.centres[1:] - self.centres[:-1]) / 2, times)


def has_levels(forecast: AnyForecast) -> bool:
    return isinstance(forecast.principal if isinstance(forecast, Indirect) else forecast, UpperAir)


def _off_level(rows: pd.DataFrame, forecast: AnyForecast) -> Mask:
    pressure, level = rows["pressure"].to_numpy(), forecast.level
    if has_levels(forecast):
        return np.zeros(len(rows), bool)
    if level and level.pressure_hpa:
        unplaced = np.isnan(pressure) & (np.isfinite(pressure).any() | rows["height"].notna().to_numpy())
        return unplaced | (np.abs(pressure / level.pressure_hpa - 1) > SAME_LEVEL)
    levels = np.unique(pressure[np.isfinite(pressure)])
    if forecast.key in vocabulary.ALOFT and len(levels) > (0 if level else 1):
        raise DataError(
            f"{rows[PLACE].iloc[0]}: {forecast.key} is observed at {listing((f'{p:g}' for p in levels), 5)} hPa, but "
            + (f"{forecast.field} is not on a pressure level.\nGive a background on one." if forecast.field else
               "one level is analysed at a time.\nPick it, as with --select level=500.")
        )  # fmt: skip
    return np.zeros(len(rows), bool)


def _to_background_units(rows: pd.DataFrame, forecast: AnyForecast, xb: Floats, settings: Settings) -> None:
    values, sigma_o = rows["value"].to_numpy().copy(), rows["sigma_o"].to_numpy().copy()
    flagged = settings.obs_units.of(forecast.key, forecast.name)
    if flagged and not units.is_unit(flagged):
        raise UsageError(f"--obs-units {flagged}: that is not a unit.\nUse one such as degC, hPa, knots or m/s.")
    for (place, stated), index in rows.groupby([PLACE, "units"]).indices.items():
        unit = stated or flagged or forecast.units
        conversion = units.conversion(unit, forecast.units) if forecast.units else (1.0, 0.0)
        if (
            conversion is None
            and not stated
            and flagged == settings.obs_units.values.get(EVERY)
            and len(settings.variables) != 1
        ):
            unit, conversion = forecast.units, (1.0, 0.0)  # the flag is for another of the variables
        if conversion is None and np.isfinite(values[index]).any():
            raise DataError(
                f"{place}: {forecast.key} in {unit!r} cannot be converted to the background's {forecast.units!r}.\n"
                "Correct the unit, or pair the right column with --var FIELD=COLUMN."
            )
        scale, offset = conversion or (1.0, 0.0)
        raw = values[index]
        values[index], sigma_o[index] = (
            raw * scale + (xb[index] if settings.single_obs else offset),
            sigma_o[index] * scale,
        )
        if forecast.field and not settings.single_obs:
            _check_unit(place, forecast, raw, (xb[index] - offset) / scale, unit, is_stated=bool(stated))
    rows["value"], rows["sigma_o"] = values, sigma_o
    if settings.single_obs:  # one that misses the background has a value all the same, so that it is `outside`
        rows["value"] = np.nan_to_num(values)
    rows["units"] = forecast.units or rows["units"]


def _check_unit(place: str, forecast: AnyForecast, values: Floats, xb: Floats, unit: str, is_stated: bool) -> None:
    known = vocabulary.VARIABLES.get(forecast.key)
    likelier = units.likelier_unit(values, xb, unit or (known.units if known else ""))
    sizes = f"values near {np.nanmedian(values):.4g}" if np.isfinite(values).any() else ""
    if (
        not forecast.units
        and is_stated
        and sizes
        and np.isfinite(xb).any()
        and (likelier or units.likelier_unit(xb, values, unit))
    ):
        raise DataError(
            f"{forecast.field} states no units, and at about {np.nanmedian(xb):.4g} it cannot be in {unit} "
            f"like {place}.\n"
            "Give the field a units attribute."
        )
    if likelier:
        fix = f"If they are in {likelier}, " + (
            "correct the unit in the file." if is_stated else f"pass --obs-units {likelier}."
        )
        raise DataError(
            f"{place}: {sizes} cannot be in {unit or 'the same unit'} like the background's "
            f"({np.nanmedian(xb):.4g}).\n{fix}"
        )


def _check_not_swapped(rows: pd.DataFrame, forecast: Forecast | UpperAir, xb: Floats, times: np.ndarray) -> None:
    """On a wide grid, swapped positions are all on it: then only the values show the mistake."""
    some = np.flatnonzero(np.isfinite(xb + rows["value"].to_numpy()))[:: len(rows) // 500 + 1]
    if len(some) < 20:
        return
    y, sites = rows["value"].to_numpy()[some], sites_of(rows.iloc[some])
    swapped = forecast.at(replace(sites, lat=sites.lon, lon=sites.lat), times[some])
    if (
        np.isfinite(swapped).all()
        and np.median(np.abs(y - swapped)) < np.median(np.abs(y - xb[some])) / 4
        and np.std(y - swapped) < min(np.std(y), np.std(y - xb[some])) / 1.5
    ):
        raise DataError(
            f"{rows[PLACE].iloc[0]}: the values match the background far better with latitude and longitude swapped.\n"
            "Swap them back, as with --column lat=lon --column lon=lat."
        )


def _listed(rows: pd.DataFrame, forecast: AnyForecast, blacklist: pd.DataFrame) -> Mask:
    if "variable" in blacklist:
        blacklist = blacklist[
            [not name or means(name, forecast.key, forecast.name) for name in blacklist["variable"].fillna("")]
        ]
    return (
        same_stations(rows["station"]).isin(same_stations(blacklist["station"])).to_numpy()
        if len(blacklist)
        else np.zeros(len(rows), bool)
    )


def same_stations(names: pd.Series) -> pd.Series:
    """Identifiers for matching between files, one of which a spreadsheet may have stripped of leading zeros."""
    return names.astype("str").str.strip().str.replace(r"^0+(\d+)$", r"\1", regex=True)


def compare(rows: pd.DataFrame, surroundings: Surroundings, settings: Settings) -> Timing:
    """Fill in `background` and `status`, and put `value` in the background's units."""
    forecast, sites = surroundings.forecast, sites_of(rows)
    mark_missing(rows)
    timing, off_level = Timing(rows, forecast, settings), _off_level(rows, forecast)
    rows[HOURS_OFF] = np.nan_to_num(timing.seconds_after) / 3600
    if isinstance(forecast, Indirect):
        xb = np.where(off_level, np.nan, forecast.view(rows, timing.times).simulate({})[0])
    else:
        xb = np.where(off_level, np.nan, surroundings.xb(sites, timing.times))
    _to_background_units(rows, forecast, xb, settings)
    if isinstance(forecast, Forecast | UpperAir):
        _check_not_swapped(rows, forecast, xb, timing.times)
    rows["background"], operator = xb, forecast.operator if isinstance(forecast, Indirect) else None
    if operator and operator.floor is not None:
        rows["value"] = rows["value"].clip(lower=operator.floor)
    if (ground := surroundings.orography(sites)) is not None:
        rows["model_elevation"] = ground

    reject(rows, _listed(rows, forecast, settings.blacklist), Status.BLACKLIST)
    reject(rows, np.isnan(xb), Status.OUTSIDE)
    reject(rows, timing.late, Status.WINDOW)
    if settings.qc != "none":
        values = rows["value"].to_numpy()
        reject(
            rows,
            checks.impossible(values, xb if forecast.field else values, forecast.key, forecast.units),
            Status.GROSS,
        )
        if operator and operator.limits:
            reject(rows, (values < operator.limits[0]) | (values > operator.limits[1]), Status.GROSS)
    also = ("lat", "lon", *operator.distinct, *operator.columns) if operator and not operator.restates else ()
    used, repeats = is_used(rows), np.zeros(len(rows), bool)
    repeats[used] = checks.repeated(rows[used], forecast.key, timing.epoch[used], timing.seconds_off[used], also)
    reject(rows, repeats, Status.DUPLICATE)
    if not settings.is_assimilated(forecast.key, forecast.name):
        reject(rows, used, Status.PASSIVE)
    return timing
