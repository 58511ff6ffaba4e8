import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daoi import seawater


def test_a_depth_is_near_unescos_check_value():
    """Fofonoff and Millard (1983) give 9,712.653 m for 10,000 dbar at 30°."""
    assert seawater.depth_m(np.array(10_000.0), np.array(30.0)) == pytest.approx(9712.653, rel=1e-3)


def test_the_warming_is_near_unescos_check_value():
    """They give θ = 36.89073 °C for 40 °C at 10,000 dbar, at a salinity of 40 and not 35."""
    assert seawater.warming_by_pressure(np.array(40.0), np.array(10_000.0)) == pytest.approx(3.109, abs=0.02)


@given(st.floats(0, 11_000), st.floats(-90, 90))
def test_a_pressure_comes_back_from_its_depth(dbar, lat):
    assert seawater.pressure_dbar(seawater.depth_m(dbar, lat), lat) == pytest.approx(dbar, abs=1e-6)
