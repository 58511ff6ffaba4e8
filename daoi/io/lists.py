"""The small tables that --blacklist and --bias read."""

import re

import pandas as pd

from daoi.faults import DataError
from daoi.io.formats import read_table
from daoi.io.source import open_source
from daoi.io.spreadsheet import unescaped
from daoi.io.text import lines_of
from daoi.observations.headings import role_of
from daoi.observations.numbers import as_text, numbers
from daoi.observations.table import origin_of
from daoi.vocabulary import name_for


def read_blacklist(name: str) -> pd.DataFrame:
    """A station on each line, with a variable after a comma if only that one is bad; or a table with those headings."""
    source = open_source(name, may_be_empty=True)
    lines = [line for line in (re.sub(r"(^|\s)#.*", "", line).strip() for line in lines_of(source)) if line]
    rows = [[cell.strip(' "') for cell in re.split(r"[,;\t]", line)] for line in lines]
    if len(rows) and len(rows[0]) > 1 and "station" in map(role_of, rows[0]):
        frame = read_table(source, ["station"])
        roles = {role_of(heading): as_text(frame[heading]) for heading in reversed(frame.columns)}
        return pd.DataFrame({role: roles[role] for role in ("station", "variable") if role in roles})
    # Words after a name may be part of it, a variable or a remark, so the first word is listed as well.
    words = [row[0].split() for row in rows if len(row) == 1 and " " in row[0]]
    rows += [[first, second if name_for(second) else ""] for first, second, *_ in words]
    return pd.DataFrame([[*row, ""][:2] for row in rows], columns=["station", "variable"], dtype="str")


def read_biases(name: str) -> pd.DataFrame:
    frame = read_table(open_source(name), ["bias"]).rename(columns=str.lower)
    origin = origin_of(frame)
    if "bias" not in frame:
        raise DataError(
            f"{origin.name} has no column called bias.\n`daoi diagnose --fit-bias FILE` writes such a table."
        )
    text = {
        column: unescaped(as_text(frame[column]))
        for column in ("variable", "station", "type", "units")
        if column in frame
    }
    return pd.DataFrame(text | {"bias": numbers(frame["bias"], origin, None)}, frame.index).dropna(subset="bias")
