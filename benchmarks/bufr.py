"""Reading BUFR, beside pdbufr: the time, and whether the values are the same."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import print_table, shared
from daoi.io.bufr.reader import read_bufr
from daoi.io.source import open_source

REPEATS = 3
FILES = {
    "perf_synop.bufr": {
        "t2m": "airTemperatureAt2M",
        "d2m": "dewpointTemperatureAt2M",
        "msl": "pressureReducedToMeanSeaLevel",
        "si10": "windSpeedAt10M",
    },
    "temp.bufr": {
        "t": "airTemperature",
        "dpt": "dewpointTemperature",
        "z": "nonCoordinateGeopotential",
        "ws": "windSpeed",
    },
}


def by_pdbufr(path: Path, keys: dict[str, str]) -> pd.DataFrame:
    """The least that an analysis needs. daoi reads more: identifiers, heights, and every variable that it knows."""
    import pdbufr

    place = ["latitude", "longitude", *(["pressure"] if "t" in keys else [])]
    return pdbufr.read_bufr(path, columns=[*place, "data_datetime", *keys.values()], required_columns=place)


def same_values(ours: pd.DataFrame, theirs: pd.DataFrame, keys: dict[str, str]) -> bool:
    for variable, key in keys.items():
        a = ours[ours["variable"] == variable].dropna(subset="value")
        b = theirs.dropna(subset=key)
        pairs = [(a["value"], b[key]), (a["lat"], b["latitude"]), (a["lon"], b["longitude"])]
        pairs += [(a["pressure"] * 100, b["pressure"])] if "pressure" in b else []
        if len(a) != len(b) or not all(np.allclose(x, y.astype(float), 0, 1e-6) for x, y in pairs):
            return False
        if not (a["time"].to_numpy() == b["data_datetime"].to_numpy()).all():
            return False
    return True


def timed(read: Callable[[], pd.DataFrame]) -> tuple[float, pd.DataFrame]:
    start = time.perf_counter()
    table = read()
    return time.perf_counter() - start, table


def main() -> None:
    rows = []
    for name, keys in FILES.items():
        path = shared(f"data/bufr/{name}")
        runs = [
            (timed(partial(read_bufr, open_source(path))), timed(partial(by_pdbufr, path, keys)))
            for _ in range(REPEATS)
        ]
        ours, theirs = (float(np.median([run[k][0] for run in runs])) for k in (0, 1))
        same = same_values(runs[0][0][1], runs[0][1][1], keys)
        rows.append([name, f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}×", "yes" if same else "NO"])
    print_table(["file", "daoi", "pdbufr", "ratio", "same values"], rows)


if __name__ == "__main__":
    main()
