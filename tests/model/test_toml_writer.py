import tomllib

import xarray as xr

from daoi import ErrorModel
from tests.model.files import MODEL
from tests.support import TWIN


def test_a_model_survives_being_written():
    assert ErrorModel.from_dict(tomllib.loads(MODEL.to_toml())) == MODEL
    assert MODEL.variables["t2m"].observation[0].length_scale_km == 5


def test_saved_errors_reproduce_the_analysis(cli):
    inputs = "analyse", "-b", TWIN / "background.nc", "-y", TWIN / "obs.csv"
    assert "fitted errors" in cli(*inputs, "-o", "first.nc", "--save-errors", "errors.toml").err
    assert "given errors" in cli(*inputs, "-o", "second.nc", "--errors", "errors.toml").err
    xr.testing.assert_allclose(xr.load_dataset("first.nc"), xr.load_dataset("second.nc"), atol=1e-5)
