"""The names of the predictors, whose weights are estimated with the analysis. Any other name is that of a field."""

from collections.abc import Iterable

MEAN = "mean"
HEIGHT = "height"
TREND = "trend"
BACKGROUND = "background"
WETNESS = "wetness"  # rises from zero to one as the background turns from dry to wet
AROUND = {"nearby": 1.5, "farther": 4.0}  # the background so many of its grid steps away, less its value here
BUILT_IN = (MEAN, HEIGHT, TREND, BACKGROUND, WETNESS, *AROUND)
SIDES = ("north", "east", "south", "west")
TRENDS = ("first trend", "second trend")


def columns_of(predictors: Iterable[str]) -> list[str]:
    """The columns of F that they stand for."""
    several = {TREND: TRENDS} | {name: tuple(f"{name} {side}" for side in SIDES) for name in AROUND}
    return [column for name in predictors for column in several.get(name, (name,))]


def predictor_of(variable: str, column: str) -> str:
    """The trait that holds a column of F."""
    return f"{column} as a predictor of {variable}"
