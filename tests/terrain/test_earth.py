import numpy as np
import pytest

from daoi.terrain import earth


def at(layer, lat, lon):
    return layer(np.array([lat], float), np.array([lon], float))[0]


@pytest.mark.parametrize(
    ("lat", "lon", "metres", "within"),
    [
        pytest.param(39.85, -104.67, 1655, 50, id="Denver airport"),
        pytest.param(-15.8, -69.4, 3812, 30, id="Lake Titicaca"),
        pytest.param(47.5, -86.5, 183, 30, id="Lake Superior"),
        pytest.param(42, 50.5, -28, 5, id="the Caspian"),
        pytest.param(72.58, -38.46, 3216, 150, id="Summit Camp, on the ice"),
        pytest.param(-90, 0, 2835, 100, id="the South Pole"),
        pytest.param(-30.78, 121.45, 365, 40, id="Kalgoorlie"),
        pytest.param(55, 3, 0, 0, id="the North Sea"),
        pytest.param(90, 0, 0, 0, id="the North Pole"),
    ],
)
def test_known_places_have_their_heights(lat, lon, metres, within):
    assert at(earth.heights, lat, lon) == pytest.approx(metres, abs=within)


def test_the_land_is_29_percent_of_the_globe():
    rng = np.random.default_rng(0)
    lat, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, 100_000))), rng.uniform(-180, 180, 100_000)
    assert earth.land(lat, lon).mean() == pytest.approx(0.292, abs=0.006)


@pytest.mark.parametrize(("lat", "lon"), [(67, 180), (33, 90 + 1 / 24), (45 - 1 / 24, 7)])
def test_there_is_no_step_at_the_date_line_or_between_tiles(lat, lon):
    assert at(earth.heights, lat, lon) > 50
    assert at(earth.heights, lat + 1e-7, lon + 1e-7 - 360) == pytest.approx(
        at(earth.heights, lat - 1e-7, lon - 1e-7), abs=0.01
    )


def test_what_is_no_place_has_no_height():
    assert np.isnan(earth.heights(np.array([np.nan, 91, 0]), np.array([0, 0, np.inf]))).all()
