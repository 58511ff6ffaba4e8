import numpy as np
import pytest

import daoi
from daoi.operators.differential_reflectivity import DifferentialReflectivity
from tests.operators.states import ROWS, in_air_of_unit_density
from tests.storms import ERRORS, air, at
from tests.upper_air import rows


@pytest.mark.parametrize("grams", [0.1, 1.0, 3.0])
def test_differential_reflectivity_is_near_that_of_rayleigh_spheroids(grams):
    """With the axis ratios of Brandes et al. (2002), and water's permittivity of 80."""
    D = np.linspace(0.6, 8, 400)
    ratio = 0.9951 + 0.0251 * D - 0.03644 * D**2 + 0.005303 * D**3 - 0.0002492 * D**4
    f = np.sqrt(ratio**-2 - 1)
    vertical = (1 + f**2) / f**2 * (1 - np.arctan(f) / f)
    weights = np.exp(-((np.pi * 8e9 / (grams * 1e-3)) ** 0.25) * D / 1000) * D**6
    Zh, Zv = (weights @ (1 + 79 * share) ** -2.0 for share in ((1 - vertical) / 2, vertical))
    found = DifferentialReflectivity(8e6, 1000).simulate(in_air_of_unit_density(285, qr=grams / 1000), ROWS[:1])[0]
    assert found == pytest.approx(10 * np.log10(Zh / Zv), abs=0.15)


def test_differential_reflectivity_corrects_rain_and_is_not_used_in_the_cold():
    found = daoi.analyse(
        air(qr=5e-4), rows("zdr", 1.6, lat=20, lon=10, height=[1000.0, 9000]), **ERRORS | {"sigma_o": 0.02}
    )
    assert list(found.feedback["status"]) == ["used", "outside"]
    assert abs(found.feedback["oma"][0]) < 0.01 < 0.2 < found.feedback["omb"][0]
    assert at(found.dataset, 1000)["qr"] > 8e-4
