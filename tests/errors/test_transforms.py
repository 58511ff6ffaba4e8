import tomllib

import xarray as xr

import daoi
from tests.radar import ERRORS, air, echo


def test_a_saved_transform_gives_the_same_analysis():
    first = daoi.analyse(air(), echo(40), **ERRORS)
    saved = tomllib.loads(first.errors.to_toml())
    assert (saved["qr"]["transform"], saved["qr"]["reference"]) == ("power:0.4", 1e-3)
    xr.testing.assert_allclose(daoi.analyse(air(), echo(40), errors=saved).dataset, first.dataset)
