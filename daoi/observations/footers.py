"""The rows under a table that are not reports: totals, means and notes."""

import re

import numpy as np
import pandas as pd

from daoi.observations.headings import role_of
from daoi.observations.numbers import as_text

LONGEST = 20  # rows
_MOST: dict[str | None, float] = {"lat": 90, "lon": 360}
_TOTAL = r"(grand |sub)?totals?|sum|summe|gesamt|totaal|totale|somme"
_STATISTIC = r"mean|average|avg|median|count|min(imum)?|max(imum)?|std\.?( ?dev)?|mittel(wert)?|moyenne|media"


def _is_derived_position(frame: pd.DataFrame, number: int, positions: list[str]) -> bool:
    """Whether a row's position is a statistic of those above it, and so not a station called Max or Somme."""
    for heading in positions:
        cells = as_text(frame[heading])
        values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
        if not re.search(r"\d", cells.iloc[number]) or abs(values[number]) > _MOST.get(role_of(heading), np.inf):
            continue
        if np.isnan(values[number]):  # degrees and minutes
            return False
        ends = range(max(number - LONGEST, 1), number + 1)
        candidates = [of(values[:end]) for end in ends for of in (np.nanmean, np.nansum)]
        candidates += [np.nanmin(values[:number]), np.nanmax(values[:number]), number]
        candidates += list(np.nancumsum(values[:number][::-1][:LONGEST])[1:])  # a subtotal
        if not np.isclose(values[number], candidates, rtol=0, atol=0.006).any():
            return False
    return True


def _is_footer(frame: pd.DataFrame, number: int) -> bool:
    row = {str(heading): "" if pd.isna(cell) else str(cell).strip() for heading, cell in frame.iloc[number].items()}
    filled = [(heading, cell) for heading, cell in row.items() if cell]
    if not filled:
        return False
    heading, first = filled[0]
    positions = [other for other, _ in filled[1:] if role_of(other) in ("lat", "lon", "x", "y")]
    if re.fullmatch(rf"(?i)({_TOTAL})\b.*|({_STATISTIC}):?", first):
        is_dated = any(role_of(other) in ("time", "date") and re.search(r"\d", cell) for other, cell in filled[1:])
        has_a_record = is_dated and (as_text(frame[heading]).iloc[:number] == first).any()
        return not has_a_record and _is_derived_position(frame, number, positions)
    is_sentence = re.search(r"[^\W\d_]{3}", first) and (role_of(heading) != "station" or re.search(": |©", first))
    return len(filled) == 1 and len(row) > 2 and heading == next(iter(row)) and bool(is_sentence)


def footer_rows(frame: pd.DataFrame) -> int:
    """How many of the last rows are a footer."""
    count = 0
    while count < min(LONGEST, len(frame) - 1) and _is_footer(frame, len(frame) - 1 - count):
        count += 1
    return count
