"""Beam geometry against xradar's and pyproj's."""

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daoi.radar.beams import directions, gates

SPHERE = pyproj.Geod(a=6371229, b=6371229)
RAYS = {
    "lat": st.floats(-85, 85),
    "azimuth": st.floats(0, 360),
    "tilt": st.floats(-1, 60),
    "metres": st.floats(1e3, 3e5),
}


@given(**RAYS)
def test_gates_lie_where_the_four_thirds_earth_puts_them(lat, azimuth, tilt, metres):
    from xradar.georeference import antenna_to_cartesian

    x, y, z = antenna_to_cartesian(metres, azimuth, tilt, earth_radius=6371229)
    found = gates(np.array([lat, 179.9, 100]), *np.array([[azimuth], [tilt], [metres]]))
    lon, lat, _ = SPHERE.fwd(179.9, lat, azimuth, np.hypot(x, y))
    assert SPHERE.inv(lon, lat, found[1][0], found[0][0])[2] < 0.01
    assert found[2] == pytest.approx(z + 100, abs=0.01)


@given(**RAYS)
def test_the_beam_points_along_its_own_path(lat, azimuth, tilt, metres):
    site = np.array([lat, 10, 100])
    lats, lons, heights = gates(site, np.full(3, azimuth), np.full(3, tilt), metres + np.array([-1, 0, 1.0]))
    bearing, up = np.radians(SPHERE.inv(lons[1], lats[1], lons[2], lats[2])[0]), (heights[2] - heights[0]) / 2
    expected = np.sin(bearing) * (1 - up**2) ** 0.5, np.cos(bearing) * (1 - up**2) ** 0.5, up
    np.testing.assert_allclose(directions(site, (lats, lons, heights))[:, 1], expected, atol=1e-5)
