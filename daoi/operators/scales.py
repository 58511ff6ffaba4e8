"""Scales on which an instrument's reports are compared, where their errors are far from Gaussian in their own unit."""

from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats
from daoi.background.background import Background
from daoi.background.sites import Sites
from daoi.model.controls import Control
from daoi.moisture import dew_point, saturation
from daoi.operators.phases import in_si
from daoi.operators.pseudo_rh import DRIEST
from daoi.vocabulary import VARIABLES

RAIN_POWER = 0.4  # a logarithm would multiply the rain that a spreading increment meets, and q itself has no slope
REFERENCE_DBZ = 40.0
_PER_DB = RAIN_POWER / 1.75 * np.log(10) / 10  # as Z goes with q to the power 1.75


@dataclass(frozen=True)
class DewPoints(Control):
    """As pseudo-relative humidity, in %."""

    typical_error = VARIABLES["r"].error
    percent_pa: Floats  # a hundredth of the saturation pressure at each report

    @staticmethod
    def at(background: Background, sites: Sites) -> "DewPoints":
        return DewPoints(saturation(in_si(background, "t", sites))[0] / 100)

    def control(self, y: Floats) -> Floats:
        return saturation(y)[0] / self.percent_pa

    def control_slope(self, y: Floats) -> Floats:
        pa, of_logarithm = saturation(y)
        return pa * of_logarithm / self.percent_pa

    def moved(self, y: Floats, increment: Floats) -> Floats:
        before = self.control(y)
        return dew_point(np.maximum(before + increment, np.minimum(before, DRIEST)) * self.percent_pa)


@dataclass(frozen=True)
class Echoes(Control):
    """As the power of Z that is in proportion to the rain's control variable. A unit is 1 dB at the reference.

    In dBZ a faint echo would count as much as a storm, and tell far more exactly how little rain there is.
    """

    typical_error = 5.0
    floor: float

    def control(self, y: Floats) -> Floats:
        return self.control_slope(y) / _PER_DB

    def control_slope(self, y: Floats) -> Floats:
        return np.exp(_PER_DB * (y - REFERENCE_DBZ))

    def moved(self, y: Floats, increment: Floats) -> Floats:
        after = np.maximum(self.control(y) + increment, self.control(np.array(self.floor)))
        return REFERENCE_DBZ + np.log(after * _PER_DB) / _PER_DB
