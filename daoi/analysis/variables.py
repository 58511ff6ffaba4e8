"""Which variables a run observes, which it analyses, and which of them go together."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi.analysis import gates, roles
from daoi.analysis.background import Background
from daoi.analysis.observable import matcher_for
from daoi.arrays import Mask
from daoi.errors.balance import Roles
from daoi.faults import DataError, listing
from daoi.observations.headings import check_columns
from daoi.observations.table import origin_of
from daoi.observations.tidy import tidy

log = logging.getLogger("daoi")

_REPORT = ["lat", "lon", "time", "pressure", "height"]


@dataclass(frozen=True)
class Plan:
    table: pd.DataFrame
    keys: list[str]  # observed or analysed
    state: list[str]  # the fields that are analysed
    written: list[str]  # those of them that are asked for
    families: list[Roles]

    def groups(self, background: Background, families: Sequence[Roles]) -> list[list[str]]:
        """The keys, in sets that share observations."""
        links = [family.keys for family in families]
        links += [[key, *op.analyses] for key, op in background.operators.items() if key in self.keys]
        groups = [{key} for key in self.keys]
        for link in (set(link) & set(self.keys) for link in links):
            groups = [group for group in groups if not group & link] + [link.union(*(g for g in groups if g & link))]
        return sorted(
            ([key for key in self.keys if key in group] for group in groups), key=lambda g: self.keys.index(g[0])
        )


def repeats(rows: pd.DataFrame, others: pd.DataFrame) -> Mask:
    """Which rows are from a report that is also among the others."""
    return (
        rows[_REPORT]
        .merge(others[_REPORT].drop_duplicates(), how="left", indicator=True)["_merge"]
        .eq("both")
        .to_numpy()
    )


def _needless(table: pd.DataFrame, background: Background) -> list[str]:
    """Indirect variables that nobody asked for, and that mostly restate others: a speed beside its u and v.
    On one level, one is taken unasked only where the run could not do without it."""
    table, needless = table.dropna(subset="value"), []
    heard: dict[str, list[str]] = {}
    direct = set(table["variable"].unique()) & set(background.by_key)
    for key, operator in background.operators.items():
        field, own = operator.analyses[0], table[table["variable"] == key]
        others = heard.setdefault(field, [field])
        is_wanted = background.has_levels(field) or not direct or (field in background.asked and field not in direct)
        restates = len(own) and operator.restates and repeats(own, table[table["variable"].isin(others)]).mean() > 0.5
        if key in background.named or (len(own) and not restates and (is_wanted or not operator.restates)):
            others.append(key)
        else:
            needless.append(key)
    return needless


def _tidied(frames: Sequence[pd.DataFrame], background: Background) -> tuple[list[pd.DataFrame], list[list[str]]]:
    """Twice if need be, so that the columns of an indirect variable that is not used ride along as any others do."""
    while True:
        matcher = matcher_for(background)
        tables, offered = zip(*(tidy(frame, matcher, background.settings.reading) for frame in frames), strict=True)
        present = {key for table in tables for key in table["variable"].unique()}
        needless = _needless(pd.concat(tables), background) if present & set(background.operators) else []
        for key in needless or set(background.operators) - present - background.named:
            del background.operators[key]
        if not present & set(needless):
            return list(tables), list(offered)


def _fields_of(key: str, background: Background, all_of_them: bool) -> list[str]:
    if (operator := background.operators.get(key)) is None:
        return [key]
    present = [field for field in operator.analyses if field in background.by_key]
    return present if all_of_them or operator.analyses_all else present[:1]


def _with_partners(keys: Collection[str], background: Background) -> list[str]:
    partners = [other for key in keys if background.layers and (other := background.partner(key))]
    return list(dict.fromkeys([*keys, *partners]))


def _in_balance_with(key: str, background: Background) -> list[str]:
    """Every variable of the background, or with none of the vocabulary, that an innovation of this one would reach."""
    kin = (background.field_for(other) if background.layers else other for other in roles.relatives(key))
    candidates = [other for other in kin if other]
    found = roles.families(candidates, background.level_of, background.settings, by_default=True)
    return next((family.keys for family in found if key in family.keys), [])


def plan(frames: Sequence[pd.DataFrame], background: Background, balance_by_default: bool) -> Plan:
    settings = background.settings
    check_columns(list(frames), settings.reading.columns)
    frames = [gates.prepared(frame, background) for frame in frames]
    tables, offered = _tidied(frames, background)
    table, matcher = pd.concat(tables, ignore_index=True), matcher_for(background)
    observed = [key for key in table["variable"].unique() if key and (matcher.keys is None or key in matcher.keys)]
    names = [name for each in offered for name in each]
    if not any(map(len, frames)):  # a header and no rows: a wide table still says what it would have held
        headed = [key for name in names if (key := matcher.key(name, aloft=False))]
        observed = list(background.asked) or headed or list(matcher.keys or ())

    written = [field for key in background.asked for field in _fields_of(key, background, all_of_them=True)]
    unasked = [key for key in observed if key in background.named or not background.asked]
    state = written + [field for key in unasked for field in _fields_of(key, background, key in background.named)]
    if settings.single_obs and state and not background.asked:
        state += _in_balance_with(state[0], background)
    state = _with_partners(state, background)
    keys = list(dict.fromkeys([*background.asked, *observed, *state]))
    found = Plan(
        table,
        keys,
        [key for key in keys if key in state],
        [key for key in keys if key in (_with_partners(written, background) or state)],
        roles.families(state, background.level_of, settings, balance_by_default) if observed else [],
    )

    tied = roles.families(state, background.level_of, settings, by_default=True) if observed else []
    heard = {key for group in found.groups(background, tied) if set(group) & set(observed) for key in group}
    unobserved = [key for key in background.asked if key not in (observed if key in background.operators else heard)]
    if not observed or (unobserved and not settings.observed):
        wanted = unobserved or matcher.keys or ()
        raise DataError(
            f"{listing(origin_of(frame).name for frame in frames)} has no observations of "
            f"{listing(wanted or ['a variable that daoi knows'], 20)}; it has {listing(names, 20)}.\n"
            f"Pair a field with a column, as in --var {next(iter(wanted), 'NAME')}=COLUMN."
        )
    for frame, part, own in zip(frames, tables, offered, strict=True):
        if len(frame) and not np.isin(part["variable"].unique(), observed).any():
            log.warning(f"{origin_of(frame).name} has none of {listing(observed)}; it has {listing(own)}")
    settings.check_names({key: background.name_of(key) for key in keys})
    return found
