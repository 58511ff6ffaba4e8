"""Replacing a Zarr store must never delete what daoi did not write."""

import json
from pathlib import Path

import pytest
import xarray as xr

from daoi import UsageError
from daoi.io.outputs import Outputs
from tests.support import FLAGS, field, reports


@pytest.fixture
def analyse(cli):
    field().to_netcdf("b.nc")
    reports(50, 6, 281).to_csv("y.csv")

    def run(*flags, obs="y.csv", status=0):
        return cli("analyse", "-b", "b.nc", "-y", obs, *FLAGS, "-o", "an.zarr", *flags, status=status)

    return run


def contents():
    return {path: path.read_bytes() for path in Path("an.zarr").rglob("*") if path.is_file()}


def assert_refused(analyse, cause, **arguments):
    before = contents()
    assert cause in analyse(status=2, **arguments).err
    assert contents() == before


@pytest.mark.parametrize("lists_its_arrays", [True, False], ids=["this release", "0.1.0"])
def test_an_earlier_analysis_is_replaced(analyse, lists_its_arrays):
    analyse()
    if not lists_its_arrays:
        metadata = json.loads(Path("an.zarr/zarr.json").read_text())
        del metadata["attributes"]["daoi_arrays"]
        Path("an.zarr/zarr.json").write_text(json.dumps(metadata))
    analyse("--no-variance")
    assert set(xr.load_dataset("an.zarr").data_vars) == {"t2m", "t2m_increment"}


def test_an_input_inside_the_store_is_spared(analyse):
    analyse()
    Path("y.csv").rename("an.zarr/y.csv")
    assert_refused(analyse, "holds the input an.zarr/y.csv", obs="an.zarr/y.csv")


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_someone_elses_store_is_spared(analyse, zarr_format):
    field().to_zarr("an.zarr", zarr_format=zarr_format, consolidated=False)
    assert_refused(analyse, "a folder that daoi did not write")


@pytest.mark.parametrize("name", ["notes.txt", "notes/visits.txt", "t2m/notes.txt", "t2m/c/0/notes.txt"])
def test_a_users_file_in_the_store_is_spared(analyse, name):
    analyse()
    Path("an.zarr", name).parent.mkdir(exist_ok=True)
    Path("an.zarr", name).write_text("The only copy.")
    assert_refused(analyse, name)


def test_an_array_that_was_added_to_the_store_is_spared(analyse):
    analyse()
    stored = xr.load_dataset("an.zarr")
    stored.assign(frost=stored["t2m"] < 273)[["frost"]].to_zarr("an.zarr", mode="a", consolidated=False)
    assert_refused(analyse, "frost")


def test_a_file_that_arrives_during_the_run_is_spared(analyse):
    analyse()
    with pytest.raises(UsageError, match=r"notes\.txt"), Outputs() as outputs:
        outputs.write("an.zarr", Path.mkdir)
        Path("an.zarr/notes.txt").write_text("The only copy.")
    assert Path("an.zarr/notes.txt").is_file()
