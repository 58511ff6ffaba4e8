"""Variables that are analysed together, as a user asks for them."""

import logging
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from daoi.errors.balance import Balance, Roles
from daoi.errors.component import Component
from daoi.errors.correlations import Gaussian
from tests.support import FLAGS, GIVEN, ROOT, B, draw, field, reports
from tests.upper_air import (
    ERRORS,
    R_DRY,
    G,
    atmosphere,
    column,
    coriolis,
    covariance_of,
    points,
    rows,
    scattered_rows,
    slopes,
)

NOWHERE = pd.DataFrame({"lat": [], "lon": []})


@pytest.mark.parametrize(
    ("centre", "mass", "shape"), [(45, "gh", "gaussian"), (-45, "z", "gaussian"), (60, "gh", "bessel")]
)
def test_a_height_innovation_gives_a_geostrophic_anticyclone_and_hydrostatic_temperatures(centre, mass, shape):
    levels, lat = 500 * np.exp(np.arange(-0.6, 0.61, 0.04)), centre + np.arange(-8, 8.1, 0.25)
    background = atmosphere((mass, "t", "u", "v"), levels, lat, np.arange(0, 20.1, 0.4))
    found = daoi.analyse(
        background,
        single_obs=f"gh=+10@{centre},10,500hPa",
        coupling=1,
        correlation=shape,
        variance=False,
        feedback=False,
    ).dataset
    phi, u, v, t = (found[f"{name}_increment"] for name in (mass, "u", "v", "t"))
    phi = phi * (G if mass == "gh" else 1)
    assert phi.sel(lat=centre, lon=10, level=500, method="nearest") == pytest.approx(G * 10 / 1.25)
    clockwise = (
        u.sel(lat=centre + 3, lon=10, level=500, method="nearest")
        > 0
        > v.sel(lat=centre, lon=14, level=500, method="nearest")
    )
    assert clockwise == (centre > 0)
    east, north = slopes(phi)
    upward = -phi.assign_coords(level=np.log(levels)).differentiate("level").assign_coords(level=levels)
    inner = dict.fromkeys(("lat", "lon", "level"), slice(1, -1))
    for own, expected in ((u, -north / coriolis(phi["lat"])), (v, east / coriolis(phi["lat"])), (t, upward / R_DRY)):
        assert np.abs(own - expected).isel(inner).max() < 0.02 * np.abs(expected).max()


def surface():
    lat, lon = np.arange(40, 60.1, 0.25), np.arange(-5, 25.1, 0.25)
    parts = (("msl", 1010.0, "hPa"), ("u10", 0.0, "knots"), ("v10", 0.0, "m/s"))
    return xr.merge([field(value, lat, lon, name, unit) for name, value, unit in parts])


@pytest.mark.parametrize("angle", [0, 30])
def test_friction_turns_the_surface_wind_out_of_a_high_and_slows_it(angle):
    found = daoi.analyse(surface(), single_obs="msl=+200Pa@50,10", coupling=1, turning_angle=angle).dataset
    east, north = (100 * slope / (1.225 * coriolis(found["lat"])) for slope in slopes(found["msl_increment"]))
    turn = np.cos(np.radians(angle)) * np.exp(1j * np.radians(angle))
    wind = found["u10_increment"] * 1852 / 3600 + 1j * found["v10_increment"]
    assert np.abs(wind - turn * (1j * east - north))[1:-1, 1:-1].max() < 0.01 * np.abs(wind).max()
    assert found["msl_increment"].max() == pytest.approx(1.6)


def test_a_wind_report_corrects_the_pressure_that_var_names():
    table = reports(50, 10, 4.0, "v10", u10=0.0)
    options = {"var": ["msl", "u10", "v10"], "sigma_b": {"u10": 4, "v10": 2}, "sigma_o": 1, "length_scale": 300}
    msl = daoi.analyse(surface(), table, **options).dataset["msl_increment"]
    assert msl.sel(lat=50, lon=6) < -0.2 < 0.2 < msl.sel(lat=50, lon=14)  # Buys Ballot: low pressure on the left
    with pytest.raises(daoi.DataError, match="no observations of msl"):
        daoi.analyse(surface(), table, balance="none", **options)
    only = daoi.analyse(surface(), table, **options | {"var": "msl", "obs_var": ["u10", "v10"]}).dataset
    assert "u10_increment" not in only
    np.testing.assert_allclose(only["msl_increment"], msl)


def test_without_balance_each_variable_is_as_if_alone():
    table = scattered_rows(60)
    together = daoi.analyse(atmosphere(), table, balance="none", **ERRORS).dataset
    own = {key: value["t"] if isinstance(value, dict) else value for key, value in ERRORS.items()}
    np.testing.assert_allclose(together["t"], daoi.analyse(atmosphere(), table, var="t", **own).dataset["t"])
    assert np.abs(together["t"] - daoi.analyse(atmosphere(), table, **ERRORS).dataset["t"]).max() > 0.1


def test_a_rough_correlation_is_refused_by_name_unless_the_run_can_go_on_as_it_always_could(caplog):
    with pytest.raises(daoi.UsageError, match=r"(?s)exponential correlation is not smooth.*--balance none"):
        daoi.analyse(atmosphere(), scattered_rows(20), **ERRORS, correlation="exponential")
    table, options = reports(50, 10, 1012.0, "msl", u10=1.0, v10=2.0), GIVEN | {"correlation": "matern:1"}
    with pytest.raises(daoi.UsageError, match="matern:1 correlation is not smooth"):
        daoi.analyse(surface(), table, balance="geostrophic", **options)
    found = daoi.analyse(surface(), table, **options)
    assert "analysed without balance" in caplog.text
    xr.testing.assert_identical(found.dataset, daoi.analyse(surface(), table, balance="none", **options).dataset)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--coupling", "1.5"], "from 0 to 1"),
        (["--coupling", "0.5", "--balance", "none"], "turns that off"),
        (["--balance", "geostrophic"], "this run analyses t2m"),
        (["--single-obs", "t2m=1@50,6"], "one of the two"),
        (["--time-scale", "3"], "number and its unit"),
    ],
)
def test_flags_that_make_no_sense_are_refused(cli, flags, message):
    field().to_netcdf("b.nc")
    reports(50, 6, 281).to_csv("y.csv")
    assert message in cli("analyse", "-b", "b.nc", "-y", "y.csv", "-o", "a.nc", *FLAGS, *flags, status=2).err


@pytest.mark.parametrize("text", ["gh=10", "gh=@45,10", "gh=1@95,10", "gh=1@45,10,500", "gh=0@45,10", "gh=1xyz@45,10"])
def test_a_single_observation_must_be_well_formed(text):
    with pytest.raises(daoi.UsageError, match="--single-obs"):
        daoi.analyse(atmosphere(), single_obs=text)


def test_a_single_observation_needs_no_background(cli):
    cli("analyse", "--grid", "0/20/35/55/1", "--single-obs", "gh=+10@45,10,500hPa", "--sigma-o", "0", "-o", "a.nc")
    found = xr.load_dataset("a.nc")
    assert found["gh"].max() == pytest.approx(10, rel=1e-5)
    assert found["u"].sel(latitude=49, longitude=10) > 0.9


def test_feedback_and_covariance_are_those_of_the_dense_formulas(cli):
    table = scattered_rows(30).assign(status=["passive"] * 5 + ["used"] * 25)
    options = ERRORS | {"coupling": 0.8}
    found = daoi.analyse(atmosphere(), table, at=table[["lat", "lon", "pressure"]], covariance=True, **options)
    parts = {name: (Component(size, Gaussian(), 400.0, 3000.0),) for name, size in ERRORS["sigma_b"].items()}
    model = covariance_of(parts, True, Roles("gh", "u", "v", "t", G), Balance(0.8, 0.1, 0))
    at = points(table["variable"].to_numpy(str), table["lat"], table["lon"], np.log(1000 / table["pressure"]))
    HBH, r, d = (
        model.block(at, at),
        table["variable"].map(ERRORS["sigma_o"]).to_numpy() ** 2,
        found.feedback["omb"].to_numpy(),
    )
    Q = np.linalg.inv(HBH[5:, 5:] + np.diag(r[5:]))
    Pa = HBH - HBH[:, 5:] @ Q @ HBH[5:]
    np.testing.assert_allclose(found.feedback["oma"], d - HBH[:, 5:] @ Q @ d[5:], atol=1e-9)
    np.testing.assert_allclose(found.feedback["sigma_a"] ** 2, Pa.diagonal(), atol=1e-9)
    np.testing.assert_allclose(found.feedback["loo"][5:], Q @ d[5:] / Q.diagonal(), atol=1e-9)
    gh, u = (np.flatnonzero(table["variable"] == name) for name in ("gh", "u"))
    cross = (
        found.dataset["gh_u_covariance"] if "gh_u_covariance" in found.dataset else found.dataset["u_gh_covariance"].T
    )
    np.testing.assert_allclose(cross.values[np.ix_(gh, u)], Pa[np.ix_(gh, u)], atol=1e-9)


def test_the_covariance_file_holds_the_blocks_between_variables(cli):
    rows("gh", 0, [500, 700], [45, 47]).to_csv("at.csv")
    atmosphere().to_netcdf("b.nc")
    cli("analyse", "-b", "b.nc", "--single-obs", "gh=5@44,9,500hPa", "--at", "at.csv", "--covariance", "Pa.npy")
    Pa = np.load("Pa.npy")
    assert Pa.shape == (8, 8)
    assert np.abs(Pa[:2, 2:]).max() > 0.1
    np.testing.assert_allclose(Pa, Pa.T)
    assert np.linalg.eigvalsh(Pa).min() > 0


def test_unknown_means_are_those_of_ordinary_cokriging():
    rng, names = np.random.default_rng(0), np.array(["gh", "u", "v"] * 8)
    table = rows(
        names, rng.normal(size=24) * 3 + 5500 * (names == "gh"), 500, rng.uniform(40, 50, 24), rng.uniform(0, 12, 24)
    )
    options = {"sigma_b": {"gh": 10, "u": 3, "v": 3}, "sigma_o": 1, "length_scale": 400, "qc": "none"}
    found = daoi.analyse(None, table, at=NOWHERE, **options).feedback
    parts = {name: (Component(size, Gaussian(), 400.0),) for name, size in options["sigma_b"].items()}
    at, X = points(names, table["lat"], table["lon"]), 1.0 * (names[:, None] == names[:3])
    A = covariance_of(parts, False, Roles("gh", "u", "v", None, G), Balance(0.9, 0.1, 0)).block(at, at) + np.eye(24)
    Q = np.linalg.inv(np.block([[A, X], [X.T, np.zeros((3, 3))]]))[:24, :24]
    np.testing.assert_allclose(found["oma"], Q @ table["value"], atol=1e-7)
    np.testing.assert_allclose(found["loo"], Q @ table["value"] / Q.diagonal(), atol=1e-7)
    np.testing.assert_allclose(found["sigma_loo"] ** -2, Q.diagonal(), atol=1e-9)


@pytest.mark.parametrize("background", [field(name="t"), atmosphere(["t"])], ids=["one level", "levels"])
def test_a_report_far_from_the_analysis_time_counts_for_less(background):
    hours, options = np.array([0.0, 2, -3]), GIVEN | {"time": "2020-01-01T12", "time_scale": "2h"}
    options |= {"vertical_scale": "0.3lnp"} if "level" in background.dims else {}
    table = rows("t", 0, 500, [50, 50.3, 49.5], 6, time=pd.Timestamp("2020-01-01T12") + pd.to_timedelta(hours, "h"))
    table["value"] = background["t"].sel(level=500).mean().item() if "level" in background.dims else 280.0
    table["value"] += (d := np.array([1.0, 2, -1]))
    where = table["lat"].to_numpy(), table["lon"].to_numpy()
    A = B(where, where) * np.exp(-(np.subtract.outer(hours, hours) ** 2) / 8) + 0.25 * np.eye(3)
    expected = (B(([50], [6]), where) * np.exp(-(hours**2) / 8)) @ np.linalg.solve(A, d)
    found = daoi.analyse(background, table, at=table[["lat", "lon", "pressure"]][:1], **options).dataset
    np.testing.assert_allclose(found["t_increment"], expected)


# The coupling and the divergent share. Then σb, σo, and the length and vertical scales of gh, of t and of the wind.
TRUTH = np.array([0.5, 0.3, 12, 5, 350, 3000, 1.6, 0.7, 350, 3000, 4, 1.5, 350, 3000])


def innovation_covariance(parameters, names, at):
    of = dict(zip(["gh", "t", "u"], parameters[2:].reshape(3, 4), strict=True))
    of["v"] = of["u"]
    parts = {name: (Component(sigma, Gaussian(), *scales),) for name, (sigma, _, *scales) in of.items()}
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
        fitted += [model.sigma_b, model.sigma_o, part.length_scale_km, part.vertical_scale_m]
    assert (np.abs(fitted - TRUTH) < 3 * standard_errors).all()


def test_the_balance_is_fitted_like_the_rest_and_gross_errors_are_caught(twin, standard_errors):
    _, found = twin
    assert_recovers_the_twins_errors(found.errors, standard_errors)
    rejected = found.feedback["status"] != "used"
    assert rejected[::97].all()
    assert rejected.sum() <= len(rejected[::97]) + 2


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


def test_a_wind_error_too_small_for_the_balance_is_reported(caplog):
    with caplog.at_level(logging.WARNING):
        daoi.analyse(atmosphere(), scattered_rows(10), **ERRORS | {"sigma_b": {"gh": 30, "t": 3, "u": 2, "v": 2}})
    geostrophic = 30 * G / (coriolis(45) * 400e3)
    assert float(re.search(r"σb of u is only (\d+)% of what", caplog.text)[1]) == pytest.approx(
        200 / geostrophic, rel=0.12
    )


def test_real_winds_lower_the_error_of_withheld_pressures():
    raw = pd.read_csv(ROOT / "sample_data/surface1995/12.csv.gz").drop_duplicates("station")[::2]
    options = {"at": NOWHERE, "var": ["msl", "u10", "v10"], "time": "1995-03-18T12", "correlation": "soar"}
    table = daoi.analyse(None, raw, balance="none", **options).feedback.query("status == 'used'")
    withheld = (table["variable"] == "msl") & (np.arange(len(table)) % 4 > 0)
    table = table.assign(status=np.where(withheld, "passive", "used"))
    alone, joint = (
        daoi.analyse(None, table, balance=balance, **options).feedback.query("status == 'passive'")["oma"].std()
        for balance in ("none", "geostrophic")
    )
    assert joint < 0.95 * alone
