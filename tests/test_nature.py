"""No output is outside its variable's bounds, or past its partner."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import daoi
from daoi import vocabulary
from tests.support import field, reports, scattered

# Stated here afresh: for each variable its unit, a range of values, and the bounds that must hold.
ANY, POSITIVE = (-np.inf, np.inf), (0, np.inf)
KNOWN = {
    **dict.fromkeys(("t2m", "d2m", "tmin", "tmax", "sst", "temp", "t", "dpt"), ("K", (275, 285), ANY)),
    **dict.fromkeys(("r2", "r", "tcc"), ("%", (0, 100), (0, 100))),
    **dict.fromkeys(("sh2", "q"), ("kg kg-1", (0, 0.009), POSITIVE)),
    **dict.fromkeys(("u10", "v10", "u", "v"), ("m s-1", (-9, 9), ANY)),
    **dict.fromkeys(("si10", "fg10", "ws"), ("m s-1", (0, 12), POSITIVE)),
    **dict.fromkeys(("wdir10", "wdir"), ("degree", (-40, 40), (0, 360))),
    **dict.fromkeys(("msl", "sp"), ("Pa", (99_000, 101_000), ANY)),
    **dict.fromkeys(("tp", "sd"), ("mm", (0, 30), POSITIVE)),
    **dict.fromkeys(("pm10", "pm25", "o3", "no2"), ("ug m-3", (0, 60), POSITIVE)),
    "sde": ("m", (0, 1), POSITIVE),
    "siconc": ("1", (0, 1), (0, 1)),
    "psal": ("1e-3", (0, 35), POSITIVE),
    "z": ("m2 s-2", (50_000, 51_000), ANY),
    "gh": ("m", (5000, 5100), ANY),
}
PAIRS = [("d2m", "t2m"), ("dpt", "t"), ("tmin", "tmax"), ("si10", "fg10"), ("pm25", "pm10")]
ENDINGS = ("", "_quantile", "_member")
ASKED = {"quantiles": [0.01, 0.5, 0.99], "members": 3, "qc": "none", "feedback": False}


def values(rng, name, size):
    """A third of them are at each end of the range."""
    low, high = KNOWN[name][1]
    drawn = rng.uniform(2 * low - high, 2 * high - low, size).clip(low, high)
    return drawn % 360 if "dir" in name else drawn


def case(seed, names, observed):
    """Each value of the first of a pair is at most that of the second. Close reports make the analysis overshoot."""
    rng = np.random.default_rng(seed)
    gridded, reported = ([values(rng, name, size) for name in names] for size in ((11, 13), 30))
    if tuple(names) in PAIRS:
        gridded, reported = np.sort(gridded, axis=0), np.sort(reported, axis=0)
    background = xr.merge([field(x, name=name, units=KNOWN[name][0]) for name, x in zip(names, gridded, strict=True)])
    lat, lon = scattered(rng, 30, (48, 52), (4, 8))
    columns = {f"{name} [{KNOWN[name][0]}]": x for name, x in zip(names, reported, strict=True) if name in observed}
    sizes = {name: np.ptp(KNOWN[name][1]) / 2 for name in observed}
    errors = {"sigma_b": sizes, "sigma_o": {name: size / 10 for name, size in sizes.items()}, "length_scale": 80}
    return background, pd.DataFrame({"lat": lat, "lon": lon} | columns), errors | {"var": list(observed)}


def test_the_table_here_has_every_variable():
    assert set(KNOWN) == set(vocabulary.VARIABLES) - {"orog", "lsm"}


@pytest.mark.parametrize("name", KNOWN)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), where=st.sampled_from(["own grid", "other grid", "no background", "fitted"]))
def test_no_output_is_outside_its_bounds(name, seed, where):
    background, table, errors = case(seed, [name], [name])
    options = (
        {"var": name} if where == "fitted" else errors | ({} if where == "own grid" else {"grid": "3/9/47/53/0.5"})
    )
    dataset = daoi.analyse(None if where == "no background" else background, table, **options, **ASKED).dataset
    low, high = KNOWN[name][2]
    for ending in ENDINGS:
        assert low <= dataset[name + ending].min() <= dataset[name + ending].max() <= high


@pytest.mark.parametrize("pair", PAIRS)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), analysed=st.sampled_from([slice(2), slice(1), slice(1, 2)]))
def test_no_output_is_past_its_partner_whether_analysed_or_carried(pair, seed, analysed):
    background, table, errors = case(seed, pair, pair[analysed])
    threshold = np.mean(KNOWN[pair[0]][1])
    dataset = daoi.analyse(background, table, **errors, **ASKED, threshold=threshold).dataset
    for ending in (*ENDINGS, "_probability") if len(pair[analysed]) == 2 else [""]:
        assert (dataset[pair[0] + ending] - dataset[pair[1] + ending]).max() < 1e-6


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), analysed=st.sampled_from([("sh2", "t2m"), ("t2m",), ("sh2", "t2m", "sp")]))
def test_no_specific_humidity_is_past_saturation(seed, analysed):
    background, table, errors = case(seed, ("sh2", "t2m", "sp"), analysed)
    dataset = daoi.analyse(background, table, **errors, **ASKED).dataset
    for ending in ("", "_member") if len(analysed) == 3 else [""]:
        q, t, p = (dataset[name + ending] for name in ("sh2", "t2m", "sp"))
        saturation = 611.2 * np.exp(17.67 * (t - 273.15) / (t - 29.65))
        assert (q * p / (0.622 + 0.378 * q) / saturation).max() < 1 + 1e-6


@pytest.mark.parametrize("analysed", [("fg10",), ("u10", "v10"), ("fg10", "u10", "v10")])
def test_no_gust_is_below_the_speed_of_the_wind(analysed):
    background, table, errors = case(0, ("fg10", "u10", "v10"), analysed)
    table = table.rename(columns=lambda heading: heading.replace("fg10", "gust"))
    dataset = daoi.analyse(background.rename(fg10="gust"), table, **errors, **ASKED).dataset
    for ending in ("", "_member") if len(analysed) == 3 else [""]:
        assert (np.hypot(dataset[f"u10{ending}"], dataset[f"v10{ending}"]) - dataset[f"gust{ending}"]).max() < 1e-9


def test_a_probability_agrees_with_the_quantiles_where_a_partner_holds_them():
    background = xr.merge([field(280.0), field(279.5, name="d2m")])
    errors = {
        "sigma_b": {"t2m": 0.5, "d2m": 3},
        "sigma_o": 1,
        "length_scale": 50,
        "at": pd.DataFrame({"lat": [54], "lon": 1}),
    }
    found = daoi.analyse(background, reports(46, 11, 280, d2m=279.5), threshold=280.5, **errors).dataset
    assert found["d2m_probability"].item() == pytest.approx(0.158655, abs=1e-6)  # that of t2m, at one σ


@pytest.mark.parametrize(
    ("name", "attrs", "most"),
    [
        ("lcc", {"units": "1", "standard_name": "low_type_cloud_area_fraction"}, 1),
        ("N", {"units": "okta"}, 8),
        ("cover", {"units": "%"}, 100),
        ("so2", {"units": "µg/m³"}, np.inf),
        ("swh", {"units": "m", "standard_name": "sea_surface_wave_significant_height"}, np.inf),
    ],
)
def test_an_unknown_variable_has_the_bounds_of_its_standard_name_or_unit(name, attrs, most):
    top = min(most, 10) if np.isinf(most) else most
    background = field(top / 2, np.arange(49, 51, 0.1), name=name)
    background[name].attrs = attrs
    table = reports([50, 50.1], [6, 6], [0, top], f"{name} [{attrs['units']}]")
    found = daoi.analyse(
        background, table, sigma_b=top, sigma_o=top / 100, length_scale=50, qc="none", barriers="none"
    ).dataset[name]
    assert found.min() == 0
    assert found.max() == most or (np.isinf(most) and found.max() > top)


def test_an_anomaly_has_no_bounds():
    background = field(lambda lat, lon: lon - 6, name="tp", units="mm")
    found = daoi.analyse(background, reports([50, 51], [2, 9], [-5, 4], "tp"), sigma_b=1, sigma_o=1, length_scale=50)
    assert found.dataset["tp"].min() == pytest.approx(-6, abs=0.1)


@pytest.mark.parametrize(
    "background", [None, field(lambda lat, lon: (10 * (lon - 6.5)) % 360, name="wdir10", units="degree")]
)
def test_between_two_northerly_winds_the_wind_is_northerly(background):
    table = reports([50, 50], [6.25, 6.75], [350, 10], "wdir10")
    found = daoi.analyse(
        background, table, at=pd.DataFrame({"lat": [50], "lon": 6.5}), sigma_b=20, sigma_o=5, length_scale=50
    )
    assert np.cos(np.radians(found.dataset["wdir10"].item())) == pytest.approx(1)
    assert found.feedback["omb"].abs().max() < 11


def test_directions_all_round_the_compass_come_from_the_wind():
    lat, lon = scattered(np.random.default_rng(0), 80)
    table = reports(lat, lon, np.degrees(np.arctan2(lon - 6, lat - 50)) % 360, "wdir10", si10=5)
    with pytest.raises(daoi.DataError, match="--var u10"):
        daoi.analyse(None, table, var="wdir10", at=table)
    found = daoi.analyse(None, table, var=["u10", "v10", "wdir10"], at=pd.DataFrame({"lat": [50], "lon": 2})).dataset
    assert found["wdir10"].item() == pytest.approx(270, abs=10)


@pytest.mark.parametrize(("name", "added"), [("pm10", 9), ("t2m", 0)])
def test_an_amounts_quantiles_are_a_readings_with_no_transform_too(name, added):
    far = pd.DataFrame({"lat": [54], "lon": 1})
    background = field(280.0, name=name, units=KNOWN[name][0])
    found = daoi.analyse(
        background, reports(46, 11, 280, name), at=far, sigma_b=4, sigma_o=3, length_scale=50, quantiles=0.841345
    )
    assert found.dataset[f"{name}_quantile"].item() == pytest.approx(280 + (16 + added) ** 0.5, abs=1e-4)


def test_snow_is_not_spread_from_the_stations_that_have_some_to_bare_land():
    lat, lon = scattered(np.random.default_rng(0), 60, lon=(0, 5))
    background = field(lambda lat, lon: 0.1 * (6 - lon).clip(0), name="sde", units="m")
    table = reports(lat, lon, 0.1 * (6 - lon) + 0.2 + np.random.default_rng(1).normal(0, 0.02, 60), "sde")
    found = daoi.analyse(background, table, obs_units="m").dataset["sde"]
    assert found.sel(lon=[7, 8]).max() < 0.01
    assert found.sel(lon=3).mean() == pytest.approx(0.5, abs=0.05)
