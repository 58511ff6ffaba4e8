"""Pseudo-relative humidity: the vapour, as a percentage of saturation at the background's temperature.

Its errors are far nearer to Gaussian, and alike from place to place, than those of q or of the dew point (Dee and da
Silva 2003). A dew point in dry air is some tens of kelvins uncertain, and must not dry out its moist neighbours.
"""

import numpy as np

from daoi.arrays import Floats
from daoi.background.background import Background
from daoi.background.sites import Sites
from daoi.background.upper_air import UpperAir
from daoi.moisture import saturation, specific_humidity
from daoi.operators.indirect import conversion_to_si
from daoi.operators.phases import in_si

DRIEST = 2.0  # %: the analysis makes no air drier than this
MOIST = 50.0  # %: in drier air the errors shrink with the humidity


def _saturated(background: Background, key: str, sites: Sites) -> Floats:
    """What q or r would be in saturated air, in SI units."""
    if key == "r":
        return np.full(len(sites), 100.0)
    pa = UpperAir(background, key).coordinate_at("p", sites)
    return specific_humidity(np.minimum(saturation(in_si(background, "t", sites))[0], pa), pa)


def weight_and_amount(background: Background, key: str, sites: Sites) -> tuple[Floats, Floats]:
    """How much q or r a unit of its errors stands for, in the field's unit; and the trait `AMOUNT`.

    That unit is 1% of saturation in moist air. It shrinks in drier air, which has less room to err (Hólm et al. 2002).
    In the driest air, as in the stratosphere, it is in proportion to the humidity. The amount is 1 in `MOIST` air.
    """
    percent = _saturated(background, key, sites) / 100
    relative = np.nan_to_num(in_si(background, key, sites) / percent).clip(1e-6, 100)
    share = np.minimum(np.sqrt(np.minimum(relative / MOIST, 1)), relative / DRIEST)
    return percent * share / conversion_to_si(UpperAir(background, key))[0], relative / MOIST
