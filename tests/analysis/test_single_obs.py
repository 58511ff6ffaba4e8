import pytest
import xarray as xr

import daoi
from tests.upper_air import (
    atmosphere,
)


@pytest.mark.parametrize("text", ["gh=10", "gh=@45,10", "gh=1@95,10", "gh=1@45,10,500", "gh=0@45,10", "gh=1xyz@45,10"])
def test_a_single_observation_must_be_well_formed(text):
    with pytest.raises(daoi.UsageError, match="--single-obs"):
        daoi.analyse(atmosphere(), single_obs=text)


def test_a_single_observation_needs_no_background(cli):
    cli("analyse", "--grid", "0/20/35/55/1", "--single-obs", "gh=+10@45,10,500hPa", "--sigma-o", "0", "-o", "a.nc")
    found = xr.load_dataset("a.nc")
    assert found["gh"].max() == pytest.approx(10, rel=1e-5)
    assert found["u"].sel(latitude=49, longitude=10) > 0.9
