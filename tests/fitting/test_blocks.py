import numpy as np
import pytest

import daoi
from tests.fitting.twins import pooled_tables, summary
from tests.support import B, scattered


def test_a_large_sample_is_fitted_from_a_part_of_it(monkeypatch):
    monkeypatch.setattr("daoi.fitting.blocks.ENOUGH", 2000)
    where = scattered(np.random.default_rng(0), 500)
    tables = pooled_tables(B(where, where) + 0.25 * np.eye(500), where, times=20)
    assert summary(daoi.diagnose(tables).fit().variables["t2m"]) == pytest.approx((1.5, 0.5, 100), rel=0.15)
