"""Lines of Fortran's fixed columns, in which numbers may touch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Mask
from daoi.io.source import Source
from daoi.io.systems.table import check_size, damaged
from daoi.io.text import encoding_of


@dataclass(frozen=True)
class Lines:
    source: Source
    text: pd.Series  # by the number of the line

    @staticmethod
    def of(source: Source) -> "Lines":
        """Without the blank ones."""
        with source.path.open("rb") as file:
            check_size(sum(block.count(b"\n") for block in iter(lambda: file.read(2**24), b"")), source)
        lines = source.path.read_text(encoding_of(source), "replace").split("\n")
        text = pd.Series(lines, np.arange(1, len(lines) + 1), "str")
        return Lines(source, text[text.str.strip() != ""])

    def __getitem__(self, rows: Mask | slice) -> "Lines":
        return Lines(self.source, self.text.iloc[rows])

    def words(self, start: int, end: int) -> pd.Series:
        return self.text.str.slice(start, end).str.strip()

    def numbers(self, start: int, end: int, missing: tuple[float, ...] = ()) -> Floats:
        """A line that ends before the last of these columns is cut short, as numbers stand to the right."""
        values = pd.to_numeric(self.words(start, end), errors="coerce").to_numpy(float)
        self.require(np.isfinite(values) & (self.text.str.len() >= end), f"columns {start + 1} to {end} hold no number")
        return np.where(np.isin(values, missing), np.nan, values)

    def require(self, is_right: Mask, cause: str) -> None:
        if not np.all(is_right):
            raise damaged(self.source, f"line {self.text.index[np.argmin(is_right)]}", cause)
