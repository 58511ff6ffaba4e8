import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy.spatial.distance import cdist

from daoi.grids.sphere import to_xyz
from daoi.linalg import chebyshev
from daoi.linalg.chebyshev import Patch


def test_a_mesh_stands_in_for_a_smooth_function_but_not_for_a_cusp():
    xyz = to_xyz(*np.random.default_rng(0).uniform(0, 1, (2, 3000)) + 50)
    patch = Patch(xyz, 0.1, 12)
    r, r_nodes = (cdist(x, xyz[:1]) for x in (xyz, patch.nodes))
    np.testing.assert_allclose(
        patch.evaluated(patch.series(np.exp(-((r_nodes / 40) ** 2)), 1e-4)), np.exp(-((r / 40) ** 2)), atol=1e-4
    )
    assert patch.series(np.exp(-r_nodes / 40), 1e-4) is None


@pytest.mark.parametrize("loops", [chebyshev.LOOPS, None], ids=["as built", "plain"])
@pytest.mark.parametrize("shape", [(5, 1), (2, 13, 1), (7, 2, 4, 21), (3, 2, 2, 5, 3)])
@pytest.mark.parametrize("count", [1, 32, 101])
def test_a_series_of_any_shape_has_numpys_values(monkeypatch, loops, shape, count):
    monkeypatch.setattr(chebyshev, "LOOPS", loops)
    rng = np.random.default_rng(0)
    coefficients, x = rng.standard_normal(shape), rng.uniform(-1, 1, (len(shape) - 1, count))
    expected = coefficients[..., None]
    for along in x:
        expected = chebval(along, expected, tensor=False)
    np.testing.assert_allclose(chebyshev.series_at(coefficients, x), expected.T, atol=1e-12)
