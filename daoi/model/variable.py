"""The error model of one variable: what a user gives, or a fit completes."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from daoi.arrays import Floats
from daoi.faults import UsageError
from daoi.model.amplitudes import FromField
from daoi.model.axes import Barriers, Time, TimeFactor, Vertical
from daoi.model.component import Component
from daoi.model.controls import PSEUDO_RH, Named
from daoi.model.correlations import Correlation, Gaussian
from daoi.model.covariance import Covariance
from daoi.model.parameters import LENGTH_SCALE, SIGMA_O, UNKNOWN, VERTICAL_SCALE
from daoi.model.profiles import Profile
from daoi.model.sigma_map import Mapped
from daoi.model.transforms import Transform
from daoi.quantities import LogPressure


@dataclass(frozen=True)
class Alternative:
    """Other errors that the reports allow, with their probability. `OWN` lists what it replaces."""

    weight: float
    errors: "VariableErrors"
    variance_only: bool = False  # it widens the variance, and has no share in the analysis


OWN = ("background", "observation", "sigma_o", "sigma_o_by_type", "sigma_o_profile", "predictors")


@dataclass(frozen=True)
class Limits:
    """The checks' thresholds that the user sets, in standard deviations, by type. The empty type stands for all."""

    background: Mapping[str, float] = field(default_factory=dict)
    buddy: Mapping[str, float] = field(default_factory=dict)

    def of(self, check: str, types: np.ndarray) -> Floats:
        """NaN where none is set."""
        by_type = getattr(self, check)
        limits = np.full(len(types), by_type.get("", np.nan))
        for name in filter(None, by_type):
            limits[types == name] = by_type[name]
        return limits


@dataclass(frozen=True)
class VariableErrors:
    """B and R for one variable. NaN stands for a number to fit, and no components for a structure to choose."""

    background: tuple[Component, ...] = ()
    sigma_o: float = UNKNOWN
    sigma_o_by_type: Mapping[str, float] = field(default_factory=dict)
    observation: tuple[Component, ...] = ()  # the spatially correlated part of R
    lapse_rate: float | str | None = None  # for the height correction: K/km, or "model"
    sigma_o_profile: Profile | None = None
    time_scale_h: float | None = None
    transform: Transform | None = None  # the background's sigmas are then those of the transformed variable
    predictors: tuple[str, ...] = ()  # see `model.predictors`
    alternatives: tuple[Alternative, ...] = ()  # the rest of the probability is this model's own
    ensemble: tuple[Component, ...] = ()  # at most one: σ is the members' weight, and its correlation localises them
    predictor_sigma: float | None = None  # of what each predictor adds, before the reports; None for any size
    reach_km: float | None = None  # the increment holds in full this far from a report, and fades over as far again
    height_slope: float | None = None  # the change with each km of height that is expected before the reports
    height_doubt: float | None = None  # its standard deviation
    barriers: str | None = None  # "mask" or "none", if that is said
    limits: Limits = field(default_factory=Limits)
    control: Named | None = None  # if the errors are not those of the variable itself

    # What flags ask of components that have yet to be chosen or fitted.
    may_choose_transform: bool = True
    total_sigma_b: float | None = None
    vertical_scale: float | None = None  # in m, or a `LogPressure`
    prior: "VariableErrors | None" = None  # an earlier model, that the fit stays near

    @property
    def is_free(self) -> bool:
        """Whether nothing is given of B, so that a fit may choose any model for it."""
        return not (self.background or self.total_sigma_b or self.vertical_scale or self.time_scale_h)

    @property
    def reports_transform(self) -> Transform | None:
        """The transform, if the reports are transformed too."""
        return self.transform if self.transform and self.transform.of_reports else None

    @property
    def in_pseudo_rh(self) -> bool:
        return self.control == PSEUDO_RH

    @property
    def has_time_range(self) -> bool:
        return any(component.part(Time) for component in self.background)

    @property
    def has_ensemble(self) -> bool:
        return any(component.sigma != 0 for component in self.ensemble)

    def as_in(self, other: "VariableErrors") -> "VariableErrors":
        """With what an alternative replaces taken from the other."""
        return replace(self, **{name: getattr(other, name) for name in OWN}, alternatives=())

    @property
    def variants(self) -> list["VariableErrors"]:
        """Itself, and then each alternative."""
        return [self, *(self.as_in(other.errors) for other in self.alternatives)]

    def _everywhere(self, changed: Callable[["VariableErrors"], "VariableErrors"]) -> "VariableErrors":
        own, *others = map(changed, self.variants)
        pairs = zip(self.alternatives, others, strict=True)
        return replace(own, alternatives=tuple(replace(a, errors=VariableErrors().as_in(e)) for a, e in pairs))

    def with_predictors(self, names: Iterable[str]) -> "VariableErrors":
        names = tuple(names)
        return self._everywhere(lambda model: replace(model, predictors=tuple(dict.fromkeys(model.predictors + names))))

    def whole(self, component: Component) -> Component:
        """With what holds for all the components of B: the time scale and the barriers."""
        component = component.with_part(TimeFactor(self.time_scale_h)) if self.time_scale_h else component
        return component.with_part(Barriers()) if self.barriers == "mask" else component

    @property
    def whole_background(self) -> tuple[Component, ...]:
        return tuple(map(self.whole, self.background))

    @property
    def B(self) -> Covariance:
        """For points that all stand for this variable, on one level."""
        return Covariance.of(self.whole_background)

    @property
    def sigma_b(self) -> float:
        """The total over the components, on flat ground. Where σ is a field, its values are left out of this."""
        return math.sqrt(sum(component.sigma**2 for component in self.background if not component.is_terrain))

    def new_component(self, correlation: Correlation) -> Component:
        """A component to fit, with the vertical scale that a flag asks for."""
        asked = (Vertical(**VERTICAL_SCALE.attributes(self.vertical_scale)),) if self.vertical_scale else ()
        return Component(UNKNOWN, correlation, UNKNOWN, asked)

    def sigma_o_of(self, stated: Floats, types: np.ndarray, level: Floats) -> Floats:
        """σo for each row: the one that it states, else its type's, else the variable's."""
        sigma = np.full(len(stated), self.sigma_o)
        if self.sigma_o_profile:
            sigma *= self.sigma_o_profile(level)
        for name, value in self.sigma_o_by_type.items():
            sigma[types == name] = value
        return np.where(np.isnan(stated), sigma, stated)

    def at_level(self, level: float) -> "VariableErrors":
        """The model for a field that has this one level."""
        return self._everywhere(lambda model: model._at_level(level))

    def _at_level(self, level: float) -> "VariableErrors":
        return replace(
            self,
            background=tuple(component.at_level(level) for component in self.background),
            observation=tuple(component.at_level(level) for component in self.observation),
            ensemble=tuple(component.at_level(level) for component in self.ensemble),
            sigma_o=self.sigma_o * float(self.sigma_o_profile(level) if self.sigma_o_profile else 1),
            sigma_o_profile=None,
            vertical_scale=None if isinstance(self.vertical_scale, LogPressure) else self.vertical_scale,
        )

    def scaled_to_total(self) -> "VariableErrors":
        """With the components in their present proportions, adding up to `total_sigma_b`."""
        if self.total_sigma_b is None or not self.sigma_b > 0:
            return self
        factor = self.total_sigma_b / self.sigma_b
        scaled = (c if c.is_terrain else replace(c, sigma=c.sigma * factor) for c in self.background)
        return replace(self, background=tuple(scaled), total_sigma_b=None)

    def in_other_units(self, scale: float) -> "VariableErrors":
        return self._everywhere(lambda model: model._in_other_units(scale))

    def _in_other_units(self, scale: float) -> "VariableErrors":
        def scaled(components: tuple[Component, ...], by: float) -> tuple[Component, ...]:
            return tuple(c if c.part(FromField) else replace(c, sigma=c.sigma * by) for c in components)

        if self.control and not self.background:
            return self
        is_logarithm = self.transform and not self.transform.power
        of_reports = 1 if is_logarithm and self.transform and self.transform.of_reports else scale
        of_control = 1 if is_logarithm or self.in_pseudo_rh else scale
        return replace(
            self,
            transform=self.transform and self.transform.in_other_units(scale),
            background=scaled(self.background, of_control),
            observation=scaled(self.observation, of_reports),
            predictor_sigma=self.predictor_sigma and self.predictor_sigma * of_control,
            height_slope=self.height_slope and self.height_slope * of_control,
            height_doubt=self.height_doubt and self.height_doubt * of_control,
            sigma_o=self.sigma_o * of_reports,
            sigma_o_by_type={name: sigma * of_reports for name, sigma in self.sigma_o_by_type.items()},
        )

    def overridden(
        self,
        sigma_b: float | None = None,
        sigma_o: float | None = None,
        length_scale: float | None = None,
        vertical_scale: float | None = None,
        correlation: Correlation | None = None,
        time_scale: float | None = None,
        transform: Transform | str | None = None,
    ) -> "VariableErrors":
        """This model under the flags of the same names. σb is the total over the components."""
        model = replace(self, time_scale_h=time_scale or self.time_scale_h)
        if isinstance(transform, Transform):
            is_same = self.transform and self.transform.power == transform.power
            model = model if is_same else replace(model, transform=transform)
        elif transform == "none":
            model = replace(model, transform=None, may_choose_transform=False)
        if model.transform != self.transform and self.background:
            raise UsageError(
                f"--transform {transform}: the error file's sigmas are for {self.transform or 'no transform'}.\n"
                "Leave out one of the two."
            )
        if self.control and (sigma_b if self.background else sigma_o is not None):  # a flag has the plain unit
            model = replace(model, control=None, observation=model.observation if sigma_b else ())
        if sigma_b or sigma_o is not None or length_scale or correlation or vertical_scale:
            model = replace(model, alternatives=())
        if length_scale or correlation:
            model = replace(model, background=(model._only_component(length_scale, correlation),))
        if vertical_scale:
            components = (c.with_part(Vertical(**VERTICAL_SCALE.attributes(vertical_scale))) for c in model.background)
            model = replace(model, background=tuple(components), vertical_scale=vertical_scale)
        if sigma_b:
            uniform = [
                c if c.is_terrain else replace(c.without(FromField, Mapped), sigma_profile=None)
                for c in model.background
            ]
            if len(uniform) == 1:
                uniform = [replace(uniform[0], sigma=sigma_b)]
            model = replace(model, background=tuple(uniform), total_sigma_b=sigma_b)
        if sigma_o is not None:
            model = replace(model, sigma_o_by_type={}, **SIGMA_O.attributes(sigma_o))
        return model.scaled_to_total()

    def _only_component(self, length_scale_km: float | None, correlation: Correlation | None) -> Component:
        """A length scale or a correlation asks for one component, which keeps the total σb where that is known."""
        flat = [component for component in self.background if not component.is_terrain]
        sigma = self.sigma_b if flat and not any(component.part(FromField) for component in flat) else UNKNOWN
        only = flat[0] if len(flat) == 1 else Component(sigma, Gaussian(), UNKNOWN)
        only = replace(only, correlation=correlation or only.correlation)
        return replace(only, **LENGTH_SCALE.attributes(length_scale_km)) if length_scale_km else only
