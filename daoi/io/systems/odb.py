"""ODB-2, through ECMWF's pyodc."""

import logging

import numpy as np
import pandas as pd

from daoi import units
from daoi.faults import DataError
from daoi.flags import RANKS, Ranks, Verdict
from daoi.io.source import Source
from daoi.io.systems.table import at_the_surface, check_size, damaged, labels, table_of
from daoi.observations.numbers import as_text
from daoi.observations.table import CHANNEL
from daoi.quantities import SCALE_HEIGHT_M
from daoi.vocabulary import is_surface, units_of

log = logging.getLogger("daoi")

MISSING = 2_147_483_647  # and beyond, of either sign
ACTIVE, PASSIVE, REJECTED, BLACKLISTED = 1, 2, 4, 8  # the bits of a status
_BITS = {"active": ACTIVE, "passive": PASSIVE, "rejected": REJECTED, "blacklisted": BLACKLISTED}
PRESSURE, GEOPOTENTIAL, OF_CHANNELS = 1, 2, 3  # vertco_type
_VARNOS = {1: "z", 2: "t", 3: "u", 4: "v", 7: "q", 29: "r", 39: "t2m", 40: "d2m", 41: "u10", 42: "v10", 58: "r2"}
_VARNOS |= {59: "dpt", 110: "sp", 111: "wdir", 112: "ws", 119: "tb", 281: "sh2"}
_OBSTYPES = {1: "synop", 2: "aircraft", 3: "satob", 4: "buoy", 5: "temp", 6: "pilot"}
_NUMBERS = [
    "date",
    "time",
    "lat",
    "lon",
    "stalt",
    "varno",
    "obsvalue",
    "initial_obsvalue",
    "vertco_type",
    "vertco_reference_1",
    "fg_depar",
    "an_depar",
    "biascorr",
    "biascorr_fg",
    "final_obs_error",
    "obs_error",
    "obstype",
    "reportype",
    "ppcode",
    "datum_status",
    "report_status",
] + [f"{status}_status.{bit}" for status in ("datum", "report") for bit in _BITS]


def _frames(source: Source) -> list[pd.DataFrame]:
    """With the columns that are read, under their names without @table."""
    import pyodc

    frames: list[pd.DataFrame] = []
    with source.path.open("rb") as file:
        try:
            listed = pyodc.Reader(file, aggregated=False).frames
            if not listed:
                raise EOFError
            listed[-1].seekToEnd()
            if file.tell() != source.path.stat().st_size:
                raise damaged(source, f"frame {len(listed)} or the next")
            check_size(sum(frame.nrows for frame in listed), source)
            for frame in listed:
                names = {column.name.partition("@")[0]: column.name for column in reversed(frame.columns)}
                wanted = {name: short for short, name in names.items() if short in (*_NUMBERS, "statid")}
                frames.append(frame.dataframe(list(wanted)).rename(columns=wanted))
        except DataError:
            raise
        except Exception:  # pyodc meets damage with whatever its next step raises
            raise damaged(source, f"frame {len(frames) + 1} or a later one") from None
    return frames


def _ranks(read: pd.DataFrame) -> Ranks:
    ranks = np.zeros(len(read), np.uint8)
    for name in ("datum_status", "report_status"):
        by_bits = sum(read[f"{name}.{word}"].fillna(float(word == "active")) * bit for word, bit in _BITS.items())
        status = read[name].fillna(by_bits).to_numpy().astype(int)
        ranks[(status & PASSIVE > 0) | (status & ACTIVE == 0)] |= RANKS[Verdict.MONITORED]
        ranks[status & (REJECTED | BLACKLISTED) > 0] |= RANKS[Verdict.BAD]
    return ranks


def _degrees(read: pd.DataFrame, source: Source) -> pd.DataFrame:
    places = read[["lat", "lon"]]
    if (places.abs().max() <= [np.pi / 2, 2 * np.pi]).all() and len(places.drop_duplicates()) > 1:
        log.warning(f"{source.name}: every position is within a few units of zero, so they are taken for radians")
        return np.degrees(places)
    return places


def _in_daois_terms(rows: pd.DataFrame) -> pd.DataFrame:
    """Centres differ: a geopotential may be a height in metres, and a relative humidity a fraction."""
    key = rows["variable"].iloc[0]
    if key in ("r", "r2") and rows["value"].median() <= 1.5:
        return rows.assign(**{name: 100 * rows[name] for name in ("value", "omb", "oma", "bias", "sigma_o")})
    usual_m = SCALE_HEIGHT_M * np.log(1000 / rows["pressure"].where(rows["pressure"].between(0.1, 900)))
    is_height = key == "z" and (rows["value"] / usual_m).median() < units.GRAVITY**0.5
    return rows.assign(variable="gh", units="m") if is_height else rows


def read_odb(source: Source) -> pd.DataFrame:
    whole = pd.concat(_frames(source), ignore_index=True)
    needed = ("lat", "lon", "varno", "initial_obsvalue" if "initial_obsvalue" in whole else "obsvalue")
    if lacking := [name for name in needed if name not in whole]:
        raise DataError(f"{source.name} has no column {lacking[0]}.\nSelect lat, lon, varno and obsvalue too.")
    read = whole.reindex(columns=_NUMBERS).apply(pd.to_numeric, errors="coerce").astype(float)
    read = read.where(read.abs() < MISSING)
    keys = read["varno"].map(_VARNOS).fillna("varno " + pd.Series(labels(read["varno"].to_numpy()))).astype("str")
    keys = keys.mask((keys == "sp") & (read["ppcode"] == 0), "msl")
    clock = read["time"].fillna(0)  # HHMMSS
    seconds = clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
    days = pd.to_datetime(labels(read["date"].to_numpy()), format="%Y%m%d", errors="coerce")
    vertical = read["vertco_reference_1"]
    kind = read["vertco_type"].fillna(keys.map({"tb": OF_CHANNELS})).fillna(PRESSURE)
    rows = (
        _degrees(read, source)
        .assign(
            station=as_text(whole["statid"]) if "statid" in whole else "",
            time=days + pd.to_timedelta(seconds, "s"),
            elevation=read["stalt"].where(read["stalt"].abs() < 9000),
            pressure=vertical.where(kind == PRESSURE) / 100,
            height=vertical.where(kind == GEOPOTENTIAL) / units.GRAVITY,
            variable=keys,
            value=read["obsvalue"].fillna(read["initial_obsvalue"]),
            units=keys.map({key: "K" if key == "tb" else units_of(key) for key in keys.unique()}),
            sigma_o=read["final_obs_error"].fillna(read["obs_error"]),
            type=read["obstype"]
            .map(_OBSTYPES)
            .fillna(pd.Series(labels(read["reportype"].fillna(read["obstype"]).to_numpy()))),
            bias=read["biascorr_fg"].fillna(read["biascorr"]),
            omb=read["fg_depar"],
            oma=read["an_depar"],
            ranks=_ranks(read),
            **{CHANNEL: vertical.where(kind == OF_CHANNELS)},
        )
        .set_axis(read.index + 1)
    )
    is_grounded = keys.map({key: is_surface(key) for key in keys.unique()}).astype(bool)
    is_grounded |= read["obstype"].isin([1, 4]) & keys.isin(["ws", "wdir"])
    parts = [_in_daois_terms(part) for _, part in at_the_surface(rows, is_grounded.to_numpy()).groupby("variable")]
    return table_of([pd.concat(parts).sort_index()] if parts else [], source, "row")
