import numpy as np
import pytest

import daoi
from tests.support import (
    DEEP,
    GIVEN,
    chords,
    field,
    flat,
    places,
    reports,
    twin_reports,
)
from tests.upper_air import atmosphere, column, rows


def test_thinning_keeps_reports_apart_and_leaves_no_holes():
    found = daoi.innovations(field(), twin_reports(0, 500), thin="80km", qc="none")
    used, thinned = (places(found[found["status"] == status]) for status in ("used", "thinned"))
    assert len(used[0]) + len(thinned[0]) == 500
    assert np.sort(chords(used, used))[:, 1].min() > 80
    assert chords(thinned, used).min(axis=1).max() <= 80


def test_a_superob_of_coincident_reports_is_as_good_as_they_are():
    table = reports([50, 50, 50, 47], 6, [281, 283, 284, 279], sigma_o=[0.5, 1, 2, 0.5])
    merged = daoi.analyse(field(), table, superob="10km", **GIVEN)
    assert merged.feedback["status"].tolist() == ["thinned"] * 3 + ["used"] * 2
    np.testing.assert_allclose(flat(merged), flat(daoi.analyse(field(), table, **GIVEN)), atol=1e-9)
    assert len(daoi.innovations(field(), merged.feedback)) == 4


@pytest.mark.parametrize("how", ["thin", "superob"])
def test_crowds_are_thinned_within_a_level_only(how):
    p = np.array([850, 850, 500, 500, 300.0])
    table = daoi.analyse(
        atmosphere(["t"]), rows("t", column("t", p), p, [45, 45.01, 45, 45.01, 45]), **DEEP | {how: 20}
    ).feedback
    assert sorted(table.query("status == 'used'")["pressure"]) == [300, 500, 850]
