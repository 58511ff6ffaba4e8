"""What the readers of other systems' files share: the table that they give."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from daoi import flags, limits, vocabulary
from daoi.arrays import Floats, Mask, to_seven_digits
from daoi.faults import DataError
from daoi.grids.sphere import wrapped
from daoi.io.source import Source
from daoi.observations.table import REPORT, STATED_BIAS, SYSTEM, Origin, in_order, with_missing_marked

log = logging.getLogger("daoi")

BYTES_PER_ROW = 500
VIRTUAL = "virtualTemperature"  # as IODA has it. daoi has no name of its own for it
_TEXTS = ("station", "variable", "units", "type")


def check_size(rows: int, source: Source) -> None:
    limits.check(rows, limits.ROWS, "values", source.name, "Split the file by time, type or channel.")
    limits.check_memory(BYTES_PER_ROW * rows, source.name)


def damaged(source: Source, place: str, cause: str = "it is cut short or damaged") -> DataError:
    return DataError(f"{source.name}, {place}: {cause}.\nFetch or write the {source.format} file again.")


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    """As a netCDF4.Dataset. What is not laid out as its format says is refused."""
    import netCDF4

    from daoi.io.netcdf_reader import is_whole

    try:
        with netCDF4.Dataset(source.path) as file:
            if not is_whole(source):
                raise damaged(source, "at its end")
            yield file
    except DataError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError, AttributeError, TypeError, OverflowError) as cause:
        raise damaged(source, "in its variables", f"it is damaged or oddly laid out ({cause})") from None


def floats(variable: Any, largest: float = 1e30) -> Floats:
    """Of a netCDF4 variable, with NaN for what is masked, and for marks that are past any real value."""
    values = np.ma.filled(variable[...].astype(float), np.nan)
    values = np.where(np.abs(values) < largest, values, np.nan)
    return to_seven_digits(values) if variable.dtype == np.float32 else values


def texts(variable: Any) -> Any:
    """Of a netCDF4 variable of strings or of characters."""
    variable.set_auto_chartostring(False)
    values = np.ma.filled(variable[...], b" ")
    if values.dtype.kind == "S":
        values = np.ascontiguousarray(values).view(f"S{max(values.shape[-1], 1)}")[..., 0]
        distinct, codes = np.unique(values, return_inverse=True)
        return pd.array([word.decode("latin-1").strip() for word in distinct], "str").take(codes)
    return pd.Series(values.ravel(), dtype="str").str.strip().array


def labels(codes: Floats) -> Any:
    """Whole numbers as text, and nothing for NaN."""
    numbers, distinct = pd.factorize(codes, use_na_sentinel=False)
    return pd.array([f"{code:.0f}" if np.isfinite(code) else "" for code in distinct], "str").take(numbers)


def is_of_the_surface(report_types: Floats) -> Mask:
    """By NCEP's types: 180 to 199 are the mass at the surface, and 280 to 299 the wind."""
    return (report_types % 100 >= 80) & (report_types >= 180) & (report_types < 300)


def at_the_surface(rows: pd.DataFrame, is_surface: Mask | bool) -> pd.DataFrame:
    """With those rows under the surface's names. A barometer's reading is no level."""
    is_surface = np.broadcast_to(is_surface, len(rows))
    names = {name: vocabulary.at_surface(name) for name in rows["variable"].unique()}
    variable = rows["variable"].mask(is_surface, rows["variable"].map(names)) if is_surface.any() else rows["variable"]
    is_grounded = is_surface | variable.isin([name for name in names if name in ("sp", "msl", "sst")]).to_numpy()
    levels = {name: rows[name].mask(is_grounded) for name in ("pressure", "height") if name in rows}
    if "height" in rows:
        levels["elevation"] = rows.get("elevation", rows["height"] * np.nan).fillna(rows["height"].where(is_grounded))
    return rows.assign(variable=variable, **levels)


def table_of(parts: Sequence[pd.DataFrame], source: Source, row_word: str) -> pd.DataFrame:
    """Parts have `ranks` (see `flags.RANKS`), `omb` and `oma` after any `bias`, and whatever else they know.

    A row with no value is no observation, and only their number is told.
    """
    if not any(part["value"].notna().any() for part in parts):
        raise DataError(
            f"{source.name}: this {source.format} file has no observed value that daoi reads.\n"
            "Give one that holds observations, and not only their places."
        )
    table = pd.concat(parts) if len(parts) > 1 else parts[0]
    if blank := table["value"].isna().sum():
        log.info(f"{source.name}: {blank:,} of its {len(table):,} entries have no value, and are not listed")
        table = table[table["value"].notna()]
    blanks = dict.fromkeys((*REPORT[2:], "sigma_o", "omb", "bias"), np.nan) | dict.fromkeys(_TEXTS, "")
    table = table.assign(**{name: blank for name, blank in blanks.items() if name not in table})
    table = table.drop(columns=[name for name in table if name not in (*blanks, "time") and table[name].isna().all()])
    bias = table["bias"].fillna(0)
    ranks = table.pop("ranks").fillna(0).to_numpy(np.uint8) if "ranks" in table else np.zeros(len(table), np.uint8)
    table = table.assign(
        **{name: table[name].astype("str").fillna("") for name in _TEXTS},
        time=table["time"].dt.round("s").astype("datetime64[s]"),
        lat=table["lat"].where(table["lat"].abs() <= 90).round(5),
        lon=wrapped(table["lon"].where(table["lon"].abs() <= 360).to_numpy()).round(5),
        sigma_o=table["sigma_o"].where((table["sigma_o"] > 0) & (table["sigma_o"] < np.inf)),
        background=table["value"] - bias - table["omb"],
        bias=bias,
        status=flags.statuses(ranks),
        **({"analysis": table["value"] - bias - table["oma"]} if "oma" in table else {}),
        **({STATED_BIAS: bias} if bias.any() else {}),
        **{SYSTEM: source.format},
    )
    return Origin(source.name, row_word, {"pressure": "hPa"}, decoded=True).attach(in_order(with_missing_marked(table)))
