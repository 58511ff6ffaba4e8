import tomllib

import pytest
import xarray as xr

import daoi
from tests.storms import ERRORS, air, echo
from tests.support import field, twin_reports


def test_a_saved_transform_gives_the_same_analysis():
    first = daoi.analyse(air(), echo(40), **ERRORS)
    saved = tomllib.loads(first.errors.to_toml())
    assert (saved["qr"]["transform"], saved["qr"]["reference"]) == ("power:0.4", 1e-3)
    xr.testing.assert_allclose(daoi.analyse(air(), echo(40), errors=saved).dataset, first.dataset)


def test_a_transform_of_negative_reports_is_refused():
    table = twin_reports(0, 50).assign(t2m=lambda table: table["t2m"] - 290)
    with pytest.raises(daoi.DataError, match="most reports are negative"):
        daoi.analyse(field(-10.0, units="degC"), table, obs_units="degC", errors={"t2m": {"transform": "log"}})
