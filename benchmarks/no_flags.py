"""Whole commands with no flags, beside an earlier release and, for `mountains`, beside GPBoost.

python -m benchmarks.no_flags [--before 'OTHER/bin/daoi'] [JOB …]
"""

import argparse
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import zoom

from benchmarks import radar, twins, withheld
from benchmarks.common import DAOI, ROOT, ecmwf, in_turn, print_table, shared
from daoi.arrays import rms
from daoi.grids.sphere import east_and_north, to_lat_lon, to_xyz
from daoi.io.formats import read_table
from daoi.io.source import open_source

SHARE = 20  # GPBoost predicts one part in so many of the grid, and that time is scaled up
MEMBERS = 30
LIBRARIES = "pandas, xarray, cfgrib"  # the least that any program needs to read a table and a GRIB file
VOLUME = "KLIX20050828_180149.gz"
LAT, LON, SITE = radar.VOLUMES[VOLUME]
FORECAST = "-b {data}/cases/t2m_grib.grib"
MOUNTAINS = "{daoi} analyse -b background.nc -y obs.csv -o an.nc"


def mountains(folder: Path) -> None:
    subprocess.run([sys.executable, shared("bench/mountains.py"), folder], check=True)


def ensemble(folder: Path) -> None:
    """Members that differ by smooth noise. A local mixture of them is added to the reports, so that they help."""
    mountains(folder)
    t2m = xr.load_dataset(folder / "background.nc")["t2m"]
    reports = pd.read_csv(folder / "obs.csv")
    rng = np.random.default_rng(0)

    def noise(width: int) -> np.ndarray:
        return zoom(twins.smooth_noise(rng, width, (t2m.shape[0] // 20, t2m.shape[1] // 20)).astype("f4"), 20, order=1)

    departures = [noise(2) for _ in range(MEMBERS)]
    mixture = t2m.copy(data=sum(departure * noise(10) for departure in departures) / MEMBERS**0.5)
    reports["t2m [K]"] += twins.sampled(mixture, reports["lat"].to_numpy(), reports["lon"].to_numpy())
    reports.to_csv(folder / "obs.csv", index=False)
    xr.concat([t2m.copy(data=t2m.values + each) for each in departures], "member").to_netcdf(folder / "members.nc")


def modis(folder: Path) -> None:
    table = pd.read_csv(shared("data/skill/modis/obs.csv.gz"))
    table[table["fold"] == 0].drop(columns="fold").to_csv(folder / "obs.csv", index=False)
    table.loc[table["fold"] > 0, ["lat", "lon"]].to_csv(folder / "at.csv", index=False)


def tables(folder: Path) -> None:
    """The real reports, and a million made from them: each moved by about 50 km, with 0.5 K of noise."""
    real = ecmwf().observations
    rng = np.random.default_rng(0)
    pd.concat([real, real[: 1500 - len(real)]]).to_csv(folder / "small.csv", index=False)
    large = real.sample(10**6, replace=True, random_state=0).assign(station=np.arange(10**6))
    large[["lat", "lon", "value"]] += rng.normal(0, 0.5, (len(large), 3))
    large.round(4).to_csv(folder / "large.csv", index=False)


def soundings(folder: Path) -> None:
    """Without their time, as the forecast is of another day; and without what an earlier release would not read."""
    table = read_table(open_source(shared("data/bufr/temp.bufr")))
    table.drop(columns=["time", "status", "height"]).to_csv(folder / "temp.csv", index=False)


def dry(folder: Path) -> None:
    radar.dry_background(LAT, LON).to_netcdf(folder / "dry.nc")


def nothing(folder: Path) -> None:
    pass


# What writes the inputs, the command, and how often it is run.
JOBS: dict[str, tuple[Callable[[Path], None], str, int]] = {
    "mountains": (mountains, MOUNTAINS, 1),
    "members": (mountains, MOUNTAINS + " --members 20", 1),
    "ensemble": (ensemble, MOUNTAINS + " --ensemble members.nc", 1),
    "modis": (modis, "{daoi} analyse -y obs.csv --at at.csv -o an.csv", 1),
    "pipeline": (
        nothing,
        f"{{daoi}} innovations {FORECAST} -y {{data}}/cases/obs_3day.bufr --var t2m | "
        f"{{daoi}} analyse {FORECAST} -y - -o an.nc",
        5,
    ),
    "synop": (nothing, f"{{daoi}} analyse {FORECAST} -y {{data}}/cases/obs_3day.bufr --var t2m -o an.nc", 7),
    "small-table": (tables, f"{{daoi}} innovations {FORECAST} -y small.csv > omb.csv", 7),
    "large-table": (tables, f"{{daoi}} innovations {FORECAST} -y large.csv > omb.csv", 3),
    "surface": (
        nothing,
        "{daoi} analyse --grid -126/-66/24/52/0.25 -y {samples}/12.csv.gz --time 1995-03-18T12:00 -o an.nc",
        5,
    ),
    "soundings": (soundings, "{daoi} analyse -b {data}/cases/data_fc.grib --select step=12h -y temp.csv -o an.nc", 3),
    "radar": (dry, f"{{daoi}} analyse -b dry.nc -y {{data}}/radar/{VOLUME} {SITE} -o an.nc", 3),
}
NEW = ("members", "ensemble")  # an earlier release has no such flags


def beside_gpboost(folder: Path, seconds: float) -> None:
    """Its time leaves out reading and writing."""
    import gpboost  # noqa: F401  (or its loading would be timed)

    fields = xr.load_dataset(folder / "background.nc")
    reports, truth = (pd.read_csv(folder / name) for name in ("obs.csv", "truth.csv"))
    grid = fields["orog"].to_dataframe("elevation").reset_index()
    axes = east_and_north(*to_lat_lon(to_xyz(reports["lat"].to_numpy(), reports["lon"].to_numpy()).mean(axis=0)))

    def at(field: xr.DataArray, rows: pd.DataFrame) -> np.ndarray:
        return twins.sampled(field, rows["lat"].to_numpy(), rows["lon"].to_numpy())

    def inputs(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        xyz = to_xyz(rows["lat"].to_numpy(), rows["lon"].to_numpy())
        height = rows["elevation"].to_numpy() / 1000
        places = np.column_stack([*(xyz @ axis / 500 for axis in axes), height])
        return places, np.column_stack([np.ones(len(rows)), height, at(fields["t2m"], rows) - 280])

    places, X = inputs(reports)
    some, X_of_some = inputs(grid[SHARE // 2 :: SHARE])
    start = time.perf_counter()
    model = withheld.fitted_gpboost(places, X, reports["t2m [K]"].to_numpy())
    fitted = time.perf_counter()
    places, X = inputs(truth)
    theirs = model.predict(gp_coords_pred=places, X_pred=X, predict_var=True, predict_response=False)["mu"]
    few = time.perf_counter()
    model.predict(gp_coords_pred=some, X_pred=X_of_some, predict_var=True, predict_response=False)
    # What the 5,000 places cost is taken as the part that the whole grid would pay only once.
    each = (time.perf_counter() - few - (few - fitted)) / (len(some) - len(truth))
    total = few - start + each * (len(grid) - len(truth))
    ours = at(xr.load_dataset(folder / "an.nc")["t2m"], truth)
    errors = [f"{rms(values - truth['t2m [K]'].to_numpy()):.3f} K" for values in (ours, theirs)]
    print_table(
        ["`mountains`", "Time", "RMS error"],
        [["daoi", f"{seconds:.1f} s", errors[0]], ["GPBoost", f"{total:.0f} s, {total / seconds:.0f}×", errors[1]]],
    )


def beside_imports(folder: Path, command: str, repeats: int) -> None:
    imports, ours = in_turn([shlex.join([sys.executable, "-c", f"import {LIBRARIES}"]), command], folder, repeats)
    print_table(
        ["`small-table`", "Time"],
        [[f"importing {LIBRARIES}", imports.time], ["daoi", f"{ours.time}, {ours.median / imports.median:.2f}×"]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    parser.add_argument("--before", help="the command of an earlier release")
    arguments = parser.parse_args()
    places = {"data": shared("data").resolve(), "samples": ROOT / "sample_data/surface1995"}
    paths = {name: shlex.quote(str(path)) for name, path in places.items()}
    rows = []
    for job in arguments.jobs:
        prepare, command, repeats = JOBS[job]
        with tempfile.TemporaryDirectory() as name:
            prepare(folder := Path(name))
            releases = [DAOI, arguments.before] if arguments.before and job not in NEW else [DAOI]
            # This release is last, so that its files are the ones that stay.
            *earlier, now = in_turn([command.format(daoi=daoi, **paths) for daoi in releases[::-1]], folder, repeats)
            rows.append([f"`{job}`", now.time, now.memory])
            for before in earlier:
                rows[-1] += [before.time, before.memory, f"{before.median / now.median:.2f}×"]
            if job == "mountains":
                beside_gpboost(folder, now.median)
            if job == "small-table":
                beside_imports(folder, command.format(daoi=DAOI, **paths), repeats)
            print(*rows[-1], sep=" | ", file=sys.stderr)
    print_table(["Job", "Time", "Memory", *["Before", "Memory", "Ratio"] * bool(arguments.before)], rows)


if __name__ == "__main__":
    main()
