import numpy as np
import pytest

import daoi
from tests.operators.states import OPERATORS, ROWS, state


@pytest.mark.parametrize("operator", OPERATORS, ids=lambda op: f"{op.name} from {op.analyses[0]}")
def test_every_operator_passes_the_taylor_and_adjoint_tests(operator):
    x = state(operator, np.random.default_rng(0))
    daoi.check_operator(operator, x, ROWS)
    assert all(np.any(by) for by in operator.simulate(x, ROWS)[1].values())


@pytest.mark.parametrize(
    ("factor", "message"), [(1.01, "Taylor"), (-1, "Taylor"), (1.00002, "Taylor|adjoint"), (None, "needs an entry")]
)
def test_the_checker_finds_a_wrong_jacobian(factor, message):
    class Square(daoi.Operator):
        name, analyses = "square", ("t",)

        def simulate(self, x, rows):
            return x["t"] ** 2, {"t": 2 * x["t"] * factor} if factor else {}

    with pytest.raises(ValueError, match=message):
        daoi.check_operator(Square(), {"t": [250, 280]})
