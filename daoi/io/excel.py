"""A sheet of an Excel workbook, which is read as the same table in CSV would be."""

import csv
import re
import zipfile
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, time
from itertools import islice
from typing import Any
from xml.etree.ElementTree import ParseError

import openpyxl
import pandas as pd

from daoi import limits
from daoi.faults import DataError, listing
from daoi.io import scratch
from daoi.io.csv_reader import PREAMBLE_LINES, read_csv
from daoi.io.source import Source
from daoi.observations.headings import recognised
from daoi.observations.table import origin_of

_LITERAL = r'"[^"]*"|\[[^]]*]|[\\_*].'  # the parts of a number format that are only shown (ECMA-376, 18.8.31)


def _cell(cell: Any) -> str:
    """As it is shown: 85% is kept as 0.85. A line break would shift the numbers of the rows."""
    value = cell.value
    if isinstance(value, int | float) and "%" in re.sub(_LITERAL, "", cell.number_format):
        return f"{100 * value:.12g}"
    if isinstance(value, float) and re.fullmatch(r"-?\d{1,3}\.\d{3}", str(value)):
        return f"{value}0"  # or it could be a thousand times as much
    if isinstance(value, datetime | time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else " ".join(str(value).splitlines())


def _is_table(sheet: Any, expected: Collection[str]) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), PREAMBLE_LINES)
    return any(sum(isinstance(c, str) and (recognised(c) or c in expected) for c in row) >= 2 for row in rows)


def _sheet(book: Any, source: Source, expected: Collection[str]) -> Any:
    sheets = [sheet for sheet in book.worksheets if source.part in ("", sheet.title)]
    for sheet in sheets if book.read_only else ():
        sheet.reset_dimensions()  # programs write wrong ones
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if _is_table(sheet, expected)] or sheets[:1]
    if len(sheets) != 1:
        cause = "has several tables" if sheets else f"has no sheet {source.part}"
        titles = [sheet.title for sheet in sheets or book.worksheets]
        raise DataError(
            f'{source.name} {cause} (its sheets: {listing(titles)}).\nPick one, as in "{source.name}:{titles[0]}".'
        )
    return sheets[0]


def _has_merged_cells(source: Source) -> bool:
    """openpyxl's quick mode does not tell of them."""
    with zipfile.ZipFile(source.path) as book:
        return any(b"mergeCell " in book.read(name) for name in book.namelist() if name.startswith("xl/worksheets/"))


def read_excel(source: Source, expected: Collection[str] = ()) -> pd.DataFrame:
    rows: list[list[str]] = []
    try:
        with source.path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=not _has_merged_cells(source), data_only=True)
            sheet = _sheet(book, source, expected)
            for merged in [] if book.read_only else list(sheet.merged_cells.ranges):
                sheet.unmerge_cells(merged.coord)
                for number in range(merged.min_row + 1, min(merged.max_row, sheet.max_row) + 1):
                    below = sheet.cell(number, merged.min_col, merged.start_cell.value)
                    below.number_format = merged.start_cell.number_format
            for row in sheet.iter_rows():
                cells = list(map(_cell, row))
                while cells and not cells[-1]:
                    cells.pop()
                limits.check(len(cells), limits.COLUMNS, "columns", source.name, "Keep only the columns that you need.")
                limits.check(len(rows), limits.ROWS, "rows", source.name, "Split the file by time or area.")
                rows.append(cells)
    except DataError:
        raise
    except (zipfile.BadZipFile, ParseError, KeyError, ValueError, TypeError, IndexError, OSError, EOFError) as cause:
        raise DataError(f"{source.name}: the workbook is damaged ({cause}).\nSave it again, or as CSV.") from None
    path = scratch.new_folder() / "sheet"
    width = max(map(len, rows), default=0)
    with path.open("w", encoding="utf-8", newline="") as text:
        csv.writer(text).writerows(row + [""] * (width - len(row)) for row in rows)
    frame = read_csv(replace(source, path=path), expected)
    return replace(origin_of(frame), row_word="row").attach(frame)
