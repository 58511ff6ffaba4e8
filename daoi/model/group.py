"""The error models of variables that are analysed together. A variable by itself is a group of one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from daoi.cached import cached_property
from daoi.faults import UsageError
from daoi.grids.levels import Vertically
from daoi.model.balance import Balance, Roles
from daoi.model.balanced import Balanced
from daoi.model.component import Component
from daoi.model.covariance import Covariance
from daoi.model.ensemble import Ensemble
from daoi.model.parameters import UNKNOWN
from daoi.model.points import DEPARTURES, DETOURS, ELEVATION, HOURS
from daoi.model.predictors import HEIGHT, columns_of, predictor_of
from daoi.model.scalar import Scalar
from daoi.model.variable import VariableErrors


def observed(name: str) -> str:
    """What R calls an observed variable, which may also be one of B's."""
    return f"observed {name}"


class Weighted(NamedTuple):
    """One model of a mixture. The shares add up to one, and so do the weights."""

    errors: "GroupErrors"
    share: float  # in the analysis
    weight: float  # in its variance


@dataclass(frozen=True)
class GroupErrors:
    variables: Mapping[str, VariableErrors]  # those of the state, and those that are only observed
    state: tuple[str, ...]  # the variables that are analysed
    on_levels: bool = False  # the level is a factor of its own in each correlation, as balance needs
    roles: Roles = field(default_factory=Roles)
    balance: Balance = field(default_factory=Balance)
    vertically: Vertically | None = None  # None on one level

    @property
    def by_height(self) -> bool:
        return self.vertically == Vertically.HEIGHT

    @property
    def is_layered(self) -> bool:
        """Whether it has levels that are one more axis of the separation: see `axes.Layers`."""
        return bool(self.vertically) and not self.on_levels

    def _is_balanced(self, key: str, component: Component) -> bool:
        return key in self.roles.keys and not component.is_terrain

    @cached_property
    def balanced(self) -> Balanced | None:
        """The term of B that ties mass, wind and temperature together."""
        components = {
            key: tuple(c for c in self.variables[key].whole_background if self._is_balanced(key, c))
            for key in self.state
            if key in self.roles.keys
        }
        if not any(components.values()):
            return None
        return Balanced.of(components, self.roles, self.balance.with_defaults(), self.on_levels)

    @cached_property
    def B(self) -> Covariance:
        scalars = tuple(
            Scalar.of(component, key, self.on_levels)
            for key in self.state
            for component in self.variables[key].whole_background
            if not self._is_balanced(key, component)
        )
        return Covariance(tuple(term for term in (self.balanced, *scalars, self.ensemble_term) if term))

    @property
    def ensemble_keys(self) -> list[str]:
        """The variables that the members have. They share one term."""
        return [key for key in self.state if self.variables[key].ensemble]

    @property
    def ensemble(self) -> Component | None:
        """That term's weight and localisation; None if it has no part in B."""
        first = self.variables[self.ensemble_keys[0]] if self.ensemble_keys else None
        return first.whole(first.ensemble[0]) if first and first.has_ensemble else None

    @property
    def ensemble_term(self) -> Ensemble | None:
        return Ensemble(Scalar.of(self.ensemble, None, self.on_levels)) if self.ensemble else None

    def with_ensemble(self, component: Component) -> "GroupErrors":
        shared = {key: replace(self.variables[key], ensemble=(component,)) for key in self.ensemble_keys}
        return replace(self, variables={**self.variables, **shared})

    @cached_property
    def R_correlated(self) -> Covariance:
        return Covariance(
            tuple(
                Scalar.of(component, observed(name), self.on_levels)
                for name, model in self.variables.items()
                for component in model.observation
            )
        )

    @property
    def predictors(self) -> tuple[str, ...]:
        """The traits that hold the columns of F."""
        return tuple(
            predictor_of(key, name) for key in self.state for name in columns_of(self.variables[key].predictors)
        )

    @property
    def models(self) -> list[Weighted]:
        """This one first. Model k has the k-th alternative of each variable that has so many, and their mean weight."""
        models = []
        for number in range(max(len(model.alternatives) for model in self.variables.values())):
            others = {k: m.alternatives[number] for k, m in self.variables.items() if number < len(m.alternatives)}
            own = {k: m.as_in(others[k].errors if k in others else m) for k, m in self.variables.items()}
            weight = float(np.mean([other.weight for other in others.values()]))
            share = weight * (not any(other.variance_only for other in others.values()))
            models.append(Weighted(replace(self, variables=own), share, weight))
        total = max(sum(model.weight for model in models), 1)
        models = [Weighted(errors, share / total, weight / total) for errors, share, weight in models]
        return [Weighted(self, 1 - sum(m.share for m in models), 1 - sum(m.weight for m in models)), *models]

    def traits_of(self, key: str) -> set[str]:
        """What a variable's models must know of a point, now or once their components are fitted."""
        model = self.variables[key]
        components = [component for variant in model.variants for component in variant.whole_background]
        traits = Covariance(tuple(Scalar.of(c, key, self.on_levels) for c in components)).traits
        traits |= {HOURS} if model.time_scale_h else set()
        traits |= set(DETOURS) if model.barriers == "mask" else set()
        if model.has_ensemble:
            traits |= model.ensemble[0].shape(self.on_levels).traits | {DEPARTURES}
        is_by_height = (
            model.vertical_scale
            or model.height_slope
            or any(HEIGHT in variant.predictors for variant in model.variants)
        )
        return traits | ({ELEVATION} if is_by_height and not self.on_levels else set())

    def changed(self, key: str, **changes: Any) -> "GroupErrors":
        """With some attributes of one variable's model replaced."""
        return replace(self, variables={**self.variables, key: replace(self.variables[key], **changes)})

    def needs_smoothness(self, key: str) -> bool:
        """Whether balance takes the horizontal slopes of this variable's fields."""
        return bool(self.roles.winds) and key in (self.roles.mass, *self.roles.winds)

    def check_correlations(self) -> None:
        """Refuse a correlation, part, barrier or transform that cannot go with the rest of the model."""
        for key in self.state:
            for component in (c for variant in self.variables[key].variants for c in variant.whole_background):
                self._check_correlation(key, component)
            if self.variables[key].barriers == "mask" and key in self.roles.keys:
                raise UsageError(f"{key}: barriers are for a variable that is not in balance.\nPass --balance none.")
            if self.variables[key].transform and key in self.roles.keys:
                raise UsageError(f"{key} has a transform, so it cannot be in balance.\nPass --balance none.")

    def _check_correlation(self, key: str, component: Component) -> None:
        correlation = component.correlation
        is_balanced = self._is_balanced(key, component)
        if is_balanced and (unfit := [part for part in component.parts if not part.may_be_in_balance]):
            name = next(iter(unfit[0].written()), type(unfit[0]).__name__)
            raise UsageError(
                f"{key}: {name} changes the slopes that balance takes, so it is for a variable by itself.\n"
                "Leave it out, or pass --balance none."
            )
        is_sloped = self.needs_smoothness(key) or (key == self.roles.mass and component.length_profile)
        if is_balanced and is_sloped and not correlation.smooth:
            raise UsageError(
                f"{key}: the {correlation} correlation is not smooth enough for balance, which takes its second "
                "derivative.\nChoose gaussian, soar, matern:NU with NU of 1.5 or more, gaspari-cohn or bessel, or pass "
                "--balance none."
            )
        has_scales = is_balanced and bool(component.shape(self.on_levels).scales)
        if not correlation.order and (component.length_profile or has_scales):
            what = (
                "a length scale that varies"
                if component.length_profile
                else "a vertical or land scale, or a time range, in balance"
            )
            raise UsageError(
                f"{key}: here the {correlation} correlation is not positive definite with {what}.\n"
                "Choose gaussian, soar or matern."
            )

    @property
    def settled_balance(self) -> Balance:
        """The balance with a number for each parameter that plays a part, and no others."""
        balance = self.balance.with_defaults()
        return replace(
            balance,
            turning_angle=balance.turning_angle if self.roles.at_surface else UNKNOWN,
            derived=tuple(key for key in balance.derived if key in self.roles.keys),
        )
