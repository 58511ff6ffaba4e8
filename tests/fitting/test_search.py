import numpy as np
import pytest

import daoi
from tests.fitting.twins import fitted, pooled_tables, summary
from tests.support import DATA, NOWHERE, B, needs_data, scattered, twin_reports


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


@needs_data
def test_diagnose_and_analyse_fit_the_same_model_to_the_same_reports():
    """On these reports a search can stall where σb and the scales are all several times too large."""
    analysis = daoi.analyse(DATA / "cases/t2m_grib.grib", DATA / "cases/obs_3day.bufr", at=NOWHERE)
    fits = analysis.errors, daoi.diagnose(analysis.feedback).fit()
    by_analyse, by_diagnose = (errors.variables["t2m"].sigma_b for errors in fits)
    assert by_diagnose == pytest.approx(by_analyse, rel=0.15)
