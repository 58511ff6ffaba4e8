"""A σ, or a predictor, that is given as a field."""

from collections.abc import Sequence
from dataclasses import dataclass

from daoi.background.layers import Layer


@dataclass(frozen=True)
class SigmaField:
    """σ is the field itself, or the root of a variance plus `growth`."""

    reference: str  # FILE:VARIABLE
    layers: Sequence[Layer]
    is_variance: bool
    growth: float

    @property
    def trait(self) -> str:
        """Its name among the traits of a point."""
        return f"√({self.reference} + {self.growth:g})" if self.is_variance or self.growth else self.reference
