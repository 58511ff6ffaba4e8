import numpy as np
import pytest

from daoi.terrain import landforms


def test_a_plane_has_its_slopes_and_the_spread_of_a_disc():
    def plane(lat, lon):
        return 1000 + 111.2 * (30 * (lat - 60) - 40 * 0.5 * (lon - 10))

    around = landforms.neighbourhood(plane, np.array([60.0]), np.array([10.0]))
    assert (around.eastward[0], around.northward[0]) == pytest.approx((-40, 30))
    assert around.spread[0] == pytest.approx(50 * landforms.VALLEY_KM / 2, rel=0.05)


def test_a_valley_floor_is_below_its_slopes():
    lat, lon = np.array([46.22, 46.05, 52.5]), np.array([7.33, 7.6, 13.4])  # Sion, the Alps above it, Berlin
    above = landforms.neighbourhood(landforms.earth.heights, lat, lon).above_floor(np.array([482, 3000, 40]))
    np.testing.assert_allclose(above, [0, 1, 0], atol=0.1)


def test_the_sea_share_falls_from_one_through_a_half_at_a_straight_coast():
    share = landforms.sea_share(np.full(3, 44.1), np.array([-3, -1.33, 0.5]))  # Les Landes
    np.testing.assert_allclose(share, [1, 0.5, 0], atol=0.1)


def test_only_a_depression_is_below_the_sea():
    dead_sea, fjord, shelf = landforms.lowest_air(np.array([31.5, 61.1, 55]), np.array([35.5, 6, 3]))
    assert -520 < dead_sea < -380
    assert fjord == shelf == 0
