"""The options of a run, read and checked, and sorted by the step that uses them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from daoi.background.options import Choice
from daoi.model.given import GivenErrors
from daoi.operators.registry import Instruments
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
