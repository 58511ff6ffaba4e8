import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar

import daoi
from benchmarks import radar as twin
from tests.storms import ERRORS, air, at, echo
from tests.support import ROOT, needs_data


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


@needs_data
def test_a_simulated_radar_halves_the_error_of_katrinas_reflectivity_and_lowers_the_others():
    truth, background = twin.katrina(1, 0)
    errors = twin.twin_errors(truth, background, twin.simulated_radar(truth, azimuths=90, step_km=6))
    ratios = {name.split()[0]: after / before for name, (before, after) in errors.items()}
    assert max(ratios["dbz"], ratios["vr"], ratios["qr"]) < 0.5
    assert ratios["u"] < 1


def test_the_sample_storm_is_moved_a_missed_shower_made_and_an_invented_one_removed():
    background = xr.load_dataset(ROOT / "sample_data/storm/background.nc")
    gates = pd.read_csv(ROOT / "sample_data/storm/radar.csv.gz").query("variable == 'dbz' and elevation_angle < 4")
    analysis = daoi.analyse(background, gates, site=(35, -97, 370), variance=False, feedback=False, **ERRORS).dataset

    def rain(east_km, north_km):
        place = {"lat": 35 + north_km / 111.2, "lon": -97 + east_km / 91.1}
        return analysis["qr"].sel(altitude=1400).sel(place, method="nearest").item()

    assert (rain(22, 20), rain(-25, 28)) == pytest.approx((4e-3, 1e-3), rel=0.3)
    assert rain(-30, -25) < 1e-5
