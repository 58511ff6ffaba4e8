"""Which variables of a run are in balance with one another."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace

from daoi import units, vocabulary
from daoi.analysis.error_model import ErrorModel
from daoi.analysis.options import Settings
from daoi.errors.balance import Roles
from daoi.errors.group import JointErrors
from daoi.faults import UsageError, listing

SURFACE_DENSITY = 1.225  # kg m⁻³
FAMILIES = ((("z", "gh"), "u", "v", "t"), (("msl",), "u10", "v10", None))
ON_LEVELS = "on levels"


def relatives(key: str) -> list[str]:
    """The variables that balance could tie to this one, and itself."""
    for masses, *others in FAMILIES:
        if key in (*masses, *others):
            return [key if key in masses else masses[0], *(other for other in others if other)]
    return [key]


def families(
    keys: Collection[str], level_of: Callable[[str], Hashable], settings: Settings, by_default: bool
) -> list[Roles]:
    """`level_of` is ON_LEVELS for a variable that has several, and else equal for variables on one level.
    `by_default` lets those on one level be in balance unasked."""
    found = []
    for masses, u, v, t in FAMILIES if settings.balance_kind != "none" else ():
        mass = next((key for key in masses if key in keys), None)
        if not (first := mass or (u if u in keys else None)):
            continue
        level = level_of(first)
        own = [key if key and key in keys and level_of(key) == level else None for key in (u, v, t)]
        roles = Roles(mass, own[0], own[1], own[2] if mass and level == ON_LEVELS else None, at_surface=t is None)
        if len(roles.keys) > 1 and (settings.balance_kind or (mass and (by_default or level == ON_LEVELS))):
            found.append(roles)
    if settings.balance_flags and not found:
        raise UsageError(
            f"{settings.balance_flags[0]}: balance needs z or gh with u and v or t, or msl with u10 and v10, on the "
            f"same levels; this run analyses {listing(keys)}.\nName them with --var, or leave the flag out."
        )
    return found


def with_balances(model: ErrorModel, groups: Sequence[JointErrors]) -> ErrorModel:
    """So that the model, read again, gives the same balance, or the same lack of one."""
    balances = {group.roles.at_surface: group.settled_balance for group in groups if group.roles.keys}
    if not balances:
        could_be = any(
            {*masses} & {*model.variables} and {*others} & {*model.variables} for masses, *others in FAMILIES
        )
        return replace(model, balance_kind="none" if could_be else None)
    first = balances.get(False) or balances[True]
    return replace(
        model, balance_kind="geostrophic", balance=first, surface_balance=balances[True] if len(balances) > 1 else None
    )


def with_units(roles: Roles, stated: Mapping[str, str], typical_mass: float) -> Roles:
    """A pressure with no unit is told by its size."""

    def size(key: str | None, target: str) -> float:
        unit = stated.get(key or "") or (
            "hPa" if key == "msl" and 500 < typical_mass < 2000 else vocabulary.units_of(key or "")
        )
        return units.factor(unit, target, 0.0) if key else 1.0

    geopotential = size(roles.mass, "Pa") / SURFACE_DENSITY if roles.at_surface else size(roles.mass, "m2 s-2")
    speed, kelvin = (size(roles.u, "m s-1"), size(roles.v, "m s-1")), size(roles.temperature, "K")
    if not all((geopotential, *speed, kelvin)):
        raise UsageError(
            f"{listing(f'{key} in {stated[key]!r}' for key in roles.keys)} cannot be in balance.\n"
            "Correct the units, or pass --balance none."
        )
    return replace(roles, geopotential=geopotential, speed=speed, kelvin=kelvin)
