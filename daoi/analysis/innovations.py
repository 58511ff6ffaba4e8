"""From a background and raw tables to each variable's screened innovations and its error model."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.analysis import bias, crowds
from daoi.analysis.background import Background
from daoi.analysis.compare import Timing, compare, is_used, mark_missing, reject, sites_of
from daoi.analysis.forecast import Constant, Forecast
from daoi.analysis.options import PerVariable, Settings
from daoi.analysis.sites import Surroundings
from daoi.arrays import Floats, Mask
from daoi.covariance.model import VariableErrors
from daoi.covariance.points import ELEVATION
from daoi.faults import DataError, TooFew, listing
from daoi.fields.layers import Level
from daoi.grids.sphere import apart_by_epoch
from daoi.observations.headings import check_columns
from daoi.observations.table import Status, in_order, origin_of
from daoi.observations.tidy import PLACE, tidy
from daoi.qc import checks

log = logging.getLogger("daoi")


def read_tables(
    frames: Sequence[pd.DataFrame], background: Background, settings: Settings
) -> tuple[pd.DataFrame, list[str]]:
    """One tidy table, and the keys of the variables to analyse."""
    check_columns(list(frames), settings.reading.columns)
    matcher = background.matcher()
    tables, offered = zip(*(tidy(frame, matcher, settings.reading) for frame in frames), strict=True)
    table = pd.concat(tables, ignore_index=True)
    observed = [key for key in table["variable"].unique() if key and (matcher.keys is None or key in matcher.keys)]
    names = [name for each in offered for name in each]
    source = listing(origin_of(frame).name for frame in frames)
    if not any(map(len, frames)):  # a header and no rows: a wide table still says what it would have held
        headed = [key for name in names if (key := matcher.key(name, aloft=False))]
        observed = list(background.asked) or headed or list(matcher.keys or ())
    unobserved = [key for key in background.asked if key not in observed]
    if not observed or (unobserved and not settings.observed):
        wanted = unobserved or matcher.keys or ()
        raise DataError(
            f"{source} has no observations of {listing(wanted or ['a variable that daoi knows'], 20)}; "
            f"it has {listing(names, 20)}.\n"
            f"Pair a field with a column, as in --var {next(iter(wanted), 'NAME')}=COLUMN."
        )
    for frame, part, own in zip(frames, tables, offered, strict=True):
        if len(frame) and not part["variable"].isin(observed).any():
            log.warning(f"{origin_of(frame).name} has none of {listing(observed)}; it has {listing(own)}")
    keys = list(dict.fromkeys([*background.asked, *observed]))
    return table, keys + [
        other for key in keys if background.layers and (other := background.partner(key)) and other not in keys
    ]


def _constant(key: str, rows: pd.DataFrame, settings: Settings, mean: float | None) -> Constant:
    """With no background, the observations' own unit is kept: the commonest, if they differ."""
    stated = rows["units"][rows["units"] != ""].value_counts().sort_index()
    unit = str(stated.idxmax()) if len(stated) else settings.obs_units.of(key, key) or ""
    level = pd.to_numeric(str(settings.select.get("level")).lower().removesuffix("hpa"), errors="coerce")
    on_level = np.isfinite(level) and not vocabulary.is_surface(key)
    return Constant(key, unit, mean or 0.0, Level("pressure", level, level) if on_level else None)


@dataclass
class Innovations:
    """One variable's rows, from comparison to quality control."""

    rows: pd.DataFrame
    surroundings: Surroundings
    errors: VariableErrors
    unknown_mean: bool
    background_bias: float = 0.0
    fitted: bool = False

    @property
    def forecast(self) -> Forecast | Constant:
        return self.surroundings.forecast

    @property
    def sigma_o(self) -> Floats:
        return self.errors.sigma_o_of(self.rows["sigma_o"].to_numpy(), self.rows["type"].to_numpy())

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
    kelvin = (units.conversion(found.forecast.units, "K") or (1.0, 0.0))[0]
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


def _screen(found: Innovations, timing: Timing, settings: Settings, thorough: bool) -> None:
    from daoi.diagnostics.likelihood import Sample
    from daoi.qc.screening import screen

    rows, used = found.rows, is_used(found.rows)
    wanted = found.errors.traits | (set() if found.errors.background else found.surroundings.available_traits())
    wanted |= {ELEVATION} if found.errors.vertical_scale_m else set()
    sample = Sample(
        found.surroundings.points(sites_of(rows)[used], wanted),
        rows["omb"].to_numpy()[used],
        rows["sigma_o"].to_numpy()[used],
        rows["type"].to_numpy().astype(str)[used],
        timing.epoch[used],
        found.unknown_mean,
    )
    failing = {status: np.zeros(len(rows), bool) for status in (Status.BACKGROUND, Status.BUDDY)}
    try:
        screened = screen(found.errors, sample, found.forecast.name, settings.qc == "full", thorough)
        found.errors, found.fitted = screened.errors, screened.errors is not found.errors
        failing[Status.BACKGROUND][used], failing[Status.BUDDY][used] = screened.background, screened.buddy
    except TooFew:
        if thorough:
            raise
        failing[Status.BACKGROUND][used] = checks.far_from_the_rest(sample.d)
    for status, mask in failing.items():
        reject(rows, mask, status)
    if (rejected := used.sum() - is_used(rows).sum()) > max(0.2 * used.sum(), 2):
        log.warning(
            f"{found.forecast.name}: {rejected:,} of {used.sum():,} reports failed the checks; σb or σo may "
            "be too small, or there is a bias"
        )


def innovations_of(
    key: str, table: pd.DataFrame, background: Background, thorough: bool, mean: PerVariable | None = None
) -> Innovations:
    """`thorough` fits the errors in full, as an analysis needs; else only as well as the checks need."""
    settings, rows = background.settings, table[table["variable"] == key].copy()
    given_mean = mean.of(key, key) if mean else None
    forecast = Forecast(background, key) if background.layers else _constant(key, rows, settings, given_mean)
    surroundings = Surroundings(background, forecast, sites_of(rows))
    errors = settings.errors_of(key, forecast.name, forecast.units)
    rates = (settings.lapse_rate, errors.lapse_rate, surroundings.lapse_rate)
    surroundings.lapse_rate = float(next(rate for rate in rates if rate not in (None, "fit")))
    found = Innovations(rows, surroundings, errors, unknown_mean=not background.layers and given_mean is None)

    timing = compare(rows, surroundings, settings)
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

    plausible = is_used(rows).copy()
    plausible[plausible] = ~checks.far_from_the_rest(rows["omb"].to_numpy()[plausible])
    found.centre(plausible, settings)
    if is_used(rows).any() and (thorough or settings.qc == "full"):
        _screen(found, timing, settings, thorough)
    found.centre(is_used(rows), settings)
    if settings.thin_km and is_used(rows).any():
        crowds.thin(rows, timing, settings.thin_km)
    if settings.superob_km and is_used(rows).any():
        made = crowds.superobs(rows, timing, settings.superob_km, found.sigma_o)
        found.rows = pd.concat([rows, made.set_axis(made.index + len(table))])
    return found


def whole_table(table: pd.DataFrame, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Every row in its place. A variable that is not analysed is outside the state, like a place off the grid."""
    others = table[~table.index.isin(np.concatenate([part.index for part in parts]))].copy()
    others["background"] = others["bias"] = others["omb"] = np.nan
    reject(others, np.ones(len(others), bool), Status.OUTSIDE)
    mark_missing(others)
    whole = pd.concat([*parts, others] if len(others) else parts).sort_index(kind="stable")
    return in_order(whole.drop(columns=PLACE).reset_index(drop=True))
