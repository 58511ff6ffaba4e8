"""Numbers as people write them, and the marks that stand for none."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.faults import DataError
from daoi.observations.table import Origin

MISSING_WORDS = frozenset(
    ("", "m", "mm", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "nil", "missing", "vrb")
) | {"-", "--", "---", "–", "—", ".", "?", "/", "//", "///", "////", "/////", "\\n"}
MISSING_WORDS |= {"mq", "nd", "n.d.", "n/d", "s/d", "k.a.", "no data", "nodata", "*", "**", "***", "****", "*****"}
ALWAYS_MISSING = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768)
# These are also real pressures and heights, so each is a mark only where it stands far from the other values.
MAYBE_MISSING: tuple[float, ...] = (-99, -99.9, -99.99, 999, 999.9, 9999, 9999.9, 99999, 999999)
MAYBE_MISSING += (99.99, 999.99, 9999.99, 99999.9, 32767, 65535)
# And these only where they also come several times.
IF_REPEATED = (99, 99.9, 88.8, 888, 888.8, 8888, 7777, -88, -88.8, -888, -888.8, -8888, -777, -7777, -6999)

_CODED = r"[+-]?\d{4,},\w"  # a padded whole number and its quality code, as in NOAA's Integrated Surface Database
_SPACED = "[ \xa0\u202f\u2009'’]([0-9]{3})"  # thousands, as French and Swiss spreadsheets group them
_GROUPED = {".": r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?", ",": r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"}


def as_text(column: pd.Series) -> pd.Series:
    """Stripped text, empty where there is none. Whole numbers lose the ".0" that a float column gave them."""
    if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64")
    return column.astype("str").fillna("").str.strip()


def decimal_mark(*positions: pd.Series) -> str | None:
    """The table's decimal mark. It is taken from the positions, which never have a thousands separator."""
    for mark in ",.":
        if any(
            c.dtype.kind not in "fiu" and as_text(c.head(1000)).str.contains(mark, regex=False).any() for c in positions
        ):
            return mark
    return None


def numbers(
    column: pd.Series, origin: Origin, decimal: str | None, respelt: Callable[[pd.Series], pd.Series] | None = None
) -> Floats:
    """A column as floats, NaN where it says so in words. `respelt` turns a quantity's own spellings into numbers."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan).copy()
    if decimal != "," and isinstance(column.dtype, pd.StringDtype):
        with suppress(ValueError):  # most columns have nothing but numbers and empty cells
            return column.mask(column == "").astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan).copy()
    text = as_text(column)
    text = text.mask(text.str.lower().isin(MISSING_WORDS))
    if decimal != ",":
        with suppress(ValueError):
            return text.astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan).copy()

    if decimal == "." and text.dropna().str.fullmatch(_CODED).all() and text.str.len().nunique() == 1:
        first = text.dropna().index[0]
        raise DataError(
            f"{origin.place(str(column.name), first)}: {text.dropna().iloc[0]!r} looks like a value and a quality "
            'code, as the positions have decimal points.\nSplit the column, and state the unit, as in "TMP [0.1 degC]".'
        )
    plain = text.str.replace("[−–]", "-", regex=True)
    plain = respelt(plain) if respelt else plain
    is_stated = plain.notna()
    plain = _with_decimal_points(plain.str.replace(_SPACED, r"\1", regex=True), origin, decimal)
    values = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (bad := np.flatnonzero(np.isnan(values) & is_stated)).size:
        raise DataError(
            f"{origin.place(str(column.name), column.index[bad[0]])}: {text.iloc[bad[0]][:60]!r} is not a number.\n"
            "Correct it, or leave the cell empty if the value is missing."
        )
    return values.copy()


def _with_decimal_points(text: pd.Series, origin: Origin, decimal: str | None) -> pd.Series:
    has = {mark: text.str.contains(mark, regex=False) for mark in ",."}
    grouped = {mark: text.str.fullmatch(pattern) for mark, pattern in _GROUPED.items()}
    # A mark that cannot be grouping thousands, or that follows the other mark, is the decimal one.
    proven = {
        mark: (has[mark] & ~grouped[mark] & (~has[other] | grouped[other]))
        | (grouped[other] & (text.str.count(f"[{other}]") > 1))
        for mark, other in (",.", ".,")
    }
    marks = [mark for mark in ",." if proven[mark].any()]
    if len(marks) == 2 and not (grouped[","] | grouped["."]).any():
        return text.str.replace(",", ".")  # typed both ways, but no cell can be read in two
    mark = marks[0] if len(marks) == 1 else None if marks else decimal
    doubtful = grouped[","] | grouped["."] if mark is None else grouped["," if mark == "." else "."] & (not marks)
    if mark is None and not has[","].any():
        return text
    if (doubtful := np.flatnonzero(doubtful & (mark != "."))).size:
        raise DataError(
            f"{origin.place(str(text.name), text.index[doubtful[0]])}: {text.iloc[doubtful[0]]!r} could have a "
            "decimal mark or a thousands separator.\n"
            "Save the file without thousands separators and with one decimal mark."
        )
    group = "," if mark == "." else "."
    return text.mask(grouped[group], text.str.replace(group, "", regex=False)).str.replace(",", ".")


def with_traces(text: pd.Series) -> pd.Series:
    """A trace of rain or snow, which is less than the gauge can show, as zero."""
    return text.mask(text.str.fullmatch(r"(?i)t|tr\.?|traces?|traza|ip|spur(en)?|<\s*0[.,]\d+"), "0")


def without_marks(values: Floats, maybe: tuple[float, ...] = MAYBE_MISSING) -> Floats:
    """The values, with NaN for missing-value marks such as −999."""
    rounded = values.astype(np.float64).round(3)
    values = np.where(np.isin(rounded, ALWAYS_MISSING) | ~(np.abs(values) < 1e19), np.nan, values)
    suspect = np.isin(rounded, maybe)
    if maybe and (is_rare := np.isin(rounded, IF_REPEATED)).any() and np.isfinite(values[~is_rare & ~suspect]).any():
        marks, counts = np.unique(rounded[is_rare], return_counts=True)
        suspect |= np.isin(rounded, marks[counts >= max(3, len(values) / 500)])
    if not suspect.any():
        return values
    others = values[~suspect & np.isfinite(values)]
    if not len(others):
        return np.where(np.isin(rounded, (9999, 9999.9, 999999)), np.nan, values)
    low, high = np.quantile(others, [0.01, 0.99])
    margin = 2 * (high - low) + 0.25 * max(abs(low), abs(high))
    return np.where(suspect & ((values < low - margin) | (values > high + margin)), np.nan, values)
