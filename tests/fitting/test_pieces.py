import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daoi.fitting.pieces import Pieces
from daoi.model.axes import Vertical
from daoi.model.balance import Roles
from daoi.model.component import Component
from daoi.model.correlations import Gaussian, Soar
from daoi.model.group import GroupErrors
from daoi.model.profiles import Profile
from daoi.model.variable import VariableErrors
from daoi.solvers.footprints import Footprints
from tests.support import scattered
from tests.upper_air import points

SIGMAS = {"z": 100, "u": 2, "v": 2, "t": 1, "q": 3}


@given(
    st.integers(0, 99),
    st.sampled_from([1, 7, 40, 256, 257]),
    st.sampled_from([Gaussian(), Soar()]),
    st.sampled_from([None, Profile((0.0, 1.0), (0.7, 1.4))]),
)
def test_the_pieces_contract_as_the_whole_matrix_does(seed, size, correlation, lengths):
    rng = np.random.default_rng(seed)
    variables = {
        name: VariableErrors((Component(sigma, correlation, 300, (Vertical(3000),), length_profile=lengths),))
        for name, sigma in SIGMAS.items()
    }
    errors = GroupErrors(variables, tuple(SIGMAS), True, Roles("z", "u", "v", "t"))
    where = points(rng.choice(list(SIGMAS), 300), *scattered(rng, 300), rng.random(300))
    sets = np.where(rng.random((2, size)) < 0.1, -1, [rng.permutation(300)[:size] for _ in range(2)])
    V = rng.standard_normal((2, size, 1)) * (sets >= 0)[..., None]
    M = V @ V.mT + np.eye(size) * (sets >= 0)[..., None]

    total, products = 0, 0
    for blocks, weight in Pieces(Footprints(where)).weights(errors).items():
        own, product = blocks.contracted(sets, None, M, V)
        total, products = total + weight * own, products + weight * product
    whole = errors.B.block(where[:], where[:])[sets[:, :, None], sets[:, None, :]]
    assert total == pytest.approx((whole * M).sum(), rel=1e-9)
    np.testing.assert_allclose(products[sets >= 0], (whole @ V)[sets >= 0], rtol=1e-9, atol=1e-7)
