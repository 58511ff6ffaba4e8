"""Radar and other indirect observations, through the commands."""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize, minimize_scalar

import daoi
from benchmarks import radar as twin
from daoi.io.formats import read_table
from daoi.io.source import open_source
from daoi.observing.operators import registry
from tests.background.wrf_files import MASS_M, wrfout
from tests.support import DATA, GIVEN, ROOT, needs_data
from tests.upper_air import atmosphere, column, rows

ERRORS = {"sigma_b": 1e-3, "sigma_o": 1.0, "length_scale": "8km", "vertical_scale": "1500m"}
FLAGS = ["--sigma-b", "0.001", "--sigma-o", "1", "--length-scale", "8km", "--vertical-scale", "1500m"]
WARM_M, COLD_M = 3400.0, 5000.0  # the levels on either side of 0 °C, which is at 4,130 m


def air(**species):
    background = twin.dry_background(20, 10, columns=11)
    return background.assign(
        {name: background["qr"].copy(data=background["qr"] + value) for name, value in species.items()}
    )


def echo(dbz, height=WARM_M, **others):
    return rows("dbz", dbz, **{"lat": 20.0, "lon": 10.0, "height": height} | others)


def at(dataset, height=WARM_M):
    return dataset.sel(lat=20, lon=10, altitude=height, method="nearest")


@pytest.mark.parametrize("scheme", ["tong-xue", "simple"])
@pytest.mark.parametrize(("height", "phase"), [(WARM_M, "qr"), (COLD_M, "qs")])
def test_an_echo_in_dry_air_creates_precipitation_of_the_right_phase(scheme, height, phase):
    found = daoi.analyse(air(qh=0), echo(40, height), reflectivity=scheme, **ERRORS)
    fields = found.dataset
    assert found.feedback[["background", "analysis"]].iloc[0].tolist() == pytest.approx([0, 39.7], abs=0.3)
    assert daoi.innovations(fields, echo(40, height), reflectivity=scheme)["omb"][0] == pytest.approx(
        found.feedback["oma"][0], abs=1e-3
    )
    assert at(fields, height)[phase] > 4e-4
    is_cold = fields["t"] < 273.15
    assert (fields["qr"].where(is_cold).max(), fields["qs"].where(~is_cold).max(), fields["qh"].max()) == (0, 0, 0)


def test_the_analysis_is_the_minimum_of_the_nonlinear_cost_and_its_variance_is_in_kilograms():
    background, options = air(qr=2e-4).drop_vars("qs"), ERRORS | {"sigma_o": 6, "sigma_b": 4e-4}
    rho = (at(background)["pres"] / (287.05 * at(background)["t"])).item()

    def rain(c):
        return 1e-3 * (0.4 * c / 1e-3) ** 2.5

    def dbz(c):
        return 10 * np.log10(1e18 * 720 * (rho * rain(c)) ** 1.75 / (np.pi**1.75 * 8e6**0.75 * 1000**1.75))

    first = 1e-3 / 0.4 * 0.2**0.4
    best = minimize_scalar(
        lambda c: ((c - first) / 4e-4) ** 2 + ((dbz(c) - 36) / 6) ** 2, bounds=(1e-4, 1e-2), options={"xatol": 1e-9}
    ).x
    found = at(daoi.analyse(background, echo(36), **options).dataset)
    assert found["qr"] == pytest.approx(rain(best), rel=0.02)
    spread = (4e-4**-2 + ((dbz(best + 1e-9) - dbz(best)) / 1e-9 / 6) ** 2) ** -0.5
    draws = rain(best + spread * np.random.default_rng(0).standard_normal(100_000))
    assert found["qr_variance"] == pytest.approx(draws.var(), rel=0.1)
    assert "kg" in found["qr_variance"].attrs["units"]


def test_no_echo_removes_rain_and_no_data_does_not():
    wet = air(qr=1e-3)
    found = daoi.analyse(wet, echo([-32.0, np.nan], [1000.0, 9000]), **ERRORS)
    assert list(found.feedback["status"]) == ["used", "missing"]
    assert at(found.dataset, 1000)["qr"] < 1e-5
    assert at(found.dataset, 9000)["qr"] == pytest.approx(1e-3, rel=1e-3)
    assert found.dataset["qr"].min() >= 0


def test_clear_air_that_is_clear_already_changes_nothing():
    assert not daoi.analyse(air(), echo(-10.0), **ERRORS).dataset["qr_increment"].any()


@pytest.mark.parametrize("solver", ["global", "box", "point"])
def test_a_cell_beside_clear_air_stays_in_its_place_and_nothing_is_negative(solver):
    background = air(qr=-1e-9)
    lat, lon = (x.ravel() for x in np.meshgrid(background["lat"], background["lon"]))
    dbz = np.where(np.hypot(lat - 20, lon - 10) < 0.07, 45.0, -32)
    found = daoi.analyse(background, echo(dbz, lat=lat, lon=lon), solver=solver, **ERRORS | {"length_scale": "4km"})
    assert np.sqrt((found.feedback["oma"] ** 2).mean()) < 1.5
    assert found.dataset["qr"].min() == 0


def test_the_gates_of_a_cell_are_averaged_in_linear_z_and_a_table_can_be_read_again(cli):
    air().to_netcdf("b.nc")
    echo(
        [40, 30, -32, np.nan, 20.0],
        lat=[20.001, 20.002, 20, 20, 20.1],
        station="KXYZ",
        height=[3300, 3400, 3500, 3400, 3400.0],
    ).to_csv("y.csv", index=False)
    first = cli("innovations", "-b", "b.nc", "-y", "y.csv")
    assert list(first.table["status"]) == ["thinned"] * 3 + ["missing", "used", "used"]
    assert first.table.iloc[-1][["value", "gates", "height"]].tolist() == pytest.approx(
        [10 * np.log10(11_000 / 3), 3, 3400]
    )
    assert "no hail, which counts as zero" in first.err
    cli("analyse", "-b", "b.nc", "-y", "-", "-o", "piped.nc", *FLAGS, stdin=first.out.encode())
    cli("analyse", "-b", "b.nc", "-y", "y.csv", "-o", "direct.nc", *FLAGS)
    xr.testing.assert_allclose(xr.load_dataset("piped.nc"), xr.load_dataset("direct.nc"))


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("azimuth,elevation,range [km],vr\n90,5,20,0", ["--site", "20,10,50"]),
        (
            "site,site_lat,site_lon,site_height,azimuth,elevation_angle,range,variable,value\nA,20,10,50,90,5,20000,vr,0",
            [],
        ),
        ("lat;lon;height;az;tilt;range;VRADH\n20;10;50;90;5;20000;0\n20;10;50;0;5;10000;0", []),
        ("lat,lon,height,vr\n19.9999,10.19063,1816.5,0", ["--site", "20,10,50"]),
        ("lat,lon,height,azimuth,elevation_angle,range,vr\n19.9999,10.19063,1816.5,90,5,20000,0", []),
    ],
    ids=["polar", "site in columns", "site as lat and lon", "gates and a site", "gates and angles"],
)
def test_radial_velocity_is_the_wind_along_the_beam_less_the_fall_of_rain(cli, text, flags):
    background = air(u=20, v=7, w=1, qr=1e-3)
    background.assign({name: background[name].assign_attrs(units="m s-1") for name in "uvw"}).to_netcdf("b.nc")
    Path("y.csv").write_text(text + "\n")
    found, there = cli("innovations", "-b", "b.nc", "-y", "y.csv", *flags).table.iloc[0], at(background, 1800)
    tilt = np.radians(5) + 20 / 8495
    fall = 5.40 * (1e5 / there["pres"]) ** 0.4 * (there["pres"] / (287.05 * there["t"])) ** 0.125
    assert found[["lon", "height"]].tolist() == pytest.approx([10.19063, 1816.5], rel=1e-4)
    assert found["background"] == pytest.approx(
        20 * np.cos(tilt) + (1 - fall.item()) * np.sin(tilt) - 7 * 0.0011, abs=0.005
    )


def test_a_radial_velocity_corrects_only_the_wind_along_the_beam():
    table = pd.DataFrame({"lat": [20.0], "lon": 10.0, "height": 1000.0, "vr": 5.0})
    found = daoi.analyse(air(), table, site=(19.8, 10, 1000), **ERRORS | {"sigma_b": 3}).dataset
    assert [at(found, 1000)[name] for name in "uv"] == pytest.approx([0, 4.5], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "flags", "status", "message"),
    [
        ("azimuth,elevation,range,dbz\n90,5,20000,30", [], 1, "--site LAT,LON,HEIGHT"),
        ("azimuth,elevation,range,dbz\n90,5,20,30", ["--site", "20,10,0"], 1, "range [km]"),
        ("azimuth,elevation,range,dbz\n90,150,20000,30", ["--site", "20,10,0"], 1, "line 2"),
        ("lat,lon,height,vr\n20,10,1000,3", [], 1, "the radar's position"),
        ("lat,lon,height,dbz\n20,10,1000,3", ["--site", "20,10"], 2, "LAT,LON,HEIGHT"),
        ("lat,lon,height,dbz\n20,10,1000,3", ["--sigma-b", "dbz=5"], 2, "--sigma-b qr=X"),
        ("lat,lon,height,dbz\n20,10,1000,3", ["--sigma-b", "5"], 2, "--sigma-b qr=0.001"),
        ("lat,lon,height,dbz\n20,10,1000,3", ["--reflectivity-constant", "N0=1"], 2, "Nr, Ns"),
        ("lat,lon,height,dbz\n20,10,1000,3", [], 1, "too few to fit"),
        ("lat,lon,channel,tb\n20,10,1,250", ["--var", "tb"], 1, "--channels FILE"),
    ],
)
def test_bad_input_is_refused_with_its_fix(cli, text, flags, status, message):
    air().to_netcdf("b.nc")
    Path("y.csv").write_text(text + "\n")
    assert message in cli("analyse", "-b", "b.nc", "-y", "y.csv", "-o", "a.nc", *flags, status=status).err


def test_wsm3s_snow_is_split_from_its_rain_and_merged_again_in_a_file_that_is_a_background(cli):
    background = wrfout(MP_PHYSICS=3)
    background.to_netcdf("wrfout")
    lat, lon = (background[name].values[0, 6, 7].item() for name in ("XLAT", "XLONG"))
    echo(35.0, MASS_M[[0, -1]], lat=lat, lon=lon).to_csv("y.csv")
    assert (
        "taken as snow below 0 °C"
        in cli("analyse", "-b", "wrfout", "-y", "y.csv", "--var", "dbz", "-o", "a.nc", *FLAGS).err
    )
    assert (
        np.abs(cli("innovations", "-b", "a.nc", "-y", "y.csv").table["omb"]).max() < 0.5
    )  # the background has some weight
    xr.load_dataset("a.nc").assign_attrs(MP_PHYSICS=1).to_netcdf("warm_rain.nc")
    assert cli("innovations", "-b", "warm_rain.nc", "-y", "y.csv").table["omb"].tolist() == pytest.approx(
        [0.25, -5.55], abs=0.25
    )


def test_a_saved_transform_gives_the_same_analysis():
    first = daoi.analyse(air(), echo(40), **ERRORS)
    saved = tomllib.loads(first.errors.to_toml())
    assert (saved["qr"]["transform"], saved["qr"]["reference"]) == ("power:0.4", 1e-3)
    xr.testing.assert_allclose(daoi.analyse(air(), echo(40), errors=saved).dataset, first.dataset)


def test_differential_reflectivity_corrects_rain_and_is_not_used_in_the_cold():
    found = daoi.analyse(
        air(qr=5e-4), rows("zdr", 1.6, lat=20, lon=10, height=[1000.0, 9000]), **ERRORS | {"sigma_o": 0.02}
    )
    assert list(found.feedback["status"]) == ["used", "outside"]
    assert abs(found.feedback["oma"][0]) < 0.01 < 0.2 < found.feedback["omb"][0]
    assert at(found.dataset, 1000)["qr"] > 8e-4


def test_refractivity_corrects_temperature_and_humidity_to_the_minimum_of_the_cost():
    def refractivity(t, q):
        return 77.6 * 700 / t + 3.73e5 * (q * 700 / (0.622 + 0.378 * q)) / t**2

    first = np.array([column("t", 700), column("q", 700)])
    y, sigmas = refractivity(*first) - 4, np.array([1.5, 5e-4])
    table = rows("refractivity", y, height=column("gh", 700))
    found = daoi.analyse(
        atmosphere(["t", "q", "gh"]), table, **GIVEN | {"sigma_b": {"t": 1.5, "q": 5e-4}, "vertical_scale": "0.3lnp"}
    )
    best = first + sigmas * minimize(lambda x: x @ x + ((refractivity(*first + sigmas * x) - y) / 0.5) ** 2, [0, 0]).x
    there = found.dataset.sel(level=700, lat=45, lon=10)
    assert found.feedback["omb"][0] == pytest.approx(-4)
    np.testing.assert_allclose(([there["t"], there["q"]] - first) / sigmas, (best - first) / sigmas, atol=0.01)


@pytest.mark.parametrize("kind", ["weight", "weighting_function"])
def test_a_brightness_temperature_corrects_the_levels_that_its_channel_sees(cli, kind):
    p, given = np.array([1000, 850, 700, 500, 400.0]), np.array([0, 1, 3, 2, 0.0])
    channels = pd.DataFrame({"channel": ["A"] * 5 + ["high"] * 2, "pressure": [*p, 200, 10], kind: [*given, 1, 1]})
    channels.to_csv("channels.csv", index=False)
    weights = given * (np.gradient(np.log(p)) if kind != "weight" else 1)
    weights /= weights.sum()
    atmosphere(["t"]).to_netcdf("b.nc")
    rows("tb", weights @ column("t", p) + 1, channel=["A", "high"], station="sat").to_csv("y.csv")
    flags = [
        "--sigma-b",
        1,
        "--sigma-o",
        0.5,
        "--length-scale",
        "100km",
        "--vertical-scale",
        "0.2lnp",
        "--feedback",
        "f.csv",
    ]
    cli("analyse", "-b", "b.nc", "-y", "y.csv", "--channels", "channels.csv", "-o", "a.nc", *flags)
    assert list(pd.read_csv("f.csv")["status"]) == ["used", "outside"]
    C = np.exp(-0.5 * (np.subtract.outer(np.log(p), np.log(p)) / 0.2) ** 2)
    found = xr.load_dataset("a.nc")["t_increment"].sel(lat=45, lon=10, level=p)
    np.testing.assert_allclose(found, C @ weights / (weights @ C @ weights + 0.25), atol=1e-9)


PLUGIN = """
import daoi

class Theta(daoi.Operator):
    name, units, analyses, reads, is_linear = "theta", "K", ("t",), ("p",), True

    def simulate(self, x, rows):
        factor = (1e5 / x["p"]) ** (2 / 7)
        return x["t"] * factor, {"t": factor}
"""


def test_an_installed_operator_is_found_by_its_entry_point(cli, monkeypatch, request):
    Path("my_theta.py").write_text(PLUGIN)
    Path("mine-1.dist-info").mkdir()
    Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("mine-1.dist-info/entry_points.txt").write_text(
        "[daoi.operators]\ntheta = my_theta:Theta\nbroken = nowhere:Thing\n"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    registry._installed.cache_clear()
    request.addfinalizer(registry._installed.cache_clear)
    atmosphere(["t"]).to_netcdf("b.nc")
    rows("theta", 320, 500).to_csv("y.csv")
    found = cli("innovations", "-b", "b.nc", "-y", "y.csv")
    assert found.table["background"][0] == pytest.approx(column("t", 500) * 2 ** (2 / 7))
    assert "the operator broken" in found.err


def test_an_operator_that_fails_is_named():
    class Broken(daoi.Operator):
        name, analyses = "mine", ("t",)

        def simulate(self, x, rows):
            return x["t"], {}

    with pytest.raises(daoi.DataError, match=r"(?s)operator for mine failed.*check_operator"):
        daoi.innovations(atmosphere(["t"]), rows("mine", 250, 500), operators=[Broken()])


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


@needs_data
def test_a_simulated_radar_halves_the_error_of_katrinas_reflectivity_and_lowers_the_others():
    truth, background = twin.katrina(1, 0)
    errors = twin.twin_errors(truth, background, twin.simulated_radar(truth, azimuths=90, step_km=6))
    ratios = {name.split()[0]: after / before for name, (before, after) in errors.items()}
    assert max(ratios["dbz"], ratios["vr"], ratios["qr"]) < 0.5
    assert ratios["u"] < 1


@needs_data
@pytest.mark.parametrize("pattern", twin.VOLUMES)
def test_each_real_volume_goes_through_innovations_and_analyse(cli, pattern):
    lat, lon, site = twin.VOLUMES[pattern]
    twin.dry_background(lat, lon, columns=13, spacing_km=15).to_netcdf("dry.nc")
    compared = cli(
        "innovations", "-b", "dry.nc", "-y", next(DATA.glob(f"radar/{pattern}")), "--qc", "gross", *site.split()
    )
    assert f"{compared.table['gates'].sum():,} gates have data" in compared.err
    flags = [
        "--sigma-b",
        "0.001",
        "--sigma-o",
        "2",
        "--length-scale",
        "15km",
        "--vertical-scale",
        "1km",
        "--qc",
        "gross",
    ]
    flags += ["--sigma-b", "u=15", "--sigma-b", "v=15"] if "vr" in set(compared.table["variable"]) else []
    cli("analyse", "-b", "dry.nc", "-y", "-", "-o", "a.nc", "--feedback", "f.csv", *flags, stdin=compared.out.encode())
    for _, own in pd.read_csv("f.csv").query("status == 'used'").groupby("variable"):
        assert (own["oma"] ** 2).mean() < 0.4 * (own["omb"] ** 2).mean()
    assert xr.load_dataset("a.nc")["qr"].min() >= 0


@needs_data
def test_the_old_nexrad_format_has_its_own_ranges_for_each_moment_and_no_site():
    gates = read_table(open_source(DATA / "radar/KLIX20050828_180149.gz"))
    assert gates.groupby("variable", observed=True)["range"].agg(["min", "max"]).values.tolist() == [
        [1000, 459_000],
        [625, 229_375],
    ]
    assert np.isneginf(gates["value"]).groupby(gates["variable"], observed=True).any().to_dict() == {
        "dbz": True,
        "vr": False,
    }
    with pytest.raises(daoi.DataError, match="--site LAT,LON,HEIGHT"):
        daoi.innovations(air(), gates)


@needs_data
def test_odims_undetect_is_no_echo_and_cfradials_fill_value_is_no_data():
    import h5py

    with h5py.File(path := next(DATA.glob("radar/T_PAGZ35*"))) as file:
        raw = np.concatenate([file[f"dataset{k}/data1/data"][:].ravel() for k in range(1, 7)])
    gates = read_table(open_source(path))
    assert (len(gates), np.isneginf(gates["value"]).sum()) == ((raw != 255).sum(), (raw == 0).sum())
    path = next(DATA.glob("radar/*PRref*"))
    gates = read_table(open_source(path))
    assert np.isfinite(gates["value"]).sum() == len(gates) == xr.load_dataset(path, decode_times=False)["DBZH"].count()


@needs_data
def test_a_volume_that_cannot_be_read_says_why(cli, monkeypatch):
    path = DATA / "radar/KLIX20050828_180149.gz"
    Path("cut").write_bytes(open_source(path).path.read_bytes()[:3000])
    assert "cut short or damaged" in cli("inspect", "cut", status=1).err
    monkeypatch.setitem(sys.modules, "xradar", None)
    assert ".[radar]" in cli("inspect", path, status=1).err


def test_the_sample_storm_is_moved_a_missed_shower_made_and_an_invented_one_removed():
    background = xr.load_dataset(ROOT / "sample_data/storm/background.nc")
    gates = pd.read_csv(ROOT / "sample_data/storm/radar.csv.gz").query("variable == 'dbz' and elevation_angle < 4")
    analysis = daoi.analyse(background, gates, site=(35, -97, 370), variance=False, feedback=False, **ERRORS).dataset

    def rain(east_km, north_km):
        place = {"lat": 35 + north_km / 111.2, "lon": -97 + east_km / 91.1}
        return analysis["qr"].sel(altitude=1400).sel(place, method="nearest").item()

    assert (rain(22, 20), rain(-25, 28)) == pytest.approx((4e-3, 1e-3), rel=0.3)
    assert rain(-30, -25) < 1e-5
