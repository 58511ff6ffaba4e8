"""The error models of variables that are analysed together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from daoi.errors.balance import Balance, Roles
from daoi.errors.joint import JointCovariance
from daoi.errors.variable import TERRAIN, VariableErrors


def observed(name: str) -> str:
    """What R calls an observed variable, which may also be one of B's."""
    return f"observed {name}"


@dataclass(frozen=True)
class JointErrors:
    variables: Mapping[str, VariableErrors]  # of the state, and of what is only observed
    state: tuple[str, ...]
    on_levels: bool = False
    roles: Roles = field(default_factory=Roles)
    balance: Balance = field(default_factory=Balance)

    @cached_property
    def B(self) -> JointCovariance:
        components = {key: self.variables[key].B.components for key in self.state}
        return JointCovariance(components, self.on_levels, self.roles, self.balance.with_defaults())

    @cached_property
    def R_correlated(self) -> JointCovariance | None:
        parts = {observed(name): model.observation for name, model in self.variables.items() if model.observation}
        return JointCovariance(parts, self.on_levels) if parts else None

    def changed(self, key: str, **changes: object) -> "JointErrors":
        return replace(self, variables={**self.variables, key: replace(self.variables[key], **changes)})  # type: ignore[arg-type]

    def unsuitable(self) -> str | None:
        """Why a correlation cannot serve here, if one cannot."""
        for key in self.state:
            for c in self.variables[key].background:
                is_sloped = key in self.roles.winds or (
                    key == self.roles.mass and (self.roles.winds or c.length_profile)
                )
                if is_sloped and c.amplitude not in TERRAIN and not c.correlation.smooth:
                    return (
                        f"{key}: the {c.correlation} correlation is not smooth enough for balance, which takes its "
                        "second derivative.\nChoose gaussian, soar, matern:NU with NU of 1.5 or more, gaspari-cohn or "
                        "bessel, or pass --balance none."
                    )
                if not c.correlation.is_mixture and (c.length_profile or (c.scales and not self.on_levels)):
                    what = (
                        "a length scale that varies" if c.length_profile else "a vertical or land scale at the surface"
                    )
                    return (
                        f"{key}: here the {c.correlation} correlation is not positive definite with {what}.\n"
                        "Choose gaussian, soar or matern."
                    )
        return None

    def describe_balance(self) -> str:
        balance, roles = self.balance.with_defaults(), self.roles
        parts = [f"coupling {balance.coupling:.3g}"] if roles.mass and roles.winds else []
        parts += [f"divergent share {balance.divergent_share:.3g}"] if roles.winds else []
        parts += [f"turning angle {balance.turning_angle:.3g}°"] if roles.at_surface and roles.mass else []
        parts += [f"{roles.temperature} hydrostatic"] if roles.temperature else []
        if derived := [key for key in balance.derived if key in roles.keys]:
            parts.append(f"σb of {', '.join(derived)} follows from that of {roles.mass}")
        return f"{', '.join(roles.keys)}: in balance: {', '.join(parts)}"

    @property
    def settled_balance(self) -> Balance:
        """With a number for each parameter that plays a part, and no others."""
        balance = self.balance.with_defaults()
        derived = tuple(key for key in balance.derived if key in self.roles.keys)
        return replace(
            balance, turning_angle=balance.turning_angle if self.roles.at_surface else math.nan, derived=derived
        )
