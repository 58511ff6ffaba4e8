import numpy as np
import pytest

from daoi import moisture
from daoi.operators import humidity
from tests.operators.states import ROWS


def test_saturation_is_that_of_the_smithsonian_tables():
    np.testing.assert_allclose(
        moisture.saturation(273.15 + np.array([-20, 0, 20, 30]))[0], [125.4, 610.8, 2337, 4243], rtol=3e-3
    )


@pytest.mark.parametrize(("observed", "held"), [(a, b) for a in ("q", "r", "dpt") for b in ("q", "r", "dpt") if a != b])
def test_humidities_convert_to_one_another(observed, held):
    """At 20 °C and 1000 hPa, a dew point of 10 °C is a vapour pressure of 12.27 hPa."""
    values = {"dpt": 283.15, "r": 100 * 12.27 / 23.37, "q": 0.622 * 12.27 / (1000 - 0.378 * 12.27)}
    x = {key: np.array([value]) for key, value in (values | {"t": 293.15, "p": 1e5}).items()}
    found = humidity.Humidity(observed, held, False).simulate(x, ROWS[:1])[0]
    assert found == pytest.approx(values[observed], rel=1e-4 if observed == "dpt" else 1e-3)
