import numpy as np
import pytest

import daoi
from tests.fitting.twins import pooled_tables, summary
from tests.support import B, scattered


def test_hollingsworth_lonnberg_finds_the_same_errors():
    where = scattered(np.random.default_rng(0), 400)
    tables = pooled_tables(B(where, where) + 0.64 * np.eye(400), where, times=30)
    assert summary(daoi.diagnose(tables).fit("hollingsworth-lonnberg").variables["t2m"]) == pytest.approx(
        (1.5, 0.8, 100), rel=0.15
    )
