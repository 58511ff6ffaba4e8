"""What each format's own rules say of flags, members, heights, positions and cells."""

import gc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pyproj
import pytest
import xarray as xr

import daoi
from daoi.io.formats import read_table
from daoi.io.odim import with_attributes_inherited
from daoi.io.source import open_source
from tests.io.bufr_files import WHEN_AND_WHERE, encoded
from tests.io.grib_files import message
from tests.support import GIVEN, field, reports

PLACE = {"latitude": 50.0, "longitude": 6.0}
FLAG = "airTemperature->associatedField"
POSITION = {"latitude->associatedField": 3, "latitude->associatedField->associatedFieldSignificance": 2}
BUFR = {
    "before a value": (0, [33020, 12101], {"qualityControlIndicationOfFollowingValue": 3}, "blacklist"),
    "an estimate": (0, [33020, 12101], {"qualityControlIndicationOfFollowingValue": 6}, "passive"),
    "not checked": (0, [33020, 12101], {"qualityControlIndicationOfFollowingValue": 4}, "used"),
    "eight bits": (
        0,
        [204008, 31021, 12101, 204000],
        {FLAG: 1, f"{FLAG}->associatedFieldSignificance": 5},
        "blacklist",
    ),
    "its position": (0, [204002, 31021, 5001, 204000, 12101], {f"#2#{k}": v for k, v in POSITION.items()}, "blacklist"),
    "GTSPP": (1, [22043, 8080, 33050], {"qualifierForGtsppQualityFlag": 11, "globalGtsppQualityFlag": 4}, "blacklist"),
    "GTSPP of salt": (
        1,
        [22043, 8080, 33050],
        {"qualifierForGtsppQualityFlag": 12, "globalGtsppQualityFlag": 4},
        "used",
    ),
}


def table_of(path):
    return read_table(open_source(path))


@pytest.mark.parametrize(("category", "descriptors", "flags", "status"), BUFR.values(), ids=BUFR)
def test_bufrs_flags(tmp_path, category, descriptors, flags, status):
    values = {
        "#1#latitude": 50.0,
        "longitude": 6.0,
        ("oceanographicWaterTemperature" if category else "airTemperature"): 281.0,
    }
    (tmp_path / "obs").write_bytes(encoded(category, [*WHEN_AND_WHERE, *descriptors], values | flags))
    assert list(table_of(tmp_path / "obs").get("status", ["used"])) == [status]


def test_two_displacements_in_bufr_are_a_periods_start_and_end(tmp_path):
    values = PLACE | {"timePeriod": [-30, -6], "totalPrecipitationOrTotalWaterEquivalent": 2.5}
    (tmp_path / "obs").write_bytes(encoded(0, [*WHEN_AND_WHERE, 4024, 4024, 13011], values))
    assert table_of(tmp_path / "obs")[["period", "period_end"]].values.tolist() == [[24, -6]]


def stations(path, count=2, feature="timeSeries", **variables):
    where = {"lat": ("station", 50.0 + np.arange(count)), "lon": ("station", np.full(count, 6.0))}
    dataset = xr.Dataset(where | variables, attrs={"featureType": feature})
    dataset.to_netcdf(path / "obs.nc")
    return path / "obs.nc"


def used(background, observations, **options):
    return daoi.innovations(background, observations, qc="none", **options).query("status == 'used'")["value"].tolist()


@pytest.mark.parametrize(
    "about",
    [
        {"flag_values": [1, 3, 4], "flag_meanings": "good suspect bad"},
        {"flag_masks": [1, 4], "flag_meanings": "checked sensor_failed"},
    ],
)
def test_cfs_flags(tmp_path, about):
    air = "station", [281.0, 288.0], {"units": "K", "ancillary_variables": "status_of_it"}
    assert used(field(), stations(tmp_path, tas=air, status_of_it=("station", [1, 4], about))) == [281]


def test_each_variable_in_netcdf_is_at_the_height_that_it_lists(tmp_path):
    heights = {f"z{m}": ((), float(m), {"standard_name": "height", "units": "m"}) for m in (2, 120)}
    air = {"tas": ("station", [284.0], {"coordinates": "z120"}), "hurs": ("station", [80.0], {"coordinates": "z2"})}
    background = xr.merge([field(), field(70.0, name="r2", units="%")])
    assert used(background, stations(tmp_path, 1, **heights, **air)) == [80]


def test_samples_that_are_not_written_are_no_reports(tmp_path):
    index = "obs", np.array([1, -1, 0], "i4"), {"instance_dimension": "station", "_FillValue": np.int32(-1)}
    path = stations(tmp_path, index=index, tas=("obs", [282, np.nan, 281]))
    assert daoi.innovations(field(), path)[["lat", "value"]].values.tolist() == [[51, 282], [50, 281]]


def test_trajectories_side_by_side_and_a_depth_called_z(tmp_path):
    dims = "station", "obs"
    where = {
        "lat": (dims, [[50, 50.1]]),
        "lon": (dims, [[6, 6.1]]),
        "z": (dims, [[1, 200]], {"units": "m", "positive": "down"}),
    }
    path = stations(tmp_path, 1, "trajectory", **where, temp=(dims, [[281.0, 275.0]]))
    assert used(field(name="sst"), path, var="sst=temp") == [281]


def test_fields_made_from_all_the_members_are_none_of_them(tmp_path):
    members = [
        message(t, productDefinitionTemplateNumber=1, perturbationNumber=k) for k, t in enumerate((279, 280, 284), 1)
    ]
    beside = [message(t, productDefinitionTemplateNumber=2, derivedForecast=kind) for t, kind in ((250, 0), (1, 4))]
    (tmp_path / "ens.grib").write_bytes(b"".join([*members, *beside, message(100, "orog")]))
    result = daoi.analyse(None, reports(50, 6, 281.0), ensemble=tmp_path / "ens.grib", **GIVEN)
    assert result.feedback["background"][0] == pytest.approx(281)


def test_a_probability_is_not_the_variable(tmp_path):
    (tmp_path / "fc.grib").write_bytes(message(85, productDefinitionTemplateNumber=5, probabilityType=1))
    with pytest.raises(daoi.DataError, match="no observations"):
        daoi.innovations(tmp_path / "fc.grib", reports(50, 6, 281.0))


def test_members_are_found_by_their_standard_name():
    ensemble = xr.concat([field(t) for t in (279.0, 280.0, 284.0)], "run")
    ensemble.coords["run"] = "run", [1, 2, 3], {"standard_name": "realization"}
    assert daoi.analyse(None, reports(50, 6, 281.0), ensemble=ensemble, **GIVEN).feedback["background"][0] == 281


def test_odims_attributes_hold_below_their_group_unless_they_are_given_again(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "volume", "w") as file:
        file.require_group("dataset1/what").attrs.update(gain=0.5, offset=-32.0)
        file.require_group("dataset1/data1/what").attrs.update(gain=2.0)
        file.require_group("dataset1/data1/how").attrs.update(NI=5.0)
        file.require_group("dataset2/data1")
        file.require_group("how").attrs.update(NI=9.0)
    before = (tmp_path / "volume").read_bytes()
    with h5py.File(with_attributes_inherited(tmp_path / "volume")) as file:
        assert dict(file["dataset1/data1/what"].attrs) == {"gain": 2, "offset": -32}
        assert [file[f"dataset{k}/how"].attrs["NI"] for k in (1, 2)] == [5, 9]
    assert (tmp_path / "volume").read_bytes() == before


@pytest.mark.parametrize(
    ("crs", "step"),
    [
        ("EPSG:4230", 1e-4),
        ("+proj=tmerc +lon_0=9 +ellps=bessel +towgs84=598.1,73.7,418.2 +units=m", 10),
        ("+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +R=6371229", 0.1),
    ],
)
def test_a_geotiffs_pixels_are_where_its_own_system_puts_them(tmp_path, crs, step):
    rasterio = pytest.importorskip("rasterio")
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(6, 50)
    corner = rasterio.Affine(step, 0, x - 30.5 * step, 0, -step, y + 30.5 * step)
    with rasterio.open(tmp_path / "t2m.tif", "w", "GTiff", 61, 61, 1, crs, corner, "float32") as file:
        file.write(np.add.outer(np.arange(61, dtype="f4") / 2, np.arange(61, dtype="f4")) + 235, 1)
    assert daoi.innovations(tmp_path / "t2m.tif", reports(50, 6, 280.0))["omb"][0] == pytest.approx(0, abs=0.1)


def test_a_workbooks_merged_cells_per_cents_and_numbers(tmp_path):
    sheet = openpyxl.Workbook().active
    for row in (
        ["type", "lat", "lon", "rh", "tp"],
        ["a", "50,2", "6,3", 0.85, 1.125],
        [None, "51,2", "6,3", 0.7, 2.375],
    ):
        sheet.append(row)
    sheet.merge_cells("A2:A3")
    sheet["D2"].number_format = sheet["D3"].number_format = r"0\ %"
    sheet.parent.save(tmp_path / "obs.xlsx")
    table = daoi.innovations(None, tmp_path / "obs.xlsx", qc="none")
    assert table[["type", "value"]].values.tolist() == [["a", 85], ["a", 1.125], ["a", 70], ["a", 2.375]]


def test_a_period_in_parquet_may_be_a_duration(tmp_path):
    reports(50, 6, 2.5, "tp", period=pd.Timedelta(hours=6)).to_parquet(tmp_path / "obs.parquet")
    assert daoi.innovations(None, tmp_path / "obs.parquet")["period"][0] == 6


def test_what_is_outside_a_carried_fields_range_stays_missing():
    sea = field(lambda lat, lon: np.where(lon == 3, 0, 280.0), name="sst")
    sea["sst"].attrs["valid_range"] = [260.0, 320.0]
    carried = daoi.analyse(xr.merge([field(), sea]), reports(50, 6, 281.0), **GIVEN).dataset["sst"]
    assert (carried.isnull() == (carried["lon"] == 3)).all()


@pytest.mark.parametrize(
    "where", [{}, {"grid": "2/10/46/52/1"}, {"at": reports([50, 51], 6, 0)[["station", "lat", "lon"]]}]
)
def test_quantiles_thresholds_and_members_pass_the_cf_checker(tmp_path, where):
    from compliance_checker.runner import CheckSuite

    background = xr.merge(
        [field(9.0, name="tp", units="mm"), field(9.0, name="si10", units="m s-1"), field(1e5, name="msl", units="Pa")]
    )
    table = reports(50, 6, 10.0, "tp", si10=10.0, msl=100_001.0, period=6, time="2020-06-01")
    asked = {"quantiles": "0.5,0.05,0.95", "threshold": ["tp=10,5", "si10=5,10", "msl=100000"], "members": 3}
    daoi.analyse(background, table, output=tmp_path / "an.nc", **where, **asked, **GIVEN)
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(tmp_path / "an.nc")) as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.8"])["cf:1.8"]
    assert [text for r in results if r.weight == 3 and r.value[0] < r.value[1] for text in r.msgs] == []
    assert not crashes
    analysis = xr.load_dataset(tmp_path / "an.nc")
    assert analysis["quantile"].values.tolist() == [0.05, 0.5, 0.95]
    for name in ("tp", "si10", "msl"):
        threshold = analysis[analysis[f"{name}_probability"].dims[0]]
        assert threshold.attrs == {"long_name": "threshold", "units": analysis[name].attrs["units"]}


def test_the_library_leaves_no_file_open(tmp_path):
    xr.merge([field(), field(name="sst")]).to_netcdf(tmp_path / "fc.nc")
    observations = stations(tmp_path, tas=("station", [281.0, 282.0]))
    gc.disable()
    try:
        daoi.innovations(tmp_path / "fc.nc", observations)
        result = daoi.analyse(tmp_path / "fc.nc", observations, **GIVEN)
        assert result.dataset["sst"].mean() == 280
        assert [file.path for file in psutil.Process().open_files() if Path(file.path).parent == tmp_path] == []
    finally:
        gc.enable()
