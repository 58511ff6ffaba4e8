"""The variables that a run can observe: the background's fields, and those that operators compute from them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from daoi import vocabulary
from daoi.background import wrf
from daoi.background.background import Background
from daoi.background.ground import is_first_model_level
from daoi.faults import DataError, listing
from daoi.observations.matching import Matcher
from daoi.observing.operators import registry
from daoi.observing.operators.base import Operator

_NOT_OBSERVED = ("orog", "lsm")


@dataclass(frozen=True)
class Variables:
    asked: Mapping[str, str]  # the keys that --var names, each with the column that it is paired with or ""
    named: frozenset[str]  # the keys that --var or --obs-var names
    operators: Mapping[str, Operator]  # by the key of what each observes

    def without(self, keys: Collection[str]) -> "Variables":
        """Without the operators for these."""
        return replace(self, operators={key: operator for key, operator in self.operators.items() if key not in keys})


def _allows(background: Background, operator: Operator) -> bool:
    needed = {*operator.analyses, *operator.reads} - {*operator.optional, "p", "height"}
    present = [key for key in operator.analyses if key in background.by_key]
    if background.field_for(operator.name) or not present or not needed <= set(background.by_key):
        return False
    return background.has_levels(present[0]) or not operator.needs_levels


def _operators(background: Background, instruments: registry.Instruments) -> dict[str, Operator]:
    """For each observed variable, the first operator that the background has the fields for."""
    if "qr" in background.stored and background.by_key["qr"][0].origin.file.attrs.get("MP_PHYSICS") == wrf.WSM3:
        instruments = replace(instruments, snow_in_rain=True)
    operators: dict[str, Operator] = {}
    for operator in registry.operators(instruments, background.by_key) if background.layers else ():
        if _allows(background, operator):
            operators.setdefault(operator.name, operator)
    return operators


def _known_as(name: str, background: Background, operators: Collection[str]) -> str | None:
    known = vocabulary.name_for(name) or name
    observed = (key for key in (name, known, vocabulary.at_surface(known)) if key in operators)
    return background.key_for(name) or next(observed, None)


def _asked_key(name: str, column: str, background: Background, operators: Collection[str]) -> str:
    """The key that a name after --var stands for."""
    if not background.layers:
        known = vocabulary.name_for(name)
        return name if known == name else vocabulary.at_surface(known or name)
    if key := background.key_of_layers_named(name):
        return key if column and background.by_key[key][0].is_wrf else background.aliases.get(key, key)
    if key := _known_as(name, background, operators):
        return key
    if needs := registry.NEEDS.get(name):
        raise DataError(f"{background.source} has no {name}, nor what it is computed from.\nIt needs {needs}.")
    names = listing((layer.name for layer in background.layers), 30)
    raise DataError(f"{background.source} has no variable {name}.\nIt has: {names}.")


def variables_of(background: Background, instruments: registry.Instruments, obs_var: Sequence[str]) -> Variables:
    """If --var names any, an operator is kept only if it is named, or tells mainly of a field that is."""
    operators = _operators(background, instruments)
    asked = {_asked_key(name, column, background, operators): column for name, column in background.choice.var.items()}
    named = {*asked, *filter(None, (_known_as(name, background, operators) for name in obs_var))}

    def serves(operator: Operator) -> bool:
        return any(key in asked for key in operator.analyses[: None if operator.analyses_all else 1])

    kept = {key: operator for key, operator in operators.items() if not asked or key in named or serves(operator)}
    return Variables(asked, frozenset(named), kept)


def _is_observable(key: str, background: Background) -> bool:
    is_ground = key == "z" and all(map(is_first_model_level, background.by_key[key]))
    is_coordinate = key in ("p", "height") and background.has_levels(key)
    return key not in (*_NOT_OBSERVED, *background.aliases) and not is_ground and not is_coordinate


def matcher_for(variables: Variables, background: Background) -> Matcher:
    """What tells which of these variables a table's column holds."""
    asked = variables.asked
    columns = {key: column for key, column in asked.items() if column}
    if not background.layers:
        return Matcher(tuple(asked) or None, {key: key for key in asked}, columns)
    keys = list(asked) or [key for key in background.by_key if _is_observable(key, background)]
    keys += sorted(variables.named - set(keys))
    keys += [other for key in keys if (other := background.partner(key))]
    fields = {key: background.by_key[key] for key in keys if key in background.by_key}

    names = {name: key for key, operator in variables.operators.items() for name in (key, *operator.aliases)}
    names |= {fields[key][0].name: key for key in fields if not key.startswith("WRF ") and key not in background.stored}
    aloft = {key for key, layers in fields.items() if any(x.level and not x.level.near_ground for x in layers)}
    aloft = (aloft - set(asked)) | (set(variables.operators) & vocabulary.ALOFT)
    return Matcher(tuple(dict.fromkeys([*keys, *variables.operators])), names, columns, frozenset(aloft))
