"""`daoi diagnose` on other systems' files: beside pyDARTdiags, and on a million rows and ten.

pyDARTdiags needs an older pandas than daoi, so PEER_PYTHON names the Python of an environment that has it.
"""

import gzip
import json
import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from benchmarks.common import DAOI, measured, print_table, shared

PEER = """
from pydartdiags.obs_sequence.obs_sequence import ObsSequence
from pydartdiags.stats import stats
rows = ObsSequence("obs_seq.final").df
stats.diag_stats(rows)
used = stats.grand_statistics(stats.select_used_qcs(rows))
print(stats.possible_vs_used(rows).merge(used).to_json(orient="records"))
"""


def write_gsi(path: Path, kind: str, columns: dict[str, Any], **attrs: Any) -> None:
    """As GSI's ncdiag library lays it out. A column that is shorter than the first is of the channels."""
    count = len(next(iter(columns.values())))
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"date_time": np.int32(2020010100), **attrs})
        file.createDimension("nobs", count)
        for name, given in ({"Observation_Class": [f"{kind:>7}"] * count} | columns).items():
            values = np.asarray(given)
            dims = ["nobs" if len(values) == count else "nchans"]
            if values.dtype.kind in "US":
                values = values.astype("S").view("S1").reshape(count, -1)
                dims.append(f"{name}_maxstrlen")
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            file.createVariable(name, {"f": "f4", "i": "i4", "S": "S1"}[values.dtype.kind], dims)[:] = values


def _many(path: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    station = rng.integers(20_000, size=count)
    omb = rng.standard_normal(count)
    columns = {
        "Station_ID": np.char.mod("%08d", np.arange(20_000)).astype("S")[station],
        "Observation_Type": np.array([120, 130, 131, 133, 181, 187])[station % 6],
        "Latitude": rng.uniform(-90, 90, count),
        "Longitude": rng.uniform(0, 360, count),
        "Pressure": rng.uniform(50, 1000, count),
        "Time": rng.uniform(-3, 3, count),
        "Analysis_Use_Flag": rng.choice([1.0, -1.0], count, p=[0.9, 0.1]),
        "Errinv_Final": np.ones(count),
        "Observation": 250 + omb,
        "Obs_Minus_Forecast_adjusted": omb,
    }
    write_gsi(path, "t", columns)


def beside_pydartdiags(folder: Path) -> None:
    (folder / "obs_seq.final").write_bytes(gzip.decompress(shared("data/systems/obs_seq.final.1000.gz").read_bytes()))
    commands = f"{DAOI} diagnose obs_seq.final --by type --json", shlex.join([os.environ["PEER_PYTHON"], "-c", PEER])
    ours, theirs = (json.loads(subprocess.check_output(command, shell=True, cwd=folder)) for command in commands)
    by_type = {group["type"]: group for group in ours["groups"]}
    pairs = [(by_type[peer["type"]], peer) for peer in theirs]
    counts = sum((own["n"], own["used"]) == (peer["possible"], peer["used"]) for own, peer in pairs)
    # pyDARTdiags's bias is the model less the observation.
    worst = max(max(abs(o["omb_mean"] + p["prior_bias"]), abs(o["omb_rms"] - p["prior_rmse"])) for o, p in pairs)
    costs = (measured(f"{command} > /dev/null", folder) for command in commands)
    row = [f"{counts} of {len(by_type)}", f"{worst:.0e}", *costs]
    print_table(["types with equal counts", "worst bias or RMSE off by", "daoi", "pyDARTdiags"], [row])


def many_rows(folder: Path) -> None:
    rows = []
    for count in (10**6, 10**7):
        _many(folder / "diag_conv_t_ges.nc4", count)
        rows.append([f"{count:,}", measured(f"{DAOI} diagnose diag_conv_t_ges.nc4 > /dev/null", folder, 1)])
    print_table(["GSI's rows", "diagnose"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        beside_pydartdiags(Path(name))
        many_rows(Path(name))
