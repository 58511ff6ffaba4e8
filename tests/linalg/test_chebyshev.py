import numpy as np
from scipy.spatial.distance import cdist

from daoi.grids.sphere import to_xyz
from daoi.linalg.chebyshev import Patch


def test_a_mesh_stands_in_for_a_smooth_function_but_not_for_a_cusp():
    xyz = to_xyz(*np.random.default_rng(0).uniform(0, 1, (2, 3000)) + 50)
    patch = Patch(xyz, 0.1, 12)
    r, r_nodes = (cdist(x, xyz[:1]) for x in (xyz, patch.nodes))
    np.testing.assert_allclose(
        patch.evaluated(patch.series(np.exp(-((r_nodes / 40) ** 2)), 1e-4)), np.exp(-((r / 40) ** 2)), atol=1e-4
    )
    assert patch.series(np.exp(-r_nodes / 40), 1e-4) is None
