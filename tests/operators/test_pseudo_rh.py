import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import B, draw, scattered
from tests.upper_air import LEVELS, atmosphere, column, rows


def saturation(kelvin):
    return 611.2 * np.exp(17.67 * (kelvin - 273.15) / (kelvin - 29.65))


def dew_point(pa):
    log = np.log(pa / 611.2)
    return 273.15 + 243.5 * log / (17.67 - log)


def moist(held):
    """60% throughout."""
    background = atmosphere(["t", "r"])
    e = 0.6 * saturation(background["t"])
    q = (0.622 * e / (100 * background["level"] - 0.378 * e)).assign_attrs(units="kg kg-1")
    return background if held == "r" else background[["t"]].assign(q=q)


def soundings():
    """Each level has its own pattern of moist and very dry air."""
    rng = np.random.default_rng(0)
    lat, lon = scattered(rng, 70, (36, 54), (1, 19))
    tables = []
    for hpa in LEVELS[1:5]:
        r = (50 + draw(rng, B((lat, lon), (lat, lon), 28, 400)) + 5 * rng.standard_normal(70)).clip(2, 100)
        dpt = dew_point(r / 100 * saturation(column("t", hpa)))
        tables.append(rows("dpt", dpt, hpa, lat, lon, station=np.arange(70).astype(str)))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(status=np.where(table.index % 70 < 15, "passive", "used"))


@pytest.mark.parametrize("held", ["r", "q"])
def test_dry_soundings_do_not_ruin_their_neighbours_and_the_saved_errors_give_the_same(held, tmp_path):
    analysis = daoi.analyse(moist(held), soundings(), save_errors=tmp_path / "errors.toml")
    passive = analysis.feedback.query("status == 'passive'")
    assert passive["oma"].abs().mean() < 0.5 * passive["omb"].abs().mean()
    assert 0.8 < (passive["withheld"].abs() < 1.645 * passive["sigma_withheld"]).mean() <= 1
    grid = daoi.innovations(analysis.dataset, soundings().assign(variable="r", value=50.0), qc="none")["background"]
    assert grid.between(1.99, 100.01).all()
    assert (tmp_path / "errors.toml").read_text().count('control = "pseudo-rh"') == 2
    again = daoi.analyse(moist(held), soundings(), errors=tmp_path / "errors.toml")
    xr.testing.assert_allclose(again.dataset[held], analysis.dataset[held], rtol=1e-4)


def test_one_dew_point_moves_the_relative_humidity_by_the_scalar_formula():
    component = {"sigma": 20, "length_scale": "200km", "vertical_scale": "0.3lnp"}
    errors = {"r": {"control": "pseudo-rh", "background": [component]}, "dpt": {"control": "pseudo-rh", "sigma_o": 10}}
    report = rows("dpt", dew_point(0.1 * saturation(column("t", 700))), 700)
    analysis = daoi.analyse(moist("r"), report, errors=errors, qc="none")
    assert analysis.dataset["r"].sel(level=700, lat=45, lon=10) == pytest.approx(60 - 50 * 400 / 500, abs=1e-3)
    assert analysis.feedback["analysis"][0] == pytest.approx(dew_point(0.2 * saturation(column("t", 700))), abs=1e-3)


def test_given_errors_keep_their_own_units_and_a_misplaced_control_is_refused():
    analysis = daoi.analyse(moist("r"), soundings(), sigma_b=20, sigma_o=2, length_scale=400, vertical_scale="0.1lnp")
    assert "control" not in analysis.errors.to_toml()
    with pytest.raises(daoi.DataError, match="control = 'power' is not valid"):
        daoi.analyse(moist("r"), soundings(), errors={"r": {"control": "power"}})
