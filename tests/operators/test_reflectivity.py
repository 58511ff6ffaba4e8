import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import daoi
from benchmarks import radar as twin
from daoi.operators.reflectivity import Reflectivity
from tests.operators.states import OPERATORS, ROWS, in_air_of_unit_density, state
from tests.support import DATA, field, needs_data, reports
from tests.upper_air import rows


@pytest.mark.parametrize(
    ("scheme", "species", "t", "dbz"),
    [
        ("simple", "qr", 280, 42.4),
        ("simple", "qh", 260, 45.8),
        ("tong-xue", "qr", 280, 43.1),
        ("tong-xue", "qs", 260, 37.3),
        ("tong-xue", "qs", 280, 63.8),
        ("tong-xue", "qh", 280, 58.0),
    ],
)
def test_a_gram_per_kilogram_has_its_published_reflectivity(scheme, species, t, dbz):
    assert Reflectivity(scheme).simulate(in_air_of_unit_density(t, **{species: 1e-3}), ROWS[:1])[0] == pytest.approx(
        dbz, abs=0.05
    )


def test_rain_is_the_sixth_moment_of_its_drops_whatever_the_intercept():
    slope = (np.pi * 1000 * 2e6 / 1e-3) ** 0.25
    Z = 1e18 * quad(lambda D: 2e6 * np.exp(-slope * D) * D**6, 0, 0.03, epsabs=0)[0]
    assert Reflectivity(constants={"Nr": 2e6}).simulate(in_air_of_unit_density(280, qr=1e-3), ROWS[:1])[
        0
    ] == pytest.approx(10 * np.log10(Z))


def test_snow_that_is_kept_as_rain_is_split_by_temperature():
    operator = Reflectivity(species=["qr"], snow_in_rain=True)
    found = [operator.simulate(in_air_of_unit_density(t, qr=1e-3), ROWS[:1])[0][0] for t in (260, 280)]
    assert found == pytest.approx([37.3, 43.1], abs=0.05)


@pytest.mark.parametrize("operator", [op for op in OPERATORS if op.floor is not None])
def test_a_retrieved_state_gives_the_echo(operator):
    rng = np.random.default_rng(0)
    x, y = state(operator, rng), rng.uniform(0, 60, len(ROWS))
    x |= {key: x[key] * rng.choice([0, 1e-3, 1], len(ROWS)) for key in operator.analyses}
    with np.errstate(all="ignore"):
        found = operator.retrieve(x, y, ROWS)
    np.testing.assert_allclose(operator.simulate(x | found, ROWS)[0], y)


@needs_data
def test_katrinas_reflectivity_is_wrf_pythons_above_freezing():
    theirs = xr.load_dataset(DATA / "radar/wrfout_katrina_diagnostics.nc")
    warm = np.nonzero(((theirs["tk"] > 273.2) & (theirs["dbz"] > -29)).values)
    lat, lon = (theirs[name].values[warm[1:]] for name in ("lat", "lon"))
    table = rows("dbz", theirs["dbz"].values[warm], theirs["pressure"].values[warm], lat, lon)
    found = daoi.innovations(twin.katrina(0, 0)[0], table, dbz_floor=-30, qc="none")
    assert len(found) > 2000
    assert (found["status"] == "used").all()
    assert np.abs(found["omb"]).max() < 0.01


@pytest.mark.parametrize(("name", "dbz"), [("qgraup", 35.12), ("qhail", 55.39)])
def test_cold_graupel_is_dry_and_hail_is_wet(name, dbz):
    """For 1 g/kg at 500 hPa and 250 K, from the formulas of RIP and of Tong and Xue (2005)."""
    fields = [field(value, name=key, units=unit) for key, value, unit in (("t", 250.0, "K"), (name, 1e-3, "kg kg-1"))]
    background = xr.merge(fields).expand_dims(level=[400.0, 500.0, 600.0])
    background["level"].attrs["units"] = "hPa"
    table = daoi.innovations(background, reports(50, 6, 30.0, "dbz", pressure=500), qc="none")
    assert table["background"].item() == pytest.approx(dbz, abs=0.1)
