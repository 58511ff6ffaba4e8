import numpy as np
import pytest
import xarray as xr

import daoi
from benchmarks import radar as twin
from daoi.operators.scales import DewPoints, Echoes
from tests.storms import echo


@pytest.mark.parametrize(
    ("scale", "y"), [(Echoes(0.0), np.array([5, 40.0])), (DewPoints(np.array(8.0)), np.array([255, 275.0]))]
)
def test_a_scale_has_its_slope_and_its_inverse(scale, y):
    np.testing.assert_allclose(
        (scale.control(y + 1e-4) - scale.control(y - 1e-4)) / 2e-4, scale.control_slope(y), rtol=1e-6
    )
    np.testing.assert_allclose(scale.moved(y, scale.control(y + 3) - scale.control(y)), y + 3)


def test_with_no_flags_storms_keep_their_strength_among_faint_echoes_and_clear_air(tmp_path):
    background = twin.dry_background(20, 10, columns=25).isel(altitude=slice(4))
    height, lat, lon = (x.ravel() for x in np.meshgrid(*(background[n] for n in ("altitude", "lat", "lon"))))
    rng = np.random.default_rng(0)
    cores = [np.hypot(lat - y, lon - x) for y, x in rng.uniform([19.6, 9.6], [20.4, 10.4], (5, 2))]
    drizzle = np.where(lon < 10, rng.uniform(-5, 15, len(lat)), -30)
    dbz = np.maximum(50 - 30 * (np.min(cores, axis=0) / 0.1) ** 2, drizzle)
    gates = echo(dbz, height, lat=lat, lon=lon)
    analysis = daoi.analyse(background, gates, variance=False, save_errors=tmp_path / "errors.toml")
    analysed = analysis.feedback["analysis"]
    assert analysed[dbz > 40].mean() == pytest.approx(dbz[dbz > 40].mean(), abs=4)
    assert analysed[dbz < -20].mean() < 3
    again = daoi.analyse(background, gates, variance=False, errors=tmp_path / "errors.toml")
    xr.testing.assert_allclose(again.dataset["qr"], analysis.dataset["qr"], atol=1e-6)
