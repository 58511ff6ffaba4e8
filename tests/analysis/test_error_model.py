import tomllib
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from daoi import DataError, ErrorModel
from daoi.errors.correlations import Soar
from tests.support import FLAGS, TWIN, field, reports

TEXT = """
format = 1
[t2m]
sigma_o = 0.9
sigma_o_by_type = { ship = 1.5 }
[[t2m.background]]
sigma = 0.6
correlation = "soar"
length_scale = "300km"
[[t2m.background]]
sigma = 0.8
correlation = "matern"
nu = 2.5
length_scale = "40km"
vertical_scale = "400m"
[[t2m.observation]]
sigma = 0.2
length_scale = "5000m"
"""
MODEL = ErrorModel.from_dict(tomllib.loads(TEXT))


def test_a_model_survives_being_written():
    assert ErrorModel.from_dict(tomllib.loads(MODEL.to_toml())) == MODEL
    assert MODEL.variables["t2m"].observation[0].length_scale_km == 5


def test_sigma_b_is_the_total_and_a_length_scale_asks_for_one_component():
    model = MODEL.variables["t2m"]
    assert [c.sigma for c in model.overridden(sigma_b=2).background] == pytest.approx([1.2, 1.6])
    (single,) = model.overridden(length_scale=80).background
    assert (single.sigma, str(single.correlation), single.length_scale_km) == (pytest.approx(1), "gaussian", 80)
    assert model.overridden(length_scale=80, correlation=Soar()).background[0].correlation == Soar()


def test_a_model_in_other_units_is_converted():
    model = ErrorModel.from_dict({"msl": {"units": "hPa", "sigma_o": 0.5, "background": [{"sigma": 2}]}}).of(
        "msl", "prmsl", "Pa"
    )
    assert (model.sigma_o, model.sigma_b) == (50, 200)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 3", "Upgrade daoi"),
        ("sigma_o =", "sigmao =", r"\[t2m\]: there is no key 'sigmao'"),
        ("0.8", "-0.8", "number 2: sigma = -0.8"),
        ('"300km"', "300", "number 1: length_scale = 300: give a number and its unit"),
        ('"soar"', '"sore"', "no correlation called 'sore'"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(DataError, match=message):
        ErrorModel.from_dict(tomllib.loads(TEXT.replace(old, new)))


def test_saved_errors_reproduce_the_analysis(cli):
    inputs = "analyse", "-b", TWIN / "background.nc", "-y", TWIN / "obs.csv"
    assert "fitted errors" in cli(*inputs, "-o", "first.nc", "--save-errors", "errors.toml").err
    assert "given errors" in cli(*inputs, "-o", "second.nc", "--errors", "errors.toml").err
    xr.testing.assert_allclose(xr.load_dataset("first.nc"), xr.load_dataset("second.nc"), atol=1e-5)


def test_a_field_is_found_beside_the_file_that_names_it(cli):
    Path("run").mkdir()
    field().to_netcdf("fc.nc")
    reports(50, 6, 282).to_csv("obs.csv")
    cli("analyse", "-b", "fc.nc", "-y", "obs.csv", "-o", "run/last.nc", *FLAGS)
    Path("run/errors.toml").write_text(
        '[t2m]\nsigma_o = 0.5\n[[t2m.background]]\nvariance = "last.nc:t2m_variance"\n'
        'growth = 0.775\nlength_scale = "100km"'
    )
    cli(
        "analyse",
        "-b",
        "run/last.nc",
        "-y",
        "obs.csv",
        "--errors",
        "run/errors.toml",
        "--feedback",
        "fb.csv",
        "--save-errors",
        "saved.toml",
    )
    assert pd.read_csv("fb.csv")["sigma_b"][0] == pytest.approx(1)
    assert 'variance = "run/last.nc:t2m_variance"' in Path("saved.toml").read_text()
    assert (
        "both an input"
        in cli("analyse", "-b", "fc.nc", "-y", "obs.csv", "--errors", "saved.toml", "-o", "run/last.nc", status=2).err
    )
