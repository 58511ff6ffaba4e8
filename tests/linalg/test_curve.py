import numpy as np

from daoi.linalg import curve


def test_neighbours_on_the_curve_are_neighbours_on_the_face():
    u = (np.arange(64) - 31.5) / 32
    xyz = curve.off_face(u[:, None], u, 3, 6371.0)
    steps = np.diff(curve.onto_face(xyz[np.argsort(curve.keys_of(xyz))], 3), axis=1)
    np.testing.assert_allclose(np.abs(steps).sum(axis=0), 1 / 32)
