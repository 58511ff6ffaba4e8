from pathlib import Path

import numpy as np
import pytest

from daoi import DataError, innovations
from tests import sea
from tests.io.bufr_files import WHEN_AND_WHERE, encoded
from tests.support import DATA, field

MODEL = sea.ocean_model("temp", (0, 2500)).merge(sea.ocean_model("psal", (0, 2500), units="1e-3") + 15)
ANY_TIME = {"qc": "none", "window": "1000d"}


def test_adjusted_values_flags_and_decibars_are_heeded(tmp_path):
    sea.write_argo(tmp_path / "argo.nc")
    found = innovations(MODEL, tmp_path / "argo.nc", **ANY_TIME)
    temp, psal = (found[found["variable"] == key] for key in ("temp", "psal"))
    assert list(temp["status"]) == ["used", "used", "blacklist", "used", "used", "used", "passive", "used"]
    np.testing.assert_allclose(psal["value"][::4], [36, 35.5])
    np.testing.assert_allclose(temp["depth"][:4], [10.3, 99.2, 990.4, 1976], rtol=3e-3)
    assert set(found["station"]) == {"6901234"}
    assert str(found["time"][0]) == "2020-01-01 12:00:00"


def test_the_top_sample_is_the_surfaces(tmp_path):
    sea.write_argo(tmp_path / "argo.nc", lat=(50, 51))
    background = field(293.0, lon=np.arange(-45.0, -40), name="sst")
    found = innovations(background, tmp_path / "argo.nc", **ANY_TIME)
    assert found.query("status == 'used'")["value"].tolist() == pytest.approx([293.15, 293.15])


def test_a_file_that_lacks_its_flags_or_is_cut_short_says_so(tmp_path):
    sea.write_argo(path := tmp_path / "argo.nc", without=["TEMP_ADJUSTED_QC"])
    with pytest.raises(DataError, match=r"lacks its quality flags \(TEMP_ADJUSTED_QC\)"):
        innovations(MODEL, path)
    assert len(innovations(MODEL, path, column={"flag": "none"}, qc="none")) == 16
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(DataError, match="cut short"):
        innovations(MODEL, path)


def test_a_floats_bufr_is_a_profile(tmp_path):
    level = [7065, 22045, 8080, 33050, 22064]
    values = {"latitude": 33.0, "longitude": -43.0, "waterPressure": [1e5, 1e7], "salinity": [36.0, 35.0]}
    values |= {"oceanographicWaterTemperature": [293.15, 278.15], "qualifierForGtsppQualityFlag": [11, 11]}
    message = encoded(31, [*WHEN_AND_WHERE, 22055, *level, *level], values | {"globalGtsppQualityFlag": [1, 4]})
    Path(tmp_path / "float.bufr").write_bytes(message)
    found = innovations(MODEL, tmp_path / "float.bufr", **ANY_TIME).sort_values(["variable", "depth"])
    np.testing.assert_allclose(found["value"], [36, 35, 20, 5])
    np.testing.assert_allclose(found["depth"], [9.93, 990.3] * 2, atol=0.1)
    assert list(found["status"]) == ["used", "used", "used", "blacklist"]


@pytest.mark.skipif(not DATA.exists(), reason="the shared real files are absent")
def test_the_real_file_has_the_values_of_an_independent_reader():
    model = MODEL.assign_coords(lat=MODEL["lat"] - 9, lon=MODEL["lon"] + 170)
    found = innovations(model, DATA / "systems/2900313_prof.nc", var="psal", **ANY_TIME)
    assert (len(found), round(found["value"].mean(), 3), set(found["status"])) == (560, 34.547, {"used"})
