"""The options of a run, read and checked, and sorted by the step that uses them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from daoi.background.field import Field
from daoi.background.options import Choice
from daoi.model.given import GivenErrors
from daoi.operators.registry import Instruments
from daoi.output.areas import Areas
from daoi.output.result import Analysis, Region
from daoi.output.uncertainty import Uncertainty
from daoi.qc.statuses import Checks
from daoi.reports.options import Comparison
from daoi.solvers.method import Method
from daoi.when import Span


@dataclass(frozen=True)
class Resources:
    """Each attribute is the option of the same name."""

    threads: int | None
    max_memory: float | None  # bytes
    scheduler: Any


@dataclass(frozen=True)
class Flags:
    given: frozenset[str]  # the names of the options that the user gave


@dataclass(frozen=True)
class When:
    times: Sequence[Span]  # those of --time, unless that is one moment, which is in the background's `Choice`
    every: Any  # a duration, or so many months


@dataclass(frozen=True)
class Settings:
    choice: Choice
    comparison: Comparison
    instruments: Instruments
    checks: Checks
    given: GivenErrors
    method: Method
    resources: Resources
    flags: Flags
    when: When


@dataclass(frozen=True)
class Request:
    """Where the analysis is wanted, and what with it."""

    grid: Field | None
    points: pd.DataFrame | None
    variance: bool
    covariance: bool
    feedback: bool
    allow_empty: bool
    each_region: Callable[[Region], object] | None
    uncertainty: Uncertainty
    areas: Areas | None = None  # if the points stand for areas
    each_time: Callable[[Analysis], object] | None = None  # it takes the times of a series one by one
    for_series: Callable[["Request"], "Request"] = lambda request: request  # gives the receivers of a series

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes fields, and writes none."""
        return vars(self) | {"each_region": None, "for_series": None}
