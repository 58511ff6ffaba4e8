import numpy as np
import pytest

from daoi.model import compiled
from tests.model.models import in_full_balance
from tests.support import needs_loops
from tests.upper_air import points


@needs_loops
@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize("shape", ["gaussian", "soar", "matern:2.5"])
def test_the_compiled_loops_equal_the_plain_formulas(shape, varies, monkeypatch):
    rng = np.random.default_rng(0)
    n = 300  # more than the loops take at a time
    at = points(rng.choice(list("zuvt"), n), rng.uniform(40, 50, n), rng.uniform(0, 12, n), rng.uniform(0, 1, n))
    B, stacks = in_full_balance(shape, varies), np.arange(n).reshape(-1, 10)
    double, single, stacked = B.block(at, at), B.block(at, at, np.float32), B.block(at[stacks], at[stacks])
    monkeypatch.setattr(compiled, "LOOPS", None)
    expected = B.block(at, at)
    scale = np.sqrt(np.outer(*[expected.diagonal()] * 2))
    np.testing.assert_allclose(double / scale, expected / scale, atol=1e-7 if shape == "soar" else 1e-12)
    np.testing.assert_allclose(single / scale, expected / scale, atol=2e-5)
    np.testing.assert_allclose(stacked[2], double[20:30, 20:30], atol=1e-8)
