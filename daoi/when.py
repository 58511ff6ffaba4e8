"""The times that a user asks for: some moments, spans of them, or all."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from daoi import quantities
from daoi.faults import UsageError

if TYPE_CHECKING:
    import pandas as pd


class Span(NamedTuple):
    """Both ends belong to it. `all` has neither."""

    start: "pd.Timestamp | None"
    end: "pd.Timestamp | None"

    @property
    def is_a_moment(self) -> bool:
        return self.start is not None and self.start == self.end


def spans(values: Sequence[Any], flag: str) -> tuple[Span, ...]:
    found = []
    for value in values:
        if isinstance(value, str) and value.strip() == "all":
            found.append(Span(None, None))
            continue
        ends = value.split("/") if isinstance(value, str) and value.count("/") == 1 else [value, value]
        start, end = (quantities.moment(end, flag) for end in ends)
        if end < start:
            raise UsageError(f"{flag} {value}: it ends before it starts.\nWrite it as START/END.")
        found.append(Span(start, end))
    return tuple(dict.fromkeys(found))


def step(value: Any, flag: str) -> "pd.Timedelta | pd.DateOffset":
    """A duration, or so many months or years."""
    import pandas as pd

    if match := re.fullmatch(r"([1-9]\d*) ?(mo|months?|y|years?)", str(value).strip()):
        return pd.DateOffset(months=int(match[1]) * (12 if match[2][0] == "y" else 1))
    if (duration := quantities.duration(value, flag)) < pd.Timedelta(seconds=1):
        raise UsageError(f"{flag} {value}: give a step such as 1h, 1d or 1month.")
    return duration
