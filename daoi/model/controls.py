"""The controls g: what is analysed, or compared, in the place of a quantity whose own errors are far from Gaussian.

A `Transform` is a function of the value alone. A named control depends on the background too, and its function is made
for each set of reports: see `operators.scales`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from daoi.arrays import Floats


class Control(ABC):
    @abstractmethod
    def control(self, x: Floats) -> Floats:
        """g(x)."""

    @abstractmethod
    def control_slope(self, x: Floats) -> Floats:
        """g′(x)."""

    @abstractmethod
    def moved(self, x: Floats, increment: Floats) -> Floats:
        """x after an increment of g."""

    @property
    @abstractmethod
    def typical_error(self) -> float:
        """Of a forecast of g."""


class Named(NamedTuple):
    """A control that an error file names."""

    name: str
    variables: tuple[str, ...]  # that may have it
    unit: str  # of its sigmas


PSEUDO_RH = Named("pseudo-rh", ("q", "r", "dpt"), "% of saturation")  # see `operators.pseudo_rh`
ECHO_POWER = Named("power", ("dbz",), "dB at 40 dBZ")
CONTROLS = {control.name: control for control in (PSEUDO_RH, ECHO_POWER)}
