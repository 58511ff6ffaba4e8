import numpy as np
import pandas as pd
import pytest

import daoi
from daoi.api import inputs
from daoi.diagnostics.report.scene import scenes
from tests.support import GIVEN, field, twin_reports


def scene_of(feedback, dataset):
    return scenes(daoi.diagnose(feedback).rows, inputs.layers(dataset, "the analysis"), True)[0]


def test_runs_on_moving_platforms_keep_their_own_times():
    times = pd.to_datetime(["2020-01-01T12:00", "2020-01-01T21:00"])
    runs = [daoi.analyse(field(time=t), twin_reports(k, 40).assign(time=t), **GIVEN) for k, t in enumerate(times)]
    scene = scene_of([run.feedback for run in runs], runs[1].dataset)
    assert (scene.times.labels, scene.opening) == (["2020-01-01 12:00", "2020-01-01 21:00"], (1, 0))
    assert np.bincount(scene.times.of_row).tolist() == [40, 40]


def test_estimates_at_points_are_not_painted_as_a_field(caplog):
    run = daoi.analyse(field(), twin_reports(0, 40), at=twin_reports(1, 5)[["lat", "lon"]], **GIVEN)
    assert scene_of(run.feedback, run.dataset).field is None
    assert "no field to map" in caplog.text


@pytest.mark.parametrize(("lon", "width"), [(np.arange(-2, 15.0), (16, 16)), (np.arange(0, 360.0), (12, 90))])
def test_the_map_is_of_the_whole_grid_unless_the_reports_cover_little_of_it(lon, width):
    run = daoi.analyse(field(lon=lon), twin_reports(0, 40), **GIVEN)
    assert width[0] <= scene_of(run.feedback, run.dataset).region.width <= width[1]
