"""Keep text from being run as a formula when a CSV file is opened in a spreadsheet.

A cell that starts with = + - or @ and is not a number gets an apostrophe before it, and loses it when
daoi reads its own table again.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from daoi.arrays import Mask

_FORMULA = r"[\s\p{Z}\x0b\x1c-\x1f\x85]*[=+\-@]|[\t\r]"
_NUMBER = r"\s*[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?\s*"


def matching(text: pd.Series, pattern: str) -> Mask:
    """By Arrow's own engine: pandas takes many patterns through Python's, cell by cell."""
    return np.asarray(pc.match_substring_regex(pa.array(text.array, pa.large_string()), pattern).fill_null(False))


def escaped(text: pd.Series) -> pd.Series:
    risky = matching(text, f"^'*(?:{_FORMULA})")
    return text.mask(risky & ~matching(text, f"^{_NUMBER}$"), "'" + text) if risky.any() else text


def unescaped(text: pd.Series) -> pd.Series:
    if not text.str.startswith("'").any():
        return text
    return text.mask(matching(text, f"^'+(?:{_FORMULA})"), text.str[1:])
