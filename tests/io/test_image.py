import numpy as np
import pytest
import xarray as xr

from daoi import DataError, innovations
from tests import sea
from tests.support import DATA, field

AXES = {"lat": np.arange(30.0, 36), "lon": np.arange(-46.0, -39)}
SST = field(290.0, name="sst", **AXES)


@pytest.fixture
def read(tmp_path):
    def call(image, background=SST, **options):
        image.to_netcdf(tmp_path / "image.nc")
        return innovations(background, tmp_path / "image.nc", qc="none", **options)

    return call


def test_a_swaths_times_qualities_biases_and_errors_are_heeded(read):
    found = read(sea.swath())
    assert list(found["status"]) == ["used", "used", "passive", "blacklist", "used", "missing"]
    assert list(found["time"].dt.minute) == [0, 0, 0, 10, 10, 10]
    np.testing.assert_allclose(found["omb"][:2], [-0.25, 0.75])
    assert (set(found["sigma_o"]), set(found["type"])) == ({0.5}, {"image GCOM-W1 AMSR2"})
    assert read(sea.swath(), good_flags="4,5")["status"][2] == "used"


def test_the_skin_is_colder_than_the_water(read):
    assert read(sea.swath("sea_surface_skin_temperature"))["bias"][0] == pytest.approx(0.25 - 0.17)


def test_a_subset_with_no_quality_is_refused_until_the_user_says(read):
    with pytest.raises(DataError, match=r"lacks its quality flags \(quality_level\)"):
        read(sea.swath().drop_vars("quality_level"))
    assert read(sea.swath().drop_vars("quality_level"), column={"flag": "none"})["status"][3] == "used"


def test_a_scatterometers_wind_blows_toward_its_direction(read):
    calm = xr.merge([field(0.0, name=name, units="m s-1", **AXES) for name in ("u10", "v10")])
    found = read(sea.scatterometer(), calm).set_index("variable")
    np.testing.assert_allclose(found.loc["u10", "value"], 10)
    np.testing.assert_allclose(found.loc["v10", "value"], 0, atol=1e-6)
    assert list(found.loc["u10", "status"]) == ["used", "used", "blacklist"]
    assert str(found["time"].iloc[0]) == "2020-01-01 12:00:00"


def test_any_grid_of_a_known_variable_is_an_image_with_its_own_flags(read):
    image = field(18.0, np.array([32.0, 33]), np.array([-44.0, -43]), name="sst", units="degC")
    image = image.rename(sst="tos")
    image["tos"].attrs |= {"ancillary_variables": "check", "cell_methods": "time: mean"}
    image["check"] = image["tos"].dims, [[0, 0], [1, np.nan]], {"flag_values": [0, 1], "flag_meanings": "good bad"}
    found = read(image)
    np.testing.assert_allclose(found["omb"], 1.15)
    assert list(found["status"]) == ["used", "used", "blacklist", "passive"]


def test_a_field_on_levels_is_no_image(read):
    with pytest.raises(DataError, match="has the dimension depth"):
        read(sea.ocean_model())


@pytest.mark.skipif(not DATA.exists(), reason="the shared real files are absent")
def test_the_real_swath_has_the_values_of_an_independent_reader():
    globe = field(280.0, np.arange(-90.0, 91, 10), np.arange(0.0, 360, 10), name="sst")
    found = innovations(globe, DATA / "systems/amsr2_l2p.nc", qc="none")
    assert (len(found), (found["status"] == "used").sum()) == (105_536, 28_739)
    assert found["value"].mean() == pytest.approx(279.197, abs=1e-3)
