"""Which variables a run observes, which it analyses, and which of them go together."""

import logging
import os
import shlex
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.background.background import Background
from daoi.faults import DataError, listing
from daoi.model.balance import Roles
from daoi.model.families import ON_LEVELS, in_balance, relatives
from daoi.model.given import GivenErrors
from daoi.observations.layout import check_columns
from daoi.observations.reports import Reading
from daoi.observations.spans import stacked
from daoi.observations.table import PERIOD, is_from_same_report, origin_of
from daoi.observations.tidy import Tidied, prepared, tidy
from daoi.operators.variables import Variables, described, matcher_for
from daoi.per_variable import check_names
from daoi.radar.cells import with_gates_placed
from daoi.reports import anchors
from daoi.reports.options import Comparison

log = logging.getLogger("daoi")


@dataclass(frozen=True)
class Plan:
    table: pd.DataFrame  # one row for each observed value
    variables: Variables
    keys: list[str]  # observed or analysed
    state: list[str]  # the fields that are analysed
    written: list[str]  # those of them that are asked for
    families: list[Roles]  # those of them that are in balance
    ties: list[list[str]]  # sets of them that an ensemble ties together
    derived: Sequence[str] = ()  # variables that are computed from the analysed ones

    def groups(self) -> list[list[str]]:
        """The keys, in sets that a balance, an ensemble or an operator ties together."""
        links = [family.keys for family in self.families] + self.ties
        links += [[key, *operator.analyses] for key, operator in self.variables.operators.items() if key in self.keys]
        groups = [{key} for key in self.keys]
        for link in (set(link) & set(self.keys) for link in links):
            joined = link.union(*(group for group in groups if group & link))
            groups = [group for group in groups if not group & link] + [joined]
        ordered = [[key for key in self.keys if key in group] for group in groups]
        return sorted(ordered, key=lambda group: self.keys.index(group[0]))

    def family_of(self, group: Sequence[str]) -> Roles:
        """The balance within one of the `groups`; it has no keys if there is none."""
        families = [family for family in self.families if set(family.keys) & set(group)]
        if len(families) > 1:
            raise DataError(f"{', '.join(group)} mix the surface with the levels above it.\nAnalyse them in two runs.")
        return families[0] if families else Roles()

    def with_balance_on_levels_only(self, background: Background) -> "Plan":
        return replace(self, families=[family for family in self.families if background.has_levels(family.keys[0])])


def _level_of(background: Background, key: str) -> Hashable:
    if key not in background.by_key:
        return None
    if background.volume(key):
        return ON_LEVELS
    level = background.field(key).first.level
    return None if level is None or vocabulary.is_surface(key) else level.pressure_hpa or level.value


def _needless(table: pd.DataFrame, variables: Variables, background: Background) -> list[str]:
    """The indirect variables that were not asked for, and that mostly restate others, as a speed does its u and v.

    On one level, one that could restate is taken unasked only if the run could not do without it.
    """
    table = table.dropna(subset="value")
    direct = set(table["variable"].unique()) & set(background.by_key)
    kept: dict[str, list[str]] = {}  # for each field, the variables that tell of it
    needless: list[str] = []
    for key, operator in variables.operators.items():
        field = operator.analyses[0]
        rows = table[table["variable"] == key]
        others = kept.setdefault(field, [field])
        is_useful = bool(len(rows))
        if is_useful and operator.restates:
            is_needed = background.has_levels(field) or not direct or (field in variables.asked and field not in direct)
            is_useful = is_needed and is_from_same_report(rows, table[table["variable"].isin(others)]).mean() <= 0.5
        (others if is_useful or key in variables.named else needless).append(key)
    return needless


@contextmanager
def _pointing_to_inspect(frame: pd.DataFrame) -> Iterator[None]:
    try:
        yield
    except DataError as fault:
        cause, _, fix = str(fault).partition("\n")
        name = shlex.quote(name) if os.path.exists(name := origin_of(frame).name) else "FILE"
        raise DataError(f"{cause}\nSee how it is read with daoi inspect {name}. {fix}") from None


def _tidied(
    frames: Sequence[pd.DataFrame], variables: Variables, background: Background, reading: Reading
) -> tuple[list[Tidied], Variables]:
    """What `tidy` makes of each frame, and the variables without the operators that are not needed.

    It is done again if need be, so that the columns of an unused indirect variable are carried like any others.
    """
    while True:
        tidied = []
        for frame in frames:
            with _pointing_to_inspect(frame):
                tidied.append(tidy(frame, matcher_for(variables, background), reading))
        present = {key for part in tidied for key in part.table["variable"].unique()}
        needless = []
        if present & set(variables.operators):
            needless = _needless(pd.concat([part.table for part in tidied]), variables, background)
        variables = variables.without(needless or set(variables.operators) - present - variables.named)
        if not present & set(needless):
            return tidied, variables


def _fields_of(key: str, variables: Variables, background: Background) -> list[str]:
    """The fields that are analysed for the sake of an observed variable."""
    operator = variables.operators.get(key)
    if operator is None:
        return [key]
    present = [field for field in operator.analyses if field in background.by_key]
    return present if key in variables.named or operator.analyses_all else present[:1]


def _with_partners(keys: Collection[str], background: Background) -> list[str]:
    return list(dict.fromkeys([*keys, *filter(None, map(background.partner, keys))]))


def _in_balance_with(key: str, background: Background, given: GivenErrors) -> list[str]:
    """The variables in balance with this one. With a background, only those that it has."""
    candidates = list(filter(None, map(background.field_for, relatives(key)))) if background.layers else relatives(key)
    families = in_balance(candidates, partial(_level_of, background), given)
    return next((family.keys for family in families if key in family.keys), [])


def _ties(state: Sequence[str], background: Background, given: GivenErrors) -> list[list[str]]:
    """The members' fields, by their level. One that may need a transform or barriers stays by itself."""
    covered = [key for key in state if key in background.ensemble_keys]
    if background.members and state and not covered:
        member = background.members[0].layers[0]
        raise DataError(
            f"--ensemble {member.source}: the members have {listing(sorted(background.ensemble_keys))}, and the run "
            f"analyses {listing(state)}.\nGive members that have those fields."
        )
    by_level: dict[Hashable, list[str]] = {}
    for key in covered:
        record = vocabulary.of(key)
        is_plain = not (record.is_amount or record.is_angle or record.is_of_the_sea or given.barriers == "mask")
        if is_plain and (key in vocabulary.VARIABLES or background.volume(key)):
            by_level.setdefault(_level_of(background, key), []).append(key)
    return [keys for keys in by_level.values() if len(keys) > 1]


def _unobserved(plan: Plan, observed: Collection[str]) -> list[str]:
    """The variables that --var names and that no report would change."""
    reached = {key for group in plan.groups() if set(group) & set(observed) for key in group}
    return [
        key for key in plan.variables.asked if key not in (observed if key in plan.variables.operators else reached)
    ]


def _account_for(frame: pd.DataFrame, part: Tidied, observed: Sequence[str], variables: Variables) -> None:
    name = origin_of(frame).name
    if len(frame) and not np.isin(part.table["variable"].unique(), observed).any():
        log.warning(f"{name} has none of {listing(observed)}; it has {listing(part.offered)}")
    elif part.doubts:
        raise DataError(part.doubts[0])
    needed = {column for operator in variables.operators.values() for column in operator.columns + operator.distinct}
    if unused := [heading for heading in part.unused if heading not in needed]:
        log.info(f"{name}: columns that are not used: {listing(unused, 8)}")


def plan_for(
    frames: Sequence[pd.DataFrame],
    background: Background,
    variables: Variables,
    comparison: Comparison,
    given: GivenErrors,
) -> Plan:
    check_columns(
        [*frames, *([] if comparison.stations is None else [comparison.stations])],
        comparison.column,
        comparison.good_flags,
    )
    frames = [with_gates_placed(frame, background, variables, comparison.site) for frame in frames]
    frames = [prepared(frame, comparison.reading) for frame in frames]
    tidied, variables = _tidied(frames, variables, background, comparison.reading)
    table = stacked([part.table for part in tidied], ignore_index=True)
    if PERIOD in table and table[PERIOD].isna().all():
        del table[PERIOD]
    anchors.check_present(table["type"], comparison.anchor)
    offered = [name for part in tidied for name in part.offered]
    for warning in (warning for part in tidied for warning in part.warnings):
        log.warning(warning)
    matcher = matcher_for(variables, background)
    observed = [key for key in table["variable"].unique() if key and (matcher.keys is None or key in matcher.keys)]
    if not any(map(len, frames)):  # a wide table with no rows still says what it would have held
        headed = [key for name in offered if (key := matcher.key(name, aloft=False))]
        observed = list(variables.asked) or headed or list(matcher.keys or ())

    written = [field for key in variables.asked for field in _fields_of(key, variables, background)]
    assimilated = [key for key in observed if key in variables.named or not variables.asked]
    state = written + [field for key in assimilated for field in _fields_of(key, variables, background)]
    if comparison.single_obs and state and not variables.asked:
        state += _in_balance_with(state[0], background, given)
    state = _with_partners(state, background)
    written = _with_partners(written, background) or state
    keys = list(dict.fromkeys([*variables.asked, *observed, *state]))
    is_radial = "vr" in observed and all(given.of(key, key, "", ["vr"]).is_free for key in "uv")
    families = in_balance(state, partial(_level_of, background), given, is_radial) if observed else []
    state, written = ([key for key in keys if key in some] for some in (state, written))
    plan = Plan(table, variables, keys, state, written, families, _ties(state, background, given), variables.derived)

    unobserved = _unobserved(plan, observed)
    if not observed or (unobserved and not comparison.obs_var):
        wanted = unobserved or matcher.keys or ()
        first = next(iter(wanted), "NAME")
        fix = f"Pair a field with a column, as in --var {first}=COLUMN."
        if "," in first:
            fix = f"Repeat the flag, as in --var {first.replace(',', ' --var ')}."
        with _pointing_to_inspect(frames[0]):
            raise DataError(
                f"{listing(origin_of(frame).name for frame in frames)} has no observations of "
                f"{described(wanted or ['a variable that daoi knows'], background)}; it has {listing(offered, 20)}.\n"
                + fix
            )
    for frame, part in zip(frames, tidied, strict=True):
        with _pointing_to_inspect(frame):
            _account_for(frame, part, observed, variables)
    names_by_key = {key: background.name_of(key) for key in (*keys, *plan.derived)}
    given.check_names(names_by_key)
    check_names("--obs-var", comparison.obs_var, names_by_key)
    return plan
