import re

import numpy as np
import pytest

import daoi
from daoi.model.axes import Anisotropy, Time, Vertical
from daoi.model.sigma_map import Mapped
from tests.fitting import space_time
from tests.fitting.twins import fitted, pooled_tables, summary
from tests.support import DATA, NOWHERE, B, field, needs_data, scattered, twin_reports


def test_pooled_times_show_two_scales():
    where = scattered(np.random.default_rng(0), 700, (42, 58), (-5, 15))
    covariance = B(where, where, 1.0, 45) + B(where, where, 1.2, 250, "soar") + 0.16 * np.eye(700)
    model = daoi.diagnose(pooled_tables(covariance, where)).fit().variables["t2m"]
    assert [(c.sigma, c.length_scale_km) for c in model.background] == [
        pytest.approx((1.0, 45), rel=0.15),
        pytest.approx((1.2, 250), rel=0.3),
    ]
    assert model.sigma_o == pytest.approx(0.4, rel=0.15)


def test_pooled_times_show_a_vertical_scale_and_each_types_error():
    rng = np.random.default_rng(0)
    where, height, kind = scattered(rng, 400), rng.uniform(0, 1500, 400), np.resize(["synop", "synop", "amateur"], 400)
    covariance = B(where, where, length=150) * np.exp(-(((height[:, None] - height) / 500) ** 2) / 2) + np.diag(
        np.where(kind == "synop", 0.3, 1.2) ** 2
    )
    model = daoi.diagnose(pooled_tables(covariance, where, elevation=height, type=kind)).fit().variables["t2m"]
    (component,) = model.background
    assert (*summary(model), component.part(Vertical).scale_m, model.sigma_o_by_type["amateur"]) == pytest.approx(
        (1.5, 0.3, 150, 500, 1.2), rel=0.15
    )


def test_heights_that_do_not_matter_are_left_out():
    table = twin_reports(0, 600).assign(elevation=np.random.default_rng(1).uniform(0, 1500, 600))
    assert fitted(table).errors.variables["t2m"].B.traits == set()


@needs_data
def test_diagnose_and_analyse_fit_the_same_model_to_the_same_reports():
    """On these reports a search can stall where σb and the scales are all several times too large."""
    analysis = daoi.analyse(DATA / "cases/t2m_grib.grib", DATA / "cases/obs_3day.bufr", at=NOWHERE)
    fits = analysis.errors, daoi.diagnose(analysis.feedback).fit()
    by_analyse, by_diagnose = (errors.variables["t2m"].sigma_b for errors in fits)
    assert by_diagnose == pytest.approx(by_analyse, rel=0.15)


def chosen(rows, background=None, **options):
    analysis = daoi.analyse(background, rows, at=NOWHERE, **options)
    return analysis.errors.variables["t2m"], analysis.feedback


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_invented_where_there_is_nothing(seed):
    model, _ = chosen(space_time.twin(seed, n=500), field())
    assert (model.predictors, model.observation) == ((), ())
    assert [c.parts for c in model.background] == [()]


@pytest.mark.parametrize("stations", [None, 60])
def test_a_time_range_is_recovered_and_a_stations_reports_are_then_no_duplicates(stations):
    model, feedback = chosen(space_time.twin(1, n=1500, hours=12, stations=stations))
    assert model.background[0].part(Time).hours == pytest.approx(12, rel=0.2)
    assert (feedback["status"] == "used").mean() > 0.99


def test_reports_of_a_field_that_does_not_change_stay_duplicates(caplog):
    model, feedback = chosen(space_time.twin(1, n=600, stations=200))
    assert not model.has_time_range
    assert (feedback["status"] == "duplicate").sum() == 400
    assert "pass --time" in caplog.text


def test_anisotropy_is_recovered():
    (component,) = chosen(space_time.twin(2, ratio=3, bearing=60))[0].background
    assert component.part(Anisotropy).ratio == pytest.approx(3, rel=0.2)
    assert component.part(Anisotropy).bearing % 180 == pytest.approx(60, abs=6)


def test_the_weights_of_height_and_of_a_background_that_is_too_lively_are_recovered(caplog):
    rows = space_time.twin(3).drop(columns="time")
    wave = field(
        lambda lat, lon: 280 + 4 * np.sin(9 * lat) * np.cos(7 * lon), np.arange(47, 53, 0.05), np.arange(2, 10, 0.05)
    )
    rows["t2m"] += 2 * np.sin(9 * rows["lat"]) * np.cos(7 * rows["lon"]) - 0.006 * rows["elevation"]
    with caplog.at_level("INFO"):
        chosen(rows, wave)
    weights = {name: float(value) for name, value in re.findall(r"(height|background) ([-+][\d.]+) ±", caplog.text)}
    assert weights == pytest.approx({"height": -6, "background": -0.5}, rel=0.2)


@pytest.mark.parametrize("given", [{"sigma_b": 1.5}, {"length_scale": 60}])
def test_what_is_given_means_what_it_always_meant(given):
    rows = space_time.twin(2, n=400, ratio=4, hours=6)
    model, _ = chosen(rows.assign(t2m=rows["t2m"] - 0.006 * rows["elevation"]), **given)
    assert not (model.predictors or any(c.part(Time) or c.part(Anisotropy) or c.part(Mapped) for c in model.background))
