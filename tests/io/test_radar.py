import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from benchmarks import radar as twin
from daoi.io.formats import read_table
from daoi.io.radar import _decoded
from daoi.io.source import open_source
from tests.storms import air
from tests.support import DATA, needs_data


@needs_data
@pytest.mark.parametrize("pattern", twin.VOLUMES)
def test_each_real_volume_goes_through_innovations_and_analyse(cli, pattern):
    lat, lon, site = twin.VOLUMES[pattern]
    twin.dry_background(lat, lon, columns=13, spacing_km=15).to_netcdf("dry.nc")
    compared = cli(
        "innovations", "-b", "dry.nc", "-y", next(DATA.glob(f"radar/{pattern}")), "--qc", "gross", *site.split()
    )
    assert f"{compared.table['gates'].sum():,} gates have data" in compared.err
    flags = [
        "--sigma-b",
        "0.001",
        "--sigma-o",
        "2",
        "--length-scale",
        "15km",
        "--vertical-scale",
        "1km",
        "--qc",
        "gross",
    ]
    flags += ["--sigma-b", "u=15", "--sigma-b", "v=15"] if "vr" in set(compared.table["variable"]) else []
    cli("analyse", "-b", "dry.nc", "-y", "-", "-o", "a.nc", "--feedback", "f.csv", *flags, stdin=compared.out.encode())
    for _, own in pd.read_csv("f.csv").query("status == 'used'").groupby("variable"):
        assert (own["oma"] ** 2).mean() < 0.4 * (own["omb"] ** 2).mean()
    assert xr.load_dataset("a.nc")["qr"].min() >= 0


@needs_data
def test_the_old_nexrad_format_has_its_own_ranges_for_each_moment_and_no_site():
    gates = read_table(open_source(DATA / "radar/KLIX20050828_180149.gz"))
    assert gates.groupby("variable", observed=True)["range"].agg(["min", "max"]).values.tolist() == [
        [1000, 459_000],
        [625, 229_375],
    ]
    assert np.isneginf(gates["value"]).groupby(gates["variable"], observed=True).any().to_dict() == {
        "dbz": True,
        "vr": False,
    }
    with pytest.raises(daoi.DataError, match="--site LAT,LON,HEIGHT"):
        daoi.innovations(air(), gates)


@needs_data
def test_odims_undetect_is_no_echo_and_cfradials_fill_value_is_no_data():
    import h5py

    with h5py.File(path := next(DATA.glob("radar/T_PAGZ35*"))) as file:
        raw = np.concatenate([file[f"dataset{k}/data1/data"][:].ravel() for k in range(1, 7)])
    gates = read_table(open_source(path))
    assert (len(gates), np.isneginf(gates["value"]).sum()) == ((raw != 255).sum(), (raw == 0).sum())
    path = next(DATA.glob("radar/*PRref*"))
    gates = read_table(open_source(path))
    assert np.isfinite(gates["value"]).sum() == len(gates) == xr.load_dataset(path, decode_times=False)["DBZH"].count()


def test_bytes_that_are_marked_unsigned_run_to_255():
    packing = {"_Unsigned": "true", "_FillValue": np.int8(-1), "scale_factor": 0.5, "add_offset": -32}
    moment = xr.DataArray(np.array([20, 150, 255], "u1").view("i1"), attrs=packing)
    np.testing.assert_array_equal(_decoded(moment, is_nexrad=False, name="dbz"), [-22, 43, np.nan])


@needs_data
def test_a_volume_that_cannot_be_read_says_why(cli, monkeypatch):
    path = DATA / "radar/KLIX20050828_180149.gz"
    Path("cut").write_bytes(open_source(path).path.read_bytes()[:3000])
    assert "cut short or damaged" in cli("inspect", "cut", status=1).err
    monkeypatch.setitem(sys.modules, "xradar", None)
    assert ".[radar]" in cli("inspect", path, status=1).err
