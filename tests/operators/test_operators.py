"""Every operator's Jacobian against its own values, and those against published or closed-form ones."""

import numpy as np
import pandas as pd
import pytest

from daoi.operators import humidity, registry

RANGES = {"t": (240, 300), "dpt": (230, 240), "q": (1e-4, 1e-2), "r": (5, 100), "p": (3e4, 1e5), "sp": (8e4, 1e5)}
RANGES |= {"t2m": RANGES["t"], "d2m": RANGES["dpt"], "sh2": RANGES["q"], "r2": RANGES["r"]}
ROWS = pd.DataFrame({"pressure": [1000.0, 850, 300] * 10, "pressure_top": [500.0, 700, 500] * 10})
EVERY = pytest.mark.parametrize("operator", registry.operators(), ids=lambda op: f"{op.name} from {op.analyses[0]}")


def state(operator, rng):
    pressures = operator.pressures(ROWS)
    shape = len(ROWS) if pressures is None else pressures.shape
    return {key: rng.uniform(*RANGES.get(key, (-20, 20)), shape) for key in operator.analyses + operator.reads}


@EVERY
def test_the_jacobian_is_the_slope_of_the_operator(operator):
    rng = np.random.default_rng(0)
    x = state(operator, rng)
    jacobian = operator.simulate(x, ROWS)[1]
    for key in operator.analyses:
        step = 1e-5 * x[key] * rng.uniform(0.5, 1, x[key].shape)
        ahead, behind = (operator.simulate(x | {key: x[key] + side * step}, ROWS)[0] for side in (1, -1))
        np.testing.assert_allclose(
            (jacobian[key] * step).reshape(len(ROWS), -1).sum(axis=1), (ahead - behind) / 2, rtol=1e-5
        )


def test_saturation_is_that_of_the_smithsonian_tables():
    np.testing.assert_allclose(
        humidity.saturation(273.15 + np.array([-20, 0, 20, 30]))[0], [125.4, 610.8, 2337, 4243], rtol=3e-3
    )


@pytest.mark.parametrize(("observed", "held"), [(a, b) for a in ("q", "r", "dpt") for b in ("q", "r", "dpt") if a != b])
def test_humidities_convert_to_one_another(observed, held):
    """At 20 °C and 1000 hPa, a dew point of 10 °C is a vapour pressure of 12.27 hPa."""
    values = {"dpt": 283.15, "r": 100 * 12.27 / 23.37, "q": 0.622 * 12.27 / (1000 - 0.378 * 12.27)}
    x = {key: np.array([value]) for key, value in (values | {"t": 293.15, "p": 1e5}).items()}
    found = humidity.Humidity(observed, held, False).simulate(x, ROWS[:1])[0]
    assert found == pytest.approx(values[observed], rel=1e-4 if observed == "dpt" else 1e-3)
