import pytest

from daoi import units


@pytest.mark.parametrize(
    ("unit", "percent"),
    [("0.1", 10), ("tenths", 10), ("1/10", 10), ("0.01", 1), ("okta", 12.5), ("(0 - 1)", 100), ("0..1", 100)],
)
def test_a_share_converts_however_it_is_counted(unit, percent):
    assert units.conversion(unit, "%") == pytest.approx((percent, 0))
