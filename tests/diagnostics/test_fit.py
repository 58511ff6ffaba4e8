import numpy as np
import pandas as pd
import pytest

import daoi
from tests.support import B, draw, field, reports, scattered, twin_reports

NOWHERE = pd.DataFrame({"lat": [], "lon": []})
WIDE = {"lat": (35, 65), "lon": (-20, 25)}  # many length scales across, so that one draw shows σb
WIDE_FIELD = field(lat=np.arange(35, 66.0), lon=np.arange(-20, 26.0))


def fitted(table, background=WIDE_FIELD, **options):
    return daoi.analyse(background, table, at=NOWHERE, **options)


def summary(model):
    return model.sigma_b, model.sigma_o, model.background[0].length_scale_km


@pytest.mark.parametrize(("shape", "length"), [("gaussian", 120), ("soar", 80)])
@pytest.mark.parametrize("outliers", [0, 60])
def test_a_twin_experiment_gives_back_its_errors_and_chi2_is_near_one(shape, length, outliers):
    table = twin_reports(4, 2000, length=length, shape=shape, **WIDE)
    table.loc[table.index[:outliers], "t2m"] += np.resize([9, -14, 20, -11], outliers)
    found = fitted(table)
    model = found.errors.variables["t2m"]
    assert [str(c.correlation) for c in model.background] == [shape]
    assert summary(model) == pytest.approx((1.5, 0.5, length), rel=0.15)
    assert daoi.diagnose(found.feedback).groups[0]["chi2"] == pytest.approx(1, abs=0.1)


def test_the_fit_does_not_depend_on_row_order_or_threads():
    table = twin_reports(0, 300)
    assert fitted(table, threads=1).errors == fitted(table[::-1], threads=2).errors


def test_what_is_given_is_kept_and_the_rest_fitted():
    table = twin_reports(4, 1000, length=120, **WIDE)
    assert summary(fitted(table, sigma_b=1.4).errors.variables["t2m"]) == (
        pytest.approx(1.4),
        pytest.approx(0.5, rel=0.15),
        pytest.approx(120, rel=0.15),
    )
    assert summary(fitted(table, sigma_o=0.45, length_scale=110).errors.variables["t2m"]) == (
        pytest.approx(1.5, rel=0.15),
        0.45,
        110,
    )


def test_an_unknown_mean_does_not_disturb_the_fit():
    model = fitted(twin_reports(4, 1500, length=120, **WIDE), None).errors.variables["t2m"]
    assert summary(model) == pytest.approx((1.5, 0.5, 120), rel=0.15)


@pytest.mark.parametrize(
    ("given", "flags"),
    [({}, "--sigma-b X --sigma-o X --length-scale 100km"), ({"sigma_b": 1, "sigma_o": 1}, "Pass --length-scale")],
)
def test_too_few_observations_name_the_flags_to_pass(given, flags):
    with pytest.raises(daoi.DataError, match=flags):
        fitted(twin_reports(0, 5), **given)


def pooled_tables(covariance, where, times=12, **columns):
    rng = np.random.default_rng(5)
    return [
        daoi.innovations(WIDE_FIELD, reports(*where, 280 + draw(rng, covariance), **columns), qc="none")
        for _ in range(times)
    ]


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
    assert (*summary(model), component.vertical_scale_m, model.sigma_o_by_type["amateur"]) == pytest.approx(
        (1.5, 0.3, 150, 500, 1.2), rel=0.15
    )


def test_heights_that_do_not_matter_are_left_out():
    table = twin_reports(0, 600).assign(elevation=np.random.default_rng(1).uniform(0, 1500, 600))
    assert fitted(table).errors.variables["t2m"].B.traits == set()


def test_hollingsworth_lonnberg_finds_the_same_errors():
    where = scattered(np.random.default_rng(0), 400)
    tables = pooled_tables(B(where, where) + 0.64 * np.eye(400), where, times=30)
    assert summary(daoi.diagnose(tables).fit("hollingsworth-lonnberg").variables["t2m"]) == pytest.approx(
        (1.5, 0.8, 100), rel=0.15
    )


def test_station_biases_are_found_shrunk_and_removed():
    rng = np.random.default_rng(0)
    where, true = scattered(rng, 200), np.append(6, 0.5 * rng.standard_normal(199))
    tables = [
        daoi.innovations(field(), reports(*where, 280 + true + rng.standard_normal(200)), qc="none") for _ in range(8)
    ]
    biases = daoi.diagnose(tables).fit_bias()
    found = biases.set_index("station").loc[tables[0]["station"]]
    assert found["bias"].iloc[0] == pytest.approx(6, abs=1)
    assert np.median(found["bias"] / found["mean"]) == pytest.approx(0.25 / (0.25 + 1 / 8), abs=0.08)
    assert np.std(found["bias"] - true) < np.std(found["mean"] - true)
    corrected = [daoi.innovations(field(), table, bias=biases, qc="none") for table in tables]
    np.testing.assert_allclose(daoi.diagnose(corrected).fit_bias()["bias"], biases["bias"])
    with pytest.raises(daoi.DataError, match="several times"):
        daoi.diagnose(tables[0]).fit_bias()


def test_a_large_sample_is_fitted_from_a_part_of_it(monkeypatch):
    monkeypatch.setattr("daoi.fitting.blocks.ENOUGH", 2000)
    where = scattered(np.random.default_rng(0), 500)
    tables = pooled_tables(B(where, where) + 0.25 * np.eye(500), where, times=20)
    assert summary(daoi.diagnose(tables).fit().variables["t2m"]) == pytest.approx((1.5, 0.5, 100), rel=0.15)
