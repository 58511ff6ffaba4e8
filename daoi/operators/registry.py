"""The instruments that daoi knows. Of several operators for one variable, the first that the background allows is used."""

from daoi.operators import humidity, thickness, wind_speed
from daoi.operators.base import Operator


def operators() -> list[Operator]:
    return [*humidity.operators(), *wind_speed.operators(), *thickness.operators()]
