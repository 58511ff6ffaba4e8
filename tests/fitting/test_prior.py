import numpy as np
import pytest

import daoi
from tests.fitting.test_transform_choice import gauges
from tests.fitting.twins import summary
from tests.support import NOWHERE, field, twin_reports


def fitted(table, **options):
    return daoi.analyse(field(), table, at=NOWHERE, **options).errors


def scale(errors):
    return errors.variables["t2m"].background[0].length_scale_km


def test_scales_move_less_from_hour_to_hour_and_stay_near_the_truth():
    tables = [twin_reports(seed, 50, length=120) for seed in range(6)]
    carried = [fitted(twin_reports(9, 300, length=120))]
    for table in tables:
        carried.append(fitted(table, prior=carried[-1]))
    apart, steadied = (np.log([scale(errors) / 120 for errors in run]) for run in (map(fitted, tables), carried[1:]))
    assert np.abs(np.diff(steadied)).mean() < np.abs(np.diff(apart)).mean() / 2
    assert np.abs(steadied).max() < 0.25


def test_a_prior_gives_way_when_the_weather_has_changed():
    prior = fitted(twin_reports(0, 300, length=300))
    assert abs(np.log(scale(fitted(twin_reports(1, 400, length=40), prior=prior)) / 40)) < 0.25


def test_an_hour_with_five_reports_stays_near_the_prior():
    prior = fitted(twin_reports(0, 200))
    before, after = (errors.variables["t2m"] for errors in (prior, fitted(twin_reports(1, 5), prior=prior)))
    assert after.background[0].correlation == before.background[0].correlation
    assert summary(after) == pytest.approx(summary(before), rel=0.15)


def test_the_power_of_the_priors_transform_stays():
    def of_rain(seed, count, **options):
        rows = gauges(seed, count, lambda z: 8 * (z + 0.3).clip(min=0) ** 2)
        return daoi.analyse(None, rows, at=NOWHERE, **options).errors

    prior = of_rain(0, 150)
    before, after = (errors.variables["tp"] for errors in (prior, of_rain(1, 10, prior=prior)))
    assert after.transform.power == before.transform.power
    assert after.background[0].length_scale_km == pytest.approx(before.background[0].length_scale_km, rel=0.2)
