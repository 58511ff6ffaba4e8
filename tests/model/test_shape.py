import numpy as np
import pytest

from tests.model.models import in_full_balance
from tests.support import chords
from tests.upper_air import points


def test_the_parent_is_paciorek_and_schervishs_formula():
    B, levels = in_full_balance("soar", True), np.array([0.3, 1.5])
    (sigma_a, sigma_b), (La, Lb) = 100 * (0.7 + 0.35 * levels), 400 * (0.7 + 0.35 * levels)
    mean_square, depths = (La**2 + Lb**2) / 2, np.log(Lb / La) / (0.35 * 0.4)
    s = chords(([45], [10]), ([47], [13]))[0, 0] / mean_square**0.5
    expected = sigma_a * sigma_b * (La * Lb / mean_square) ** 1.5 * (1 + s) * np.exp(-s - depths**2 / 2)
    assert B.block(points("z", 45, 10, 0.3), points("z", 47, 13, 1.5))[0, 0] == pytest.approx(expected, rel=1e-10)
