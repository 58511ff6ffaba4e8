import numpy as np

from daoi.errors.profiles import Profile
from tests.errors.models import in_full_balance
from tests.upper_air import points


def test_the_gaussian_shortcut_equals_the_plain_formulas():
    rng = np.random.default_rng(0)
    at = points(rng.choice(list("zuvt"), 60), rng.uniform(40, 50, 60), rng.uniform(0, 12, 60), rng.uniform(0, 1, 60))
    quick = in_full_balance("gaussian", False)
    expected = in_full_balance("gaussian", False, length_profile=Profile((0.0, 1.0), (1.0, 1.0))).block(at, at)
    stacks, scale = np.arange(60).reshape(6, 10), np.sqrt(np.outer(*[expected.diagonal()] * 2))
    np.testing.assert_allclose(quick.block(at, at) / scale, expected / scale, atol=1e-12)
    np.testing.assert_allclose(quick.block(at, at, np.float32) / scale, expected / scale, atol=2e-5)
    np.testing.assert_allclose(quick.block(at[stacks], at[stacks])[2], expected[20:30, 20:30], atol=1e-8)
