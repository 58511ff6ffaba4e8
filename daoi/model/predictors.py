"""The names of the predictors, whose weights are estimated with the analysis. Any other name is that of a field."""

from collections.abc import Iterable

MEAN = "mean"
HEIGHT = "height"
TREND = "trend"
BACKGROUND = "background"
WETNESS = "wetness"  # rises from zero to one as the background turns from dry to wet
AROUND = {"nearby": 1.5, "farther": 4.0}  # the background so many of its grid steps away, less its value here
REMOTE = "remote"  # one round the few reports that lie far from the rest, where the mean may be another
VALLEY = "valley"  # rises from zero to one with the height above the valley floor
SLOPE = "slope"  # of the ground, to the east and to the north, which together give its aspect
COAST = "coast"  # the share of the sea in the surroundings
LANDFORMS = (VALLEY, COAST, SLOPE)
BUILT_IN = (MEAN, HEIGHT, TREND, REMOTE, BACKGROUND, WETNESS, *AROUND, *LANDFORMS)
SLOPES = ("eastward slope", "northward slope")
SIDES = ("north", "east", "south", "west")
TRENDS = ("first trend", "second trend")


def columns_of(predictors: Iterable[str]) -> list[str]:
    """The columns of F that they stand for."""
    several = {TREND: TRENDS, SLOPE: SLOPES} | {name: tuple(f"{name} {side}" for side in SIDES) for name in AROUND}
    return [column for name in predictors for column in several.get(name, (name,))]


def predictor_of(variable: str, column: str) -> str:
    """The trait that holds a column of F."""
    return f"{column} as a predictor of {variable}"


def variable_of(predictor: str) -> str | None:
    """None for a column of F that is no relation: an unknown mean, or a bias."""
    return predictor.partition(" as a predictor of ")[2] or None


# The traits that say how far a point lies beyond what the reports showed. All but the last are zero at the reports.


def dropped_of(predictor: str) -> str:
    """What a column lost by being flattened beyond the reports' range."""
    return f"what is dropped of {predictor}"


def absence_of(variable: str) -> str:
    """√(1 − s²), where the relations are faded by the factor s."""
    return f"absence of reports of {variable}"


def doubt_of(variable: str) -> str:
    """The error that heights and amounts beyond the reports' add, whatever was fitted."""
    return f"{DOUBT}{variable}"


DOUBT = "doubt about "
FADED = "faded"  # the share of the whole increment that is given up: see `VariableErrors.reach_km`
EXPECTED = "expected"  # the part of the increment that is known beforehand: the standard change with height
