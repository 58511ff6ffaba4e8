"""A table as CSV or Parquet."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from daoi.io.spreadsheet import escaped
from daoi.linalg.parallel import chunks

DIGITS = 12  # significant: hides the last bits of a unit conversion, and loses nothing that was measured


def _quoted(text: pd.Series) -> pd.Series:
    text = escaped(text.astype("str").fillna(""))
    # Semicolons and tabs too: a spreadsheet may split on them, and so start a cell with a formula.
    special = text.str.contains('[",;\t\r\n]|^[ #]')
    return text.mask(special, '"' + text.str.replace('"', '""') + '"') if special.any() else text


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "f":
        values = column.to_numpy(na_value=np.nan)
        if values.dtype == np.float64 and column.name not in ("lat", "lon"):
            with np.errstate(all="ignore"):
                scale = 10.0 ** (DIGITS - np.ceil(np.log10(np.abs(values))))
                values = np.where((scale >= 1) & (scale <= 1e22), np.round(values * scale) / scale, values)
        cells = pa.array(values, from_pandas=True).cast(pa.large_string())
    elif column.dtype.kind == "M" and column.name == "time":
        codes, times = pd.factorize(column)
        cells = pa.array(np.append(times.strftime("%Y-%m-%dT%H:%M:%SZ"), "")[codes], pa.large_string())
    else:
        cells = pa.array(_quoted(column), pa.large_string())
    return cells.fill_null("")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_quoted(table.columns.to_series())) + "\n")
        for part in chunks(len(table), 100_000):
            cells = [_cells(column) for _, column in table.iloc[part].items()]
            lines = pc.binary_join_element_wise(*cells, pa.scalar(",", pa.large_string()))
            file.write("\n".join(lines.to_pylist()) + "\n")


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    table = table.astype({name: "str" for name, column in table.items() if column.dtype == object})
    table.attrs = {}
    table.to_parquet(path, index=False)
