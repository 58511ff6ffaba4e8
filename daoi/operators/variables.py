"""The variables that a run can observe: the background's fields, and those that operators compute from them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from daoi import vocabulary
from daoi.background import wrf
from daoi.background.background import Background
from daoi.background.ground import is_first_model_level
from daoi.background.layers import Layer
from daoi.background.meaning import SKIN, is_foreign, is_over_ice, statistic
from daoi.faults import DataError, listing
from daoi.observations.matching import Matcher
from daoi.operators import registry
from daoi.operators.base import Operator

_NOT_OBSERVED = ("orog", "lsm")
DERIVED = {"r2": ("t2m", "d2m"), "si10": ("u10", "v10"), "wdir10": ("u10", "v10")}


@dataclass(frozen=True)
class Variables:
    asked: Mapping[str, str]  # the keys that --var names, each with the column that it is paired with or ""
    named: frozenset[str]  # the keys that --var or --obs-var names
    operators: Mapping[str, Operator]  # by the key of what each observes
    derived: tuple[str, ...] = ()  # that --var names beside the variables which they follow from

    def without(self, keys: Collection[str]) -> "Variables":
        """Without the operators for these."""
        return replace(self, operators={key: operator for key, operator in self.operators.items() if key not in keys})


def _allows(background: Background, operator: Operator) -> bool:
    needed = {*operator.analyses, *operator.reads} - {*operator.optional, "p", "height"}
    present = [key for key in operator.analyses if key in background.by_key]
    if background.field_for(operator.name) or not present or not needed <= set(background.by_key):
        return False
    return background.has_levels(present[0]) or not operator.needs_levels


def _is_graupel(layer: Layer) -> bool:
    """Some of WRF's schemes can be told to treat their graupel as hail."""
    is_told_hail = layer.is_wrf and layer.origin.file.attrs.get("HAIL_OPT") == 1
    return (
        bool(re.search("^qg|grle|graupel", f"{layer.name} {layer.attrs.get('standard_name')}", re.I))
        and not is_told_hail
    )


def _operators(background: Background, instruments: registry.Instruments) -> dict[str, Operator]:
    """For each observed variable, the first operator that the background has the fields for."""
    if "qr" in background.stored and background.by_key["qr"][0].origin.file.attrs.get("MP_PHYSICS") == wrf.WSM3:
        instruments = replace(instruments, snow_in_rain=True)
    model = registry.Model(
        background.by_key,
        has_graupel="qh" in background.by_key and _is_graupel(background.by_key["qh"][0]),
        is_over_ice="r" in background.by_key and is_over_ice(background.by_key["r"][0]),
    )
    operators: dict[str, Operator] = {}
    for operator in registry.operators(instruments, model) if background.layers else ():
        if _allows(background, operator):
            operators.setdefault(operator.name, operator)
    return operators


def _known_as(name: str, background: Background, operators: Collection[str]) -> str | None:
    known = vocabulary.name_for(name) or name
    observed = (key for key in (name, known, vocabulary.at_surface(known)) if key in operators)
    return background.key_for(name) or next(observed, None)


def described(keys: Iterable[str], background: Background) -> str:
    """These fields for a message, each with its statistic."""
    firsts = {key: background.by_key[key][0] if key in background.by_key else None for key in keys}
    return listing(
        (
            f"{x.name} (a {statistic(x.attrs)} over time)"
            if x and statistic(x.attrs) and key not in vocabulary.VARIABLES
            else key
            for key, x in firsts.items()
        ),
        20,
    )


def _asked_key(name: str, column: str, background: Background, operators: Collection[str], has_depths: bool) -> str:
    """The key that a name after --var stands for."""
    if has_depths and vocabulary.is_any_temperature(name) and ("temp" in background.by_key or not background.layers):
        return "temp"
    if not background.layers:
        known = vocabulary.name_for(name)
        return name if known == name or vocabulary.keeps_its_name(name) else vocabulary.at_surface(known or name)
    if key := background.key_of_layers_named(name):
        return key if column and background.by_key[key][0].is_wrf else background.aliases.get(key, key)
    if key := _known_as(name, background, operators):
        return key
    if akin := background.akin_to(name):
        if column and len(akin) == 1:
            return akin[0]
        raise DataError(
            f"{background.source} has no {name} at a moment, but only {described(akin, background)}.\n"
            f"If the reports are of the same, pair them, as in --var {background.name_of(akin[0])}=COLUMN."
        )
    if needs := registry.NEEDS.get(name):
        raise DataError(f"{background.source} has no {name}, nor what it is computed from.\nIt needs {needs}.")
    names = listing((layer.name for layer in background.layers), 30)
    raise DataError(f"{background.source} has no variable {name}.\nIt has: {names}.")


def variables_of(
    background: Background, instruments: registry.Instruments, obs_var: Sequence[str], has_depths: bool = False
) -> Variables:
    """If --var names any, an operator is kept only if it is named, or tells mainly of a field that is."""
    operators = _operators(background, instruments)
    known = {name: vocabulary.at_surface(vocabulary.name_for(name) or name) for name in background.choice.var}
    columns = {name: column for name, column in background.choice.var.items() if column or known[name] not in DERIVED}
    asked = {_asked_key(name, column, background, operators, has_depths): column for name, column in columns.items()}
    derived = []
    for name in (name for name in known if name not in columns):
        if set(DERIVED[known[name]]) <= set(asked):
            derived.append(known[name])
        else:
            asked[_asked_key(name, "", background, operators, has_depths)] = ""
    named = {*asked, *filter(None, (_known_as(name, background, operators) for name in obs_var))}
    named |= set(derived) & set(operators)

    def serves(operator: Operator) -> bool:
        return any(key in asked for key in operator.analyses[: None if operator.analyses_all else 1])

    kept = {key: operator for key, operator in operators.items() if not asked or key in named or serves(operator)}
    return Variables(asked, frozenset(named), kept, tuple(derived))


def _is_observable(key: str, background: Background) -> bool:
    is_ground = key == "z" and all(map(is_first_model_level, background.by_key[key]))
    is_coordinate = key in ("p", "height") and background.has_levels(key)
    is_alias = key in background.aliases and background.has_levels(key)
    return key not in _NOT_OBSERVED and not (is_alias or is_ground or is_coordinate)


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
    for key, (first, *_) in fields.items():
        is_namesake = vocabulary.name_for(first.name) == first.name and (key == SKIN or key not in vocabulary.VARIABLES)
        if not (key.startswith("WRF ") or key in background.stored or is_namesake):
            names[first.name] = key
    aloft = {key for key, layers in fields.items() if any(x.level and not x.level.near_ground for x in layers)}
    aloft |= {key for key, (first, *_) in fields.items() if is_foreign(key, str(first.attrs.get("standard_name")))}
    aloft = (aloft - set(asked)) | (set(variables.operators) & vocabulary.ALOFT)
    return Matcher(tuple(dict.fromkeys([*keys, *variables.operators])), names, columns, frozenset(aloft), True)
