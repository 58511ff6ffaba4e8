import tomllib

import numpy as np
import pytest
import xarray as xr

import daoi
from daoi.model.axes import Vertical
from daoi.model.balance import Balance, Roles
from daoi.model.component import Component
from daoi.model.correlations import Gaussian
from tests.support import draw
from tests.upper_air import (
    ERRORS,
    G,
    atmosphere,
    column,
    covariance_of,
    points,
    rows,
)

# The coupling and the divergent share. Then σb, σo, and the length and vertical scales of gh, of t and of the wind.
TRUTH = np.array([0.5, 0.3, 12, 5, 350, 3000, 1.6, 0.7, 350, 3000, 4, 1.5, 350, 3000])


def innovation_covariance(parameters, names, at):
    of = dict(zip(["gh", "t", "u"], parameters[2:].reshape(3, 4), strict=True))
    of["v"] = of["u"]
    parts = {name: (Component(sigma, Gaussian(), km, (Vertical(m),)),) for name, (sigma, _, km, m) in of.items()}
    model = covariance_of(parts, True, Roles("gh", "u", "v", "t", G), Balance(*parameters[:2], 0))
    return model.block(at, at) + np.diag([of[name][1] ** 2 for name in names])


@pytest.fixture(scope="module")
def twin():
    """Soundings whose innovations are drawn from a known model, with a few gross errors."""
    rng = np.random.default_rng(3)
    grid = np.meshgrid(np.arange(90), [850.0, 700, 500, 300], ["gh", "t", "u", "v"], indexing="ij")
    site, p, name = (x.ravel() for x in grid)
    lat, lon = rng.uniform(35, 55, 90)[site], rng.uniform(0, 20, 90)[site]
    A = innovation_covariance(TRUTH, name, points(name, lat, lon, np.log(1000 / p)))
    value = [column(*place) for place in zip(name, p, strict=True)] + draw(rng, A)
    value[::97] += [12 * ERRORS["sigma_o"][n] for n in name[::97]]
    table = rows(name, value, p, lat, lon)
    return table, daoi.analyse(atmosphere(), table, at=table[["lat", "lon", "pressure"]][:9])


@pytest.fixture(scope="module")
def standard_errors(twin):
    """The least that any fit of these reports can have: the Cramér–Rao bound, from the information ½ tr(A⁻¹A′A⁻¹A′)."""
    table = twin[0]
    names = table["variable"].to_numpy(str)
    at = points(names, table["lat"], table["lon"], np.log(1000 / table["pressure"].to_numpy()))
    A = innovation_covariance(TRUTH, names, at)
    inverse = np.linalg.inv(A)
    slopes = [
        inverse @ (innovation_covariance(TRUTH + step, names, at) - A) / step.sum() for step in np.diag(TRUTH * 1e-5)
    ]
    information = np.array([[np.vdot(a, b.T) / 2 for a in slopes] for b in slopes])
    return np.sqrt(np.linalg.inv(information).diagonal())


def assert_recovers_the_twins_errors(errors, standard_errors):
    fitted = [errors.balance.coupling, errors.balance.divergent_share]
    for model in (errors.variables[name] for name in ("gh", "t", "u")):
        (part,) = model.background
        assert not part.sigma_profile
        fitted += [model.sigma_b, model.sigma_o, part.length_scale_km, part.part(Vertical).scale_m]
    assert (np.abs(fitted - TRUTH) < 3 * standard_errors).all()


@pytest.mark.xdist_group("twin")  # or each worker would make it
def test_the_balance_is_fitted_like_the_rest_and_gross_errors_are_caught(twin, standard_errors):
    _, found = twin
    assert_recovers_the_twins_errors(found.errors, standard_errors)
    rejected = found.feedback["status"] != "used"
    assert rejected[::97].all()
    assert rejected.sum() <= len(rejected[::97]) + 2


@pytest.mark.xdist_group("twin")
def test_diagnose_fits_the_same_from_a_table(twin, standard_errors):
    assert_recovers_the_twins_errors(daoi.diagnose(twin[1].feedback).fit(), standard_errors)


def test_the_components_that_are_given_for_one_wind_serve_both(twin):
    errors = {"v": {"background": [{"length_scale": "100km", "sigma": 1}, {}]}}
    options = {
        "var": ["u", "v"],
        "balance": "geostrophic",
        "vertical_scale": "0.4lnp",
        "qc": "none",
        "errors": errors,
        "feedback": False,
    }
    found = daoi.analyse(atmosphere(), twin[0], at=twin[0][["lat", "lon", "pressure"]][:1], **options).errors.variables
    assert found["u"].background == found["v"].background
    assert found["u"].background[0].sigma == 1 < found["u"].background[1].sigma


def test_saved_errors_give_the_same_analysis(twin):
    table, found = twin
    again = daoi.analyse(
        atmosphere(), table, at=table[["lat", "lon", "pressure"]][:9], errors=tomllib.loads(found.errors.to_toml())
    )
    xr.testing.assert_allclose(again.dataset, found.dataset, rtol=1e-6)


def test_errors_that_follow_from_the_mass_are_saved_as_such():
    first = daoi.analyse(atmosphere(), single_obs="gh=+10@45,10,500hPa")
    saved = tomllib.loads(first.errors.to_toml())
    assert set(saved["balance"]["derived"]) == {"u", "v", "t"}
    xr.testing.assert_allclose(
        daoi.analyse(atmosphere(), single_obs="gh=+10@45,10,500hPa", errors=saved).dataset, first.dataset
    )
