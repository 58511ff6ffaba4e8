"""Delimited text as people save it, into a frame of text whose index is the line number."""

import csv
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice, takewhile
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from daoi import limits, vocabulary
from daoi.faults import DataError, listing
from daoi.io.preamble import with_stations_placed
from daoi.io.source import Source
from daoi.io.spreadsheet import unescaped
from daoi.io.text import encoding_of, lines_of
from daoi.observations.headings import recognised, role_of, split_unit
from daoi.observations.table import Origin, written_by_daoi

log = logging.getLogger("daoi")

SEPARATORS = ",;\t| "
PREAMBLE_LINES = 500  # how far down the header may be
LONGEST_LIST = 8  # lines, of the stations in a block above it that is not in comments
PLAIN_FROM = 20_000  # lines: fewer are not worth loading Arrow's reader for
CELLS_AT_A_TIME = 100_000
PER_CELL = 8  # bytes, besides its text
COPIES = 3  # of a table, that reading it may hold at once
Cells = tuple[Any, list[pa.ChunkedArray]]  # line numbers, and columns of text
_NUMBER = re.compile(r"\s*[+\-−]?[.,]?\d")
_COMMENT = "#%/! \ufeff"


def _rows(lines: Iterable[str], separator: str, strict: bool = True) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    headings: list[str]


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(_rows([line.lstrip(_COMMENT)], separator, strict=False), [])]


def _heads_numbers(cells: list[str], below: Sequence[str], separator: str) -> bool:
    """Whether rows of its own width follow, of which one of the first has numbers, and none is wider."""
    if any(any(_split(line, separator)[len(cells) :]) for line in below):
        return False
    rows = [_split(line, separator) for line in islice(filter(str.strip, below), 3)]
    alike = takewhile(lambda row: len(row) >= sum(map(bool, cells)) - ("" in cells), rows)
    return sum(map(bool, cells)) > max(1, len(cells) / 2) and any(_NUMBER.match(cell) for row in alike for cell in row)


def _is_in_preamble(cells: list[str], below: Sequence[str], separator: str) -> bool:
    """Whether it heads a list of stations: one in comments, or a short one above an empty line and another header."""
    if any(vocabulary.name_for(split_unit(cell)[0]) or role_of(cell) == "value" for cell in cells):
        return False
    if below and re.match(r"#\s+\d", below[0]):
        return True
    filled = [bool(line.strip(f" \r\n{separator}")) for line in below]
    after = [_split(line, separator) for k, line in enumerate(below) if filled[k] and not all(filled[:k])]
    return bool(after) and after[0] != cells and sum(map(bool, after[0])) > 1 and not any(map(_NUMBER.match, after[0]))


def _find_header(lines: Sequence[str], expected: Collection[str]) -> Header | None:
    """The line, and the separator, that give the most headings that mean something."""
    best = None
    for number, line in enumerate(lines[:PREAMBLE_LINES], 1):
        bare = line.lstrip(_COMMENT)
        below = lines[number : number + LONGEST_LIST]
        for separator in (s for s in SEPARATORS if s in bare or s == ","):
            cells = _split(bare, separator)
            named = [cell for cell in cells[: limits.COLUMNS] if not _NUMBER.match(cell) or cell[-1].isalpha()]
            is_all_named = len(named) == len(cells)
            roles = {role_of(cell) for cell in named}
            position = len(roles & {"lat", "lon"}) + sum(cell in expected for cell in named)
            if position < 2 and not is_all_named:  # a report, though its station is called LAT
                position = 0
            known = sum(recognised(cell) for cell in named)
            is_wordy = known >= 2 and 3 * known >= len(cells)
            heads = (
                position < 2 and is_all_named and separator != " " and _heads_numbers(cells, lines[number:], separator)
            )
            rank = (
                not ((position or heads) and _is_in_preamble(cells, below, separator)),
                min(position, 2),
                heads,
                position < 2 and is_wordy,
                separator != " ",
                bare == line.lstrip(),
                known,
                sum(map(bool, cells)) if heads else len(cells) > 1,
            )
            if any(cells) and (best is None or rank > best[0]):
                best = rank, Header(number, separator, cells)
        if best and best[0][:6] == (True, 2, False, False, True, True) and number > best[1].line + 5:
            break
    return best[1] if best else None


def _quoting_names(line: str, width: int) -> str:
    """In a row that is aligned by spaces and does not fit its header, one space between two words is part of a name."""
    if len(line.split()) == width or '"' in line or "  " not in line or line.startswith("#"):
        return line
    cells = re.split(r"\s{2,}|\t|(?<=\d) (?=\S)|(?<=\S) (?=[-+]?\d)", line.strip())
    cells += [""] * (len(cells) == width - 1 and not re.search(r"\d", "".join(cells[-2:])))
    return " ".join(f'"{cell}"' for cell in cells) if len(cells) == width else line


def _misshapen(source: Source, line: int, row: list[str], header: Header) -> DataError:
    width = len(header.headings)
    fix = (
        "The file may be cut short, or a cell is missing."
        if len(row) < width
        else "Put quotes around cells that hold the separator."
    )
    return DataError(f"{source.name}, line {line}: {len(row)} cells, but the header has {width}.\n{fix}")


def _body(source: Source, header: Header) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Line numbers and rows, a batch at a time, without empty lines, comments or repeats of the header."""
    width = len(header.headings)
    first = header.headings[0]
    needed = max((k + 1 for k, heading in enumerate(header.headings) if heading), default=0)
    if header.headings[-2:-1] == [""] and header.headings[-1].endswith(":"):  # notes in the margin
        needed = width - 2
    lines = islice(lines_of(source), header.line, None)
    reader = _rows(
        (_quoting_names(line, width) for line in lines) if header.separator == " " else lines, header.separator
    )
    notes = []
    numbers: list[int] = []
    rows: list[list[str]] = []
    try:
        for row in reader:
            if len(row) != width or not row[0] or row[0] == first or row[0][0] in "#\ufeff":
                line = header.line + reader.line_num
                filled = [cell for cell in row if cell.strip(" \t\x1a")]
                if not filled or [cell.strip().lstrip("\ufeff") for cell in row] == header.headings:
                    continue
                comment = (
                    row[0].startswith(("# ", "```")) or row[0] == "#" or (row[0].startswith("#") and len(row) != width)
                )
                if comment or (len(row) == 1 and " " in row[0].strip() and not re.search(r"[;\t|]|\d[.,]\d", row[0])):
                    notes.append(line)
                    continue
                if len(row) < needed or any(cell.strip() for cell in row[width:]):
                    raise _misshapen(source, line, row, header)
                row = (row + [""] * width)[:width]
            numbers.append(header.line + reader.line_num)
            rows.append(row)
            if len(rows) * width >= CELLS_AT_A_TIME:
                yield numbers, rows
                numbers = []
                rows = []
    except csv.Error as cause:
        raise DataError(
            f"{source.name}, line {header.line + reader.line_num}: a quotation mark on or before it is out of "
            f"place ({cause})."
            '\nClose each quoted cell, and double the quotation marks inside it ("").'
        ) from None
    if rows:
        yield numbers, rows
    if notes:
        log.info(f"{source.name}: skipped as comments: line {listing(notes, 6)}")


def _cells(source: Source, header: Header) -> Cells:
    index: list[int] = []
    batches: list[list[pa.Array]] = [[] for _ in header.headings]
    for numbers, rows in _body(source, header):
        index += numbers
        for column, cells in zip(batches, zip(*rows, strict=True), strict=True):
            column.append(pa.array(cells, pa.large_string()))
    return index, [pa.chunked_array(pieces, pa.large_string()) for pieces in batches]


def _plain_cells(source: Source, header: Header) -> Cells | None:
    """The same by Arrow, many times faster, if every line is one whole row and every quotation mark is in its place."""
    from pyarrow import csv as arrow_csv

    if header.separator == " " or encoding_of(source) not in ("utf_8", "ascii"):
        return None
    names = [str(number) for number in range(len(header.headings))]
    try:
        with pa.OSFile(str(source.path)) as file:  # by name, Arrow would go by the file's ending
            columns = arrow_csv.read_csv(
                file,
                arrow_csv.ReadOptions(skip_rows=header.line, column_names=names),
                arrow_csv.ParseOptions(delimiter=header.separator, quote_char=False, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            ).columns
    except pa.ArrowException:
        return None
    if sum(pc.max(pc.binary_length(column)).as_py() or 0 for column in columns) + len(names) > limits.LINE_CHARACTERS:
        return None
    for number, column in enumerate(columns):
        if pc.any(pc.starts_with(column, " ")).as_py():
            column = columns[number] = pc.ascii_ltrim(column, " ")
        if pc.any(quoted := pc.starts_with(column, '"')).as_py():
            if not pc.all(pc.match_substring_regex(column.filter(quoted), '^"[^"]*"$')).as_py():
                return None
            columns[number] = pc.if_else(quoted, pc.utf8_slice_codeunits(column, 1, -1), column)
    odd = [pc.equal(columns[0], header.headings[0] or "#"), *(pc.starts_with(columns[0], mark) for mark in "#\ufeff")]
    if pc.any(pc.equal(columns[0], "")).as_py():
        odd.append(reduce(pc.and_, (pc.equal(pc.ascii_trim(column, " \t\x1a"), "") for column in columns)))
        odd += [pc.equal(column, name) for column, name in zip(columns, header.headings, strict=True) if name]
    if len(names) < 2 or any(pc.any(is_odd).as_py() for is_odd in odd):
        return None
    return pd.RangeIndex(header.line + 1, header.line + 1 + len(columns[0])), columns


def _distinct(headings: list[str], source: Source) -> list[str]:
    names: list[str] = []
    for number, heading in enumerate(headings, 1):
        if heading in names and recognised(heading):
            raise DataError(f'{source.name}: two columns are called "{heading}".\nRename or remove one.')
        names.append(heading if heading and heading not in names else f"{heading or 'column'}_{number}")
    return names


def _count_lines(source: Source) -> int:
    with source.path.open("rb") as file:
        return sum(max(block.count(b"\n"), block.count(b"\r")) for block in iter(lambda: file.read(2**22), b""))


def read_csv(source: Source, expected: Collection[str] = ()) -> pd.DataFrame:
    """`expected` are headings that the user has named, which help to find the header."""
    size = source.path.stat().st_size
    limits.check_memory(COPIES * size, source.name)
    top = list(islice(lines_of(source), PREAMBLE_LINES + LONGEST_LIST))
    if (header := _find_header(top, expected)) is None:
        raise DataError(f"{source.name} holds no table.\nCheck the command that made it.")
    limits.check(len(header.headings), limits.COLUMNS, "columns", source.name, "Keep only the columns that you need.")
    lines = _count_lines(source) - header.line
    limits.check(lines, limits.ROWS, "rows", source.name, "Split the file by time or area.")
    limits.check_memory(COPIES * (size + PER_CELL * lines * len(header.headings)), source.name)
    names = _distinct(header.headings, source)
    index, cells = (lines >= PLAIN_FROM and _plain_cells(source, header)) or _cells(source, header)
    frame = pd.DataFrame({name: pd.array(column, "str") for name, column in zip(names, cells, strict=True)}, index)
    frame = frame.drop(
        columns=[n for n, h in zip(names, header.headings, strict=True) if not h and (frame[n] == "").all()]
    )
    if written_by_daoi(names) or "sigma_o_source" in names:
        frame = (
            frame.apply(unescaped).set_axis(unescaped(frame.columns.to_series()).tolist(), axis=1)
            if len(frame)
            else frame
        )

    units = {}
    if len(frame) and not any(_NUMBER.match(cell) and cell.strip() != "1" for cell in frame.iloc[0]):
        first = {
            name: re.sub(r"^[\[(](.*)[\])]$", r"\1", cell.strip().lstrip("# ")) for name, cell in frame.iloc[0].items()
        }
        if _is_units_row(first):
            units = {str(name): cell for name, cell in first.items() if cell.strip("-")}
            frame = frame.iloc[1:]
    frame = with_stations_placed(frame, top[: header.line - 1])
    return Origin(source.name, "line", units).attach(frame)


def _is_units_row(cells: dict[str, str]) -> bool:
    """Whether the row under the header holds units, and is not a report whose values are all missing."""
    from daoi.units import is_unit

    measures = [cell for name, cell in cells.items() if role_of(name) not in ("station", "units", "variable", "type")]
    if any(role_of(name) == "lat" and cell == "1" for name, cell in cells.items()):
        return False
    if not "".join(cells.values()).strip("-"):  # a rule under the header
        return True
    return any(cell not in ("M", "") and (is_unit(cell) or "deg" in cell.lower()) for cell in measures)
