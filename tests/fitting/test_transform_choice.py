"""Rain with no flags."""

import numpy as np
import pandas as pd
import pytest

import daoi
from tests.support import B, chords, draw, field, places, reports, scattered

CENTRE = pd.DataFrame({"lat": [50.0], "lon": [6.0]})


def gauges(seed, n, amount):
    rng = np.random.default_rng(seed)
    where = scattered(rng, n, (48, 52), (3, 9))
    latent = draw(rng, B(where, where, 1, 80, "exponential")) + 0.15 * rng.standard_normal(n)
    return reports(*where, np.round(amount(latent), 1), "tp [mm]")


def shower(seed):
    """28 mm at the centre, which no gauge is near enough to read more than 16 of."""
    where = np.array(scattered(np.random.default_rng(seed), 400, (48, 52), (3, 9)))
    amounts = 28 * np.exp(-((chords(where, places(CENTRE))[:, 0] / 25) ** 2) / 2)
    return reports(*where, amounts.round(1), "tp [mm]")[amounts <= 16]


@pytest.mark.parametrize(
    ("amount", "power"),
    [
        (lambda z: 8 * (z + 0.3).clip(min=0) ** 2, pytest.approx(0.5, abs=0.05)),
        (lambda z: 100 + 20 * z, None),
        (lambda z: 20 * np.exp(z), pytest.approx(0.25, abs=0.05)),
    ],
    ids=["showers", "a season", "skewed"],
)
def test_the_power_is_that_which_the_rain_was_made_with(amount, power):
    transform = daoi.analyse(None, gauges(0, 400, amount), at=CENTRE).errors.variables["tp"].transform
    assert (transform and transform.power) == power


@pytest.mark.parametrize(
    "background", [None, field(0.0, name="tp", units="mm")], ids=["alone", "with a dry background"]
)
def test_a_shower_keeps_its_peak_and_the_dry_land_stays_dry(background):
    rows = shower(0)
    analysis = daoi.analyse(background, rows, grid="3/9/48/52/0.25")
    rain = analysis.dataset["tp"]
    assert rain.sel(latitude=50, longitude=6).item() == pytest.approx(28, rel=0.25)
    assert 0 <= rain.where(np.hypot(rain.latitude - 50, 0.64 * (rain.longitude - 6)) > 1).max() < 0.1
    assert set(analysis.feedback["status"]) == {"used"}


def test_the_saved_file_gives_the_same_mean_with_or_without_its_variance(cli):
    gauges(1, 200, lambda z: 8 * z.clip(min=0) ** 2).to_csv("obs.csv", index=False)
    CENTRE.to_csv("points.csv", index=False)
    run = ["analyse", "-y", "obs.csv", "--at", "points.csv"]
    first = cli(*run, "--save-errors", "errors.toml", "--feedback", "feedback.csv").table["tp"]
    np.testing.assert_allclose(cli(*run, "--errors", "errors.toml", "--no-variance").table["tp"], first, rtol=1e-5)
    assert "tp: 200 rows: 200 used" in cli("diagnose", "feedback.csv").out


@pytest.mark.parametrize(
    ("transform", "amount"),
    [("log", lambda z: 3 * np.exp(z) * (z > -1.5)), ("power:0.5", lambda z: 8 * (z + 0.5).clip(min=0) ** 2)],
)
def test_a_named_transform_needs_no_background_and_gives_the_median(transform, amount):
    rows = gauges(2, 200, amount)
    dataset = daoi.analyse(None, rows, at=rows[["lat", "lon"]][:30] + 0.05, transform=transform, quantiles=0.5).dataset
    np.testing.assert_allclose(dataset["tp"], dataset["tp_quantile"][0], atol=1e-9)
    assert dataset["tp_variance"].median() < rows["tp [mm]"].var()
