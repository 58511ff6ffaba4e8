"""Keep text from being run as a formula when a CSV file is opened in a spreadsheet.

A cell that starts with = + - or @ and is not a number gets an apostrophe before it, and loses it when
daoi reads its own table again.
"""

import pandas as pd

_FORMULA = r"[\s]*[=+\-@]|[\t\r]"
_NUMBER = r"\s*[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?\s*"


def escaped(text: pd.Series) -> pd.Series:
    risky = text.str.match(f"'*(?:{_FORMULA})") & ~text.str.fullmatch(_NUMBER)
    return text.mask(risky, "'" + text) if risky.any() else text


def unescaped(text: pd.Series) -> pd.Series:
    marked = text.str.match(f"'+(?:{_FORMULA})")
    return text.mask(marked, text.str[1:]) if marked.any() else text
