import numpy as np
from scipy.spatial.distance import cdist

from daoi.linalg.nearest import Nearest


def test_outright_search_finds_the_nearest():
    points, targets = np.random.default_rng(0).random((2, 100, 3))
    np.testing.assert_allclose(Nearest(points).query(targets, 7)[0], np.sort(cdist(targets, points))[:, :7])
