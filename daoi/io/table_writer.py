"""A table as CSV or Parquet."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from daoi.io.spreadsheet import escaped, matching
from daoi.linalg.parallel import chunks, cores

MOST_THREADS = 4  # more would only wait for the interpreter lock
CELLS_AT_A_TIME = 1_000_000
DIGITS = 12  # significant: hides the last bits of a unit conversion, and loses nothing that was measured


def _quoted(text: pd.Series) -> pd.Series:
    text = escaped(text.astype("str").fillna(""))
    # Semicolons and tabs too: a spreadsheet may split on them, and so start a cell with a formula.
    special = matching(text, '[",;\t\r\n]|^[ #]')
    return text.mask(special, '"' + text.str.replace('"', '""') + '"') if special.any() else text


def _is_plain(text: pa.Array) -> bool:
    """Whether it is only letters and digits, which need no quoting."""
    return pc.all(pc.or_(pc.ascii_is_alnum(text), pc.equal(pc.binary_length(text), 0)), min_count=0).as_py()


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "f":
        values = column.to_numpy(na_value=np.nan)
        if np.isnan(values).all():
            return pa.repeat(pa.scalar("", pa.large_string()), len(values))
        if values.dtype == np.float64 and column.name not in ("lat", "lon"):
            with np.errstate(all="ignore"):
                scale = 10.0 ** (DIGITS - np.ceil(np.log10(np.abs(values))))
                values = np.where((scale >= 1) & (scale <= 1e22), np.round(values * scale) / scale, values)
        cells = pa.array(values, from_pandas=True).cast(pa.large_string())
    elif column.dtype.kind == "M" and column.name == "time":
        codes, times = pd.factorize(column)
        cells = pa.array(np.append(times.strftime("%Y-%m-%dT%H:%M:%SZ"), "")[codes], pa.large_string())
    elif _is_plain(text := pa.array(column.astype("str"), pa.large_string())):
        cells = text
    else:
        codes, texts = pd.factorize(column.astype("str"), use_na_sentinel=False)
        cells = pa.array(_quoted(texts.to_series()), pa.large_string()).take(codes)
    return cells.fill_null("")


def _lines(table: pd.DataFrame) -> pa.Buffer:
    comma, newline = (pa.scalar(mark, pa.large_string()) for mark in ",\n")
    cells = pa.table({str(number): _cells(column) for number, (_, column) in enumerate(table.items())}).columns
    lines = pc.binary_join_element_wise(*cells, comma).combine_chunks()
    return pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), newline)[0].as_buffer()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("wb") as file, ThreadPoolExecutor(min(cores(), MOST_THREADS)) as pool:
        file.write((",".join(_quoted(table.columns.to_series())) + "\n").encode())
        for text in pool.map(
            _lines, (table.iloc[part] for part in chunks(len(table), max(CELLS_AT_A_TIME // table.shape[1], 2000)))
        ):
            file.writelines([text, b"\n"])


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    table = table.astype({name: "str" for name, column in table.items() if column.dtype == object})
    table.attrs = {}
    table.to_parquet(path, index=False)
