"""The commands that the manual shows are run, in a real shell.

`console` blocks run on daoi's own data, and must print what they show. `sh` and `make` blocks name the reader's files,
and run on small stand-ins. `bash` blocks set daoi up, which `.ci/run` does.
"""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import twins
from benchmarks.sea import cloudy
from sample_data import make_rain
from tests import sea
from tests.background.wrf_files import wrfout
from tests.docs.blocks import blocks, pages_with
from tests.docs.forking import command_in
from tests.io import system_files
from tests.records import network
from tests.support import ROOT, field, scattered, shell, twin_reports
from tests.upper_air import atmosphere, column, rows

NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"


def is_like(shown, printed):
    """The same words, and numbers as near as another machine's rounding may leave a fit."""
    words = [re.sub(NUMBER, "0", line).split() for line in (shown, printed)]
    numbers = [[float(x.replace(",", "")) for x in re.findall(NUMBER, line)] for line in (shown, printed)]
    return words[0] == words[1] and np.allclose(*numbers, rtol=0.03, atol=0.01)


@pytest.mark.parametrize("page", pages_with("console"))
def test_a_session_prints_what_is_shown(page, tmp_path):
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    session = "".join(blocks(page, "console")).replace("\\\n", "")
    steps = [step.splitlines() for step in re.split(r"^\$ ", session, flags=re.M)[1:]]
    outputs = shell("\necho NEXT\n".join(command for command, *_ in steps), tmp_path).split("NEXT\n")
    for (command, *shown), output in zip(steps, outputs, strict=True):
        printed = iter(output.splitlines())
        for line in (line for line in shown if line != "…"):
            assert any(is_like(line, other) for other in printed), f"{command}\ndid not print\n{line}\nbut\n{output}"


def write_hours(folder, rng):
    hills = twins.hills(0, count=90)
    hills.terrain.to_netcdf(folder / "terrain.nc")
    coarse = hills.background["t2m"]
    usual = {"t2m": (coarse, "K"), "d2m": (coarse - 5, "K"), "u10": (0 * coarse + 4, "m/s"), "v10": (0 * coarse, "m/s")}
    for name in ("forecast", "stations"):
        (folder / name).mkdir()
    for hour in ("2020-06-01T11", "2020-06-01T12"):
        members = hills.background[["orog"]]
        for name, (mean, unit) in usual.items():
            noise = [twins.smooth_noise(rng, 2, coarse.shape) for _ in range(5)]
            members[name] = ("member", "lat", "lon"), mean.values + noise, {"units": unit}
        members.to_netcdf(folder / "forecast" / f"{hour}.nc")
        t2m, d2m, u10, v10 = rng.normal(0, 0.4, (4, 90)) + hills.reports["t2m"].values * [[1], [1], [0], [0]]
        table = hills.reports.assign(t2m=t2m, d2m=d2m - 5, u10=u10 + 4, v10=v10, type=["synop", "crowd", "crowd"] * 30)
        table.assign(time=f"{hour}:00").to_csv(folder / "stations" / f"{hour}.csv", index_label="station")


def write_year(folder):
    """As GHCN-Daily lays it out."""
    table = network(0, 12, 8)[0]
    table["station"] = "ZZC" + table["station"].str[1:].str.zfill(8)
    listed = (f"{s.station} {s.lat:8.4f} {s.lon:9.4f}  100.0    PLACE\n" for s in table[:12].itertuples())
    (folder / "ghcnd-stations.txt").write_text("".join(listed))
    lines = (
        f"{row.station},{row.time:%Y%m%d},{element},{max(10 * (row.t2m - zero), 0):.0f},,,7,\n"
        for row in table.itertuples()
        for element, zero in (("TMIN", 273), ("TMAX", 266), ("PRCP", 281))
    )
    (folder / "2020.csv.gz").write_text("".join(lines))
    (folder / "catchments.geojson").write_text(
        '{"type": "Polygon", "coordinates": [[[6, 49], [7, 49], [7, 50], [6, 49]]]}'
    )


def write_systems(folder):
    for loop in ("ges", "anl"):
        system_files.write_conventional(folder / f"diag_conv_t_{loop}.nc4", [1.0, 2, 3])
    system_files.write_odb(folder / "feedback.odb")
    values = {name: {"airTemperature": [250.0, 251]} for name in ("ObsValue", "hofx")}
    system_files.write_ioda(folder / "hofx.nc4", {"MetaData": {"latitude": [50.0, 51], "longitude": [5.0, 6]}} | values)
    contents = dict.fromkeys(["gdas.prepbufr", "gfs.prepbufr"], system_files.prepbufr(system_files.SOUNDING))
    contents |= {"obs_seq.final": system_files.dart_text(), "obs.little_r": system_files.little_r()}
    for name, content in (contents | {"ZZM00000001-data.txt": system_files.IGRA}).items():
        (folder / name).write_bytes(content)


@pytest.fixture
def stand_ins(tmp_path):
    """A format is told by its content, so netCDF and CSV can stand under the names of GRIB, BUFR and ODIM files."""
    rng, lat, lon = np.random.default_rng(0), np.arange(35, 55.1, 2), np.arange(0, 20.1, 2)
    aloft = atmosphere(("z", "u", "v"), [850, 500], lat, lon)
    aloft.merge(field(lat=lat, lon=lon)).to_netcdf(tmp_path / "forecast.grib")
    for name in ("stations.csv", "synop.bufr"):
        twin_reports(0, 60, length=200).assign(elevation=rng.uniform(0, 500, 60)).to_csv(tmp_path / name, index=False)
    where, sizes = scattered(rng, 40), {"z": 100, "u": 2, "v": 2}
    soundings = pd.concat(
        rows(name, column(name, p) + size * rng.standard_normal(40), p, *where, units=aloft[name].attrs["units"])
        for name, size in sizes.items()
        for p in (850, 500)
    )
    soundings.to_csv(tmp_path / "temp.bufr", index=False)
    wrfout().to_netcdf(tmp_path / "wrfout_d01")
    where = scattered(rng, 40, (44, 46), (-76, -74))
    rows("t", 270 + rng.standard_normal(40), rng.uniform(650, 750, 40), *where).to_csv(tmp_path / "soundings.csv")

    make_rain.main(tmp_path)
    (tmp_path / "wrfout.nc").symlink_to(ROOT / "sample_data/storm/background.nc")
    gates = pd.read_csv(ROOT / "sample_data/storm/radar.csv.gz").query("variable == 'dbz'")[::41]
    gates.assign(site_lat=35, site_lon=-97, site_height=370).to_csv(tmp_path / "volume.h5", index=False)
    write_hours(tmp_path, rng)
    write_year(tmp_path)
    write_systems(tmp_path)
    network(0, 12, 8)[0].assign(pm10=lambda x: 20 * np.exp((x.pop("t2m") - 280) / 5)).rename(
        columns={"pm10": "pm10 [ug/m3]"}
    ).to_csv(tmp_path / "pm10.csv")
    image = cloudy(0, side=60)
    image.image.to_netcdf(tmp_path / "l2p.nc")
    image.buoys.to_csv(tmp_path / "buoys.csv", index=False)
    sea.write_argo(tmp_path / "6901234_prof.nc")
    sea.ocean_model().to_netcdf(tmp_path / "ocean.nc")
    return tmp_path


@pytest.fixture(scope="module")
def programs():
    with tempfile.TemporaryDirectory() as folder, command_in(Path(folder)):  # a socket's path must be short
        yield folder


@pytest.mark.xdist_group("forking")
@pytest.mark.parametrize("page", pages_with("sh"))
def test_the_commands_run_and_write_their_outputs(page, stand_ins, programs):
    for makefile in blocks(page, "make"):
        (stand_ins / "Makefile").write_text(makefile)
    shell(script := "".join(blocks(page, "sh")), stand_ins, programs)
    written = re.findall(r" (?:-o|>|--report|--fit-bias) (\S+)", script)
    assert written
    assert [name for name in written if not (stand_ins / name).stat().st_size] == []
