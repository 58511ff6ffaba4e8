import numpy as np
import pytest
from scipy.sparse import eye_array

from daoi.linalg.cg import NotConverged, conjugate_gradients
from daoi.linalg.sparse import InParts
from tests.linalg.matrices import positive_definite


def test_conjugate_gradients_solve_each_column_or_say_that_they_could_not():
    rng = np.random.default_rng(0)
    A, b = positive_definite(rng, 50), rng.standard_normal((50, 3)) * [1, 0, 100]
    np.testing.assert_allclose(
        conjugate_gradients(A.dot, InParts(eye_array(50, format="csr")), b, 0 * b, 1e-9, 500),
        np.linalg.solve(A, b),
        atol=1e-8,
    )
    with pytest.raises(NotConverged):
        conjugate_gradients(A.dot, InParts(eye_array(50, format="csr")), b, 0 * b, 1e-9, 3)
