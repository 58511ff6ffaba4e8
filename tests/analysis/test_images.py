"""Images among the reports."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import sea
from daoi import DataError, analyse, innovations
from daoi.analysis import images
from daoi.observations.pixels import combined, grouped
from tests.support import field


def test_buoys_take_out_an_images_bias_and_its_shared_error_stays_in_the_variance(tmp_path):
    bias, rms, clear, cloud = sea.scores(sea.cloudy(0, shared=0.2, side=160), tmp_path)
    assert abs(bias) < 0.1
    assert rms < 0.3
    assert 0.8 < clear < 0.97
    assert cloud > 0.8


@pytest.fixture
def case(tmp_path):
    case = sea.cloudy(1, side=60)
    case.image.to_netcdf(tmp_path / "image.nc")
    background = field(293.0, case.truth["latitude"].values, case.truth["longitude"].values, name="sst")
    return background, tmp_path / "image.nc", int(case.image["sea_surface_temperature"].count())


def test_a_pipe_gives_the_same_analysis_and_every_pixel_is_counted(case, tmp_path):
    background, image, count = case
    direct = analyse(background, image, feedback=True, qc="none")
    innovations(background, image, output=tmp_path / "omb.csv", qc="none")
    piped = analyse(background, tmp_path / "omb.csv", qc="none")
    assert direct.feedback["pixels"].sum() == count > 5 * len(direct.feedback)
    np.testing.assert_allclose(piped.dataset["sst"], direct.dataset["sst"], atol=5e-3)


def test_too_many_are_combined_as_they_are_read_and_then_thinned(case, monkeypatch):
    background, image, count = case
    monkeypatch.setattr(images, "MOST_LISTED", 1000)
    monkeypatch.setattr(images, "MOST_USED", 50)
    feedback = analyse(background, image, feedback=True, qc="none").feedback
    assert 25 < (feedback["status"] == "used").sum() <= 51
    assert feedback["pixels"].sum() == count


@given(st.integers(0, 100), st.floats(5, 300))
def test_combining_keeps_the_weighted_mean_and_the_weight_across_the_date_line(seed, cell_km):
    rng = np.random.default_rng(seed)
    columns = {"lat": (-2, 2), "lon": (178, 182), "value": (280, 290), "sigma_o": (0.1, 1)}
    rows = pd.DataFrame({name: rng.uniform(*span, 200) for name, span in columns.items()})
    rows = rows.assign(lon=(rows["lon"] + 180) % 360 - 180, time=sea.NOON, pixels=1)
    made = combined(rows, grouped(rows, cell_km))
    before, after = (
        [(t["sigma_o"] ** -2).sum(), t["value"] @ t["sigma_o"] ** -2, t["pixels"].sum()] for t in (rows, made)
    )
    np.testing.assert_allclose(after, before)
    assert (made["lon"].abs() > 177).all()


def test_buoys_in_another_unit_than_the_image_stop_the_run(case):
    buoys = pd.DataFrame({"lat": [30.5, 31], "lon": -44, "sst": [19.5, 20.5]})
    with pytest.raises(DataError, match="--obs-units degC"):
        analyse(None, [case[1], buoys], at=buoys[["lat", "lon"]])
