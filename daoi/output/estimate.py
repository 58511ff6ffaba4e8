"""One variable's analysis at the places where it is wanted."""

from dataclasses import dataclass

from daoi.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """Flat arrays, which are NaN where there is no background."""

    background: Floats
    increment: Floats
    variance: Floats
    elevation: Floats | None = None  # of the surface that the values stand for, where the errors depend on it

    @property
    def analysis(self) -> Floats:
        return self.background + self.increment
