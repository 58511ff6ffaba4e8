"""Which variables of a run are in balance with one another."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from daoi import units, vocabulary
from daoi.faults import UsageError, listing
from daoi.model.balance import Roles
from daoi.model.error_model import ErrorModel
from daoi.model.given import GivenErrors
from daoi.model.group import GroupErrors

SURFACE_DENSITY = 1.225  # kg m⁻³
ON_LEVELS = "on levels"


class Family(NamedTuple):
    masses: tuple[str, ...]  # the first of these that a run has is its mass
    u: str
    v: str
    temperature: str | None


FAMILIES = (Family(("z", "gh"), "u", "v", "t"), Family(("msl",), "u10", "v10", None))


def relatives(key: str) -> list[str]:
    """The variables that balance could tie to this one, and itself."""
    for masses, *others in FAMILIES:
        if key in (*masses, *others):
            return [key if key in masses else masses[0], *(other for other in others if other)]
    return [key]


def in_balance(
    keys: Collection[str], level_of: Callable[[str], Hashable], given: GivenErrors, is_radial: bool = False
) -> list[Roles]:
    """The sets of these variables that are tied together.

    A wind with no mass is tied only if that is asked for, or if it `is_radial`: seen along a radar's beams.
    `level_of` is ON_LEVELS for a variable that has several levels, and otherwise equal for variables on one level.
    """
    tied = []
    for family in FAMILIES if given.balance_kind != "none" else ():
        mass = next((key for key in family.masses if key in keys), None)
        first = mass or (family.u if family.u in keys else None)
        if first is None:
            continue
        level = level_of(first)
        u, v, t = (key if key and key in keys and level_of(key) == level else None for key in family[1:])
        roles = Roles(mass, u, v, t if mass and level == ON_LEVELS else None, at_surface=family.temperature is None)
        if len(roles.keys) > 1 and (given.balance_kind or mass or (is_radial and level == ON_LEVELS)):
            tied.append(roles)
    if given.balance_flags and not tied:
        raise UsageError(
            f"{given.balance_flags[0]}: balance needs z or gh with u and v or t, or msl with u10 and v10, on the "
            f"same levels; this run analyses {listing(keys)}.\nName them with --var, or leave the flag out."
        )
    return tied


def with_balances(model: ErrorModel, groups: Sequence[GroupErrors]) -> ErrorModel:
    """The model with the balance that the groups had, or with their lack of one, so that it gives the same again."""
    balances = {group.roles.at_surface: group.settled_balance for group in groups if group.roles.keys}
    if not balances:
        keys = set(model.variables)
        could_be_tied = any(keys & set(masses) and keys & set(others) for masses, *others in FAMILIES)
        return replace(model, balance_kind="none" if could_be_tied else None)
    return replace(
        model,
        balance_kind="geostrophic",
        balance=balances.get(False) or balances[True],
        surface_balance=balances[True] if len(balances) > 1 else None,
    )


def with_units(roles: Roles, stated: Mapping[str, str], typical_mass: float) -> Roles:
    """The roles with the size in SI of each variable's unit. A pressure with no unit is told by its size."""

    def size(key: str | None, target: str) -> float:
        if not key:
            return 1.0
        usual = "hPa" if key == "msl" and 500 < typical_mass < 2000 else vocabulary.units_of(key)
        return units.factor(stated.get(key) or usual, target, 0.0)

    geopotential = size(roles.mass, "Pa") / SURFACE_DENSITY if roles.at_surface else size(roles.mass, "m2 s-2")
    speed = size(roles.u, "m s-1"), size(roles.v, "m s-1")
    kelvin = size(roles.temperature, "K")
    if not all((geopotential, *speed, kelvin)):
        raise UsageError(
            f"{listing(f'{key} in {stated[key]!r}' for key in roles.keys)} cannot be in balance.\n"
            "Correct the units, or pass --balance none."
        )
    return replace(roles, geopotential=geopotential, speed=speed, kelvin=kelvin)
