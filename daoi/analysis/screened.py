"""Every variable's innovations, checked and with its errors complete: each by itself, or in its group."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

from daoi.analysis.background import Background
from daoi.analysis.checking import screen_alone, settle
from daoi.analysis.compare import is_used, reject
from daoi.analysis.forecast import Constant, Forecast
from daoi.analysis.group import Group
from daoi.analysis.innovations import Innovations, compared
from daoi.analysis.options import PerVariable
from daoi.analysis.single_obs import with_textbook_errors
from daoi.analysis.unused import why_unused
from daoi.analysis.variables import Plan, repeats
from daoi.errors.balance import Roles
from daoi.faults import DataError, TooFew, UsageError
from daoi.observations.table import Status

log = logging.getLogger("daoi")


@dataclass
class Screened:
    alone: list[Innovations] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)

    def in_order(self, keys: Sequence[str]) -> list[Innovations]:
        every = [*self.alone, *(found for group in self.groups for found in group.found.values())]
        return sorted(every, key=lambda found: keys.index(found.forecast.key))


def _mark_restatements(found: dict[str, Innovations], background: Background) -> None:
    """A report's speed beside its u and v, or its relative humidity beside its dew point, is a duplicate."""
    heard: dict[str, list[str]] = {}
    for key, operator in background.operators.items():
        others = heard.setdefault(operator.analyses[0], [operator.analyses[0]])
        if key in found and operator.restates:
            for other in (found[other].rows for other in others if other in found):
                reject(found[key].rows, repeats(found[key].rows, other[is_used(other)]), Status.DUPLICATE)
            others.append(key)


class _Screening:
    def __init__(self, plan: Plan, background: Background, thorough: bool, mean: PerVariable | None) -> None:
        self.plan, self.background, self.settings, self.thorough = plan, background, background.settings, thorough
        self.found = {key: compared(key, plan.table, background, mean) for key in plan.keys}
        self.done, self.failures = Screened(), []  # type: ignore[var-annotated]
        _mark_restatements(self.found, background)
        if self.settings.single_obs:
            with_textbook_errors(list(self.found.values()))

    def _is_plain(self, key: str) -> bool:
        partner = self.background.partner(key) if self.background.layers and key in self.plan.state else None
        members = [self.found[each] for each in (key, partner) if each]
        return all(isinstance(each.forecast, Forecast | Constant) and not each.errors.transform for each in members)

    def _screen(self, keys: list[str], roles: Roles | None) -> None:
        members, needed = [self.found[key] for key in keys], self.thorough or self.settings.qc == "full"
        for found in members if self.thorough else ():
            if found.unknown_mean and not is_used(found.rows).any():
                raise TooFew(f"{why_unused(found)}\n(--mean X --allow-empty writes that constant instead.)")
        if len(keys) == 1 and self._is_plain(keys[0]):
            if needed and is_used(members[0].rows).any():
                screen_alone(members[0], self.settings, self.thorough)
            self.done.alone += members
        else:
            group = Group(members, self.plan.state, roles, self.settings)
            if needed:
                group.screen(self.thorough)
            self.done.groups.append(group)
        for found in members:
            settle(found, self.settings, len(self.plan.table))

    def _is_asked_for(self, key: str) -> bool:
        return key in self.background.named or bool(key in self.background.by_key and self.background.partner(key))

    def screen(self, keys: list[str], roles: Roles | None) -> None:
        """On one level, a balance that nobody asked for gives way to what cannot have it. A variable that nobody
        asked for, and that has too few reports to fit, does not stop the others."""
        try:
            self._screen(keys, roles)
        except (TooFew, UsageError) as cause:
            if roles and not self.settings.balance_kind and all(map(self._is_plain, roles.keys)):
                if not (self.settings.observed or all(len(self.found[key].rows) for key in roles.keys)):
                    raise  # only the balance would have updated one of them
                log.warning(f"{str(cause).splitlines()[0]}\n{', '.join(roles.keys)} are analysed without balance.")
                for part in self.plan.groups(self.background, []):
                    if part[0] in keys:
                        self.screen(part, None)
            elif isinstance(cause, UsageError) or any(map(self._is_asked_for, keys)):
                raise
            else:
                self.failures.append(cause)


def screened(plan: Plan, background: Background, thorough: bool, mean: PerVariable | None = None) -> Screened:
    """`thorough` fits the errors in full, as an analysis needs; else only as well as the checks need."""
    screening = _Screening(plan, background, thorough, mean)
    for keys in plan.groups(background, plan.families):
        if len(families := [roles for roles in plan.families if set(roles.keys) & set(keys)]) > 1:
            raise DataError(f"{', '.join(keys)} mix the surface with the levels above it.\nAnalyse them in two runs.")
        screening.screen(keys, next(iter(families), None))
    if not (screening.done.alone or screening.done.groups):
        raise screening.failures[0]
    for reason in screening.failures:
        log.warning(f"{reason}\nThat variable is not analysed.")
    return screening.done
