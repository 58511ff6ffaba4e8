"""With no flags, beyond the places, the heights and the amounts that the reports have."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import B, draw, field, reports, scattered

WIDE = {"lat": np.arange(20, 81.0), "lon": np.arange(-60, 41.0)}
FINE = {"lat": np.arange(45, 55.01, 0.25), "lon": np.arange(0, 20.01, 0.25)}


def weather(seed, count, sigma=1.0, **box):
    rng = np.random.default_rng(seed)
    where = scattered(rng, count, **box)
    return *where, draw(rng, B(where, where, sigma, 150, "soar")) + rng.normal(0, 0.3, count), rng


def at(lat, lon, **more):
    return pd.DataFrame({"lat": lat, "lon": lon, **more})


@pytest.mark.parametrize("seed", range(3))
def test_far_from_the_network_the_analysis_is_the_background_with_the_error_that_the_reports_showed(seed):
    def forecast(lat, lon):
        return 280 + 5 * np.sin(lat) * np.cos(lon) - 0.8 * (lat - 50)

    lat, lon, errors, _ = weather(seed, 200)
    background = field(forecast, **WIDE)
    rows = reports(lat, lon, 283 + 0.4 * (forecast(lat, lon) - 280) + errors)
    found = daoi.analyse(background, rows, at=at([72, 25], [-40, 10]))
    assert np.abs(found.dataset["t2m_increment"]).max() < 0.01
    assert (found.dataset["t2m_variance"] > 0.8 * found.feedback["omb"].pow(2).mean()).all()


@pytest.mark.parametrize("has_background", [True, False])
def test_an_inversion_in_the_valleys_is_not_carried_to_a_summit_which_is_uncertain(has_background):
    lat, lon, errors, rng = weather(0, 80)
    height = rng.uniform(0, 400, 80)
    background = xr.merge([field(268.0), field(0.0, name="orog", units="m")]) if has_background else None
    rows = reports(lat, lon, 268 + 0.02 * height + errors, elevation=height)
    found = daoi.analyse(background, rows, at=at(50, 6, elevation=[300, 2500])).dataset
    (valley, summit), (sigma_valley, sigma_summit) = found["t2m"], found["t2m_variance"] ** 0.5
    assert valley == pytest.approx(274, abs=2)
    assert summit < valley
    assert sigma_valley < 1 < 5 < sigma_summit


def test_with_no_background_a_plain_shows_nothing_of_a_summit_so_the_standard_rate_holds():
    lat, lon, errors, _ = weather(1, 40)
    rows = reports(lat, lon, 280 + errors, elevation=0.0)
    found = daoi.analyse(None, rows, at=at(50, 6, elevation=[0, 2000])).dataset
    assert np.diff(found["t2m"]) == pytest.approx(-13)
    assert np.diff(found["t2m_variance"]) == pytest.approx((2 * 4) ** 2)


def test_a_town_does_not_claim_to_know_the_country():
    lat, lon, errors, _ = weather(2, 40, sigma=0.2, lat=(49.95, 50.05), lon=(5.9, 6.1))
    found = daoi.analyse(field(), reports(lat, lon, 280 + errors), at=at([50, 54], [6, 11])).dataset
    in_town, far = found["t2m_variance"] ** 0.5
    assert in_town < 0.3 < 0.9 < far


@pytest.mark.parametrize("at_gauges", [0.0, 0.4], ids=["dry", "drizzle"])
@pytest.mark.parametrize("storm_lon", [4.0, 17.0], ids=["between the gauges", "beyond them"])
def test_gauges_say_nothing_of_a_storm_that_none_was_in(storm_lon, at_gauges):
    def radar(lat, lon):
        return (
            40 * np.exp(-(((lat - 50) * 111) ** 2 + ((lon - storm_lon) * 71) ** 2) / 30**2) + 0.3 * np.sin(3 * lon) ** 2
        )

    lat, lon, errors, _ = weather(3, 80, lat=(45.5, 54.5), lon=(0.5, 8))
    rows = reports(lat, lon, (at_gauges * errors).clip(0).round(1), "tp [mm]")[radar(lat, lon) < 1]
    options = {"at": at([50], [storm_lon]), "threshold": 10, "members": 2000}
    found = daoi.analyse(field(radar, **FINE, name="tp", units="mm"), rows, **options).dataset
    assert found["tp"].item() == pytest.approx(radar(50, storm_lon), rel=0.01)
    assert found["tp_member"].mean().item() == pytest.approx(found["tp"].item(), rel=0.1)
    assert 0.5 < found["tp_probability"].item() < 1


def test_a_wet_days_errors_leave_a_dry_day_dry_and_a_trace_changes_nothing():
    lat, lon, errors, _ = weather(4, 60)
    amounts = (20 * errors.clip(0) ** 2).round(1)

    def mapped(amounts, **options):
        return daoi.analyse(None, reports(lat, lon, amounts, "tp [mm]"), grid="0/12/45/55/1", **options)

    wet = mapped(amounts)
    assert mapped(0 * amounts, errors=wet.errors).dataset["tp"].max() == 0
    nudged = amounts + 1e-6 * (np.arange(60) == amounts.argmin())
    assert abs(mapped(nudged).dataset["tp"] - wet.dataset["tp"]).max() < 0.01


def test_members_that_agree_at_the_reports_keep_their_spread_elsewhere():
    rng = np.random.default_rng(0)
    members = [field(lambda lat, lon, a=a: 280 + a * np.where(lon > 14, 5, 0.05), **FINE) for a in rng.normal(size=10)]
    lat, lon, errors, _ = weather(5, 60, sigma=0.3, lon=(0.5, 8))
    found = daoi.analyse(
        None, reports(lat, lon, 280 + errors), ensemble=xr.concat(members, "member"), at=at([50], [18])
    )
    assert found.dataset["t2m_variance"].item() ** 0.5 > 1.5


@pytest.mark.parametrize("gauges", [1, 3])
def test_a_few_wet_gauges_leave_an_unseen_storm_uncertain(gauges):
    radar = field(lambda lat, lon: np.where(lon > 15, 100.0, 2.0), **FINE, name="tp", units="mm")
    rows = reports([48, 50, 52][:gauges], [3, 5, 4][:gauges], [2.5, 1.4, 3.0][:gauges], "tp [mm]")
    found = daoi.analyse(radar, rows, at=at([50], [18])).dataset
    assert found["tp"].item() == pytest.approx(100, rel=0.01)
    assert found["tp_variance"].item() ** 0.5 > 30


def test_a_small_network_in_balance_does_not_know_the_pressure_far_away():
    rows = at([50, 50.2, 50.1], [6, 6.1, 6.4]).assign(
        **{"msl [hPa]": [1012, 1012.2, 1012.1]}, u10=[3, 4, 2], v10=[1, 0, 1]
    )
    assert daoi.analyse(None, rows, at=at([55], [12])).dataset["msl_variance"].item() ** 0.5 > 2


def test_reports_that_are_all_equal_do_not_make_the_whole_map_certain():
    rows = reports(np.linspace(49, 51, 8), np.linspace(5, 7, 8) ** 2 % 3, 278.0)
    assert daoi.analyse(None, rows, at=at([40], [20])).dataset["t2m_variance"].item() ** 0.5 > 1


def test_the_map_round_a_remote_station_does_not_overshoot_it():
    lat, lon, errors, _ = weather(6, 11, lat=(49, 51), lon=(5, 8))
    rows = reports([*lat, 50], [*lon, 12.5], [*(280 + errors), 271])
    assert daoi.analyse(None, rows, grid="0/25/45/55/0.5").dataset["t2m"].min() > 270.5
