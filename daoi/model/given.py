"""What a user says about the errors: an error file, and the flags that override it."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from daoi import units, vocabulary
from daoi.faults import UsageError
from daoi.model.axes import Vertical
from daoi.model.balance import Balance
from daoi.model.error_model import ErrorModel
from daoi.model.parameters import OF_BALANCE
from daoi.model.sigma_field import SigmaField
from daoi.model.toml_reader import transform_in
from daoi.model.variable import VariableErrors
from daoi.per_variable import PerVariable
from daoi.quantities import LogPressure

_NOT_GIVEN = PerVariable("")
_SIGMAS = ("sigma_b", "sigma_o")


@dataclass(frozen=True)
class GivenErrors:
    """Each attribute is the option of the same name."""

    errors: ErrorModel
    sigma_b: PerVariable = _NOT_GIVEN
    sigma_o: PerVariable = _NOT_GIVEN
    length_scale: PerVariable = _NOT_GIVEN
    vertical_scale: PerVariable = _NOT_GIVEN
    correlation: PerVariable = _NOT_GIVEN
    time_scale: PerVariable = _NOT_GIVEN
    balance: str | None = None
    coupling: float | None = None
    divergent_share: float | None = None
    turning_angle: float | None = None
    predictor: Sequence[SigmaField] = ()
    transform: PerVariable = _NOT_GIVEN
    barriers: str = "auto"
    prior: ErrorModel = dataclasses.field(default_factory=ErrorModel)

    def __post_init__(self) -> None:
        if self.balance == "none" and self.balance_flags:
            raise UsageError(f"{self.balance_flags[0]} is for a balance, and --balance none turns that off.\nDrop one.")

    @property
    def fields(self) -> dict[str, SigmaField]:
        """Those that the file and the flags name, by their traits."""
        return {**self.errors.fields, **{field.trait: field for field in self.predictor}}

    @property
    def _per_variable(self) -> dict[str, PerVariable]:
        return {
            field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.type is PerVariable
        }

    def check_names(self, variables: Mapping[str, str]) -> None:
        for option in self._per_variable.values():
            option.check_names(variables)

    def of(self, key: str, name: str, unit: str, instruments: Sequence[str] = ()) -> VariableErrors:
        """One variable's model under the flags, in its background's unit.

        A flag may name gh for z, or the reverse, and its sigmas are then in the unit of the one that it names.
        A scale may name one of the `instruments` that read this field.
        """
        twin = vocabulary.SAME_BUT_FOR_GRAVITY.get(key, key)
        flags = {}
        for option_name, option in self._per_variable.items():
            flags[option_name] = option.of(key, name)
            stand_ins = [twin] if option_name in _SIGMAS else [twin, *instruments]
            stand_in = next((other for other in stand_ins if other in option.values), None)
            if stand_in and not option.names(key, name):
                flags[option_name] = option.values[stand_in]
                if option_name in _SIGMAS:
                    flags[option_name] *= units.factor(vocabulary.units_of(twin), unit or vocabulary.units_of(key))
        if flags["transform"] not in (None, "auto", "none"):
            flags["transform"] = transform_in(key, {"transform": flags["transform"], "units": unit or "1"})
        model = self.errors.of(key, name, unit).overridden(**flags)
        if self.barriers != "auto":
            model = replace(model, barriers=self.barriers)
        if (prior := self.prior.of(key, name, unit)).background:
            model = replace(model, prior=prior)
        return model.with_predictors(field.trait for field in self.predictor)

    @property
    def balance_flags(self) -> list[str]:
        """The flags that ask for a balance."""
        flags = [str(parameter.flag) for parameter in OF_BALANCE if getattr(self, parameter.attribute) is not None]
        return flags + (["--balance geostrophic"] if self.balance == "geostrophic" else [])

    @property
    def balance_kind(self) -> str | None:
        """None if neither a flag nor the file says."""
        return self.balance or ("geostrophic" if self.balance_flags else self.errors.balance_kind)

    def balance_at(self, at_surface: bool) -> Balance:
        flagged = {parameter.attribute: getattr(self, parameter.attribute) for parameter in OF_BALANCE}
        balance = Balance(**{name: value for name, value in flagged.items() if value is not None})
        if at_surface and self.errors.surface_balance:
            balance = balance.over(self.errors.surface_balance)
        return balance.over(self.errors.balance)

    @property
    def scales_in_metres(self) -> bool:
        """Whether a vertical scale aloft is given as a height."""
        flagged = any(not isinstance(scale, LogPressure) for scale in self.vertical_scale.values.values())
        aloft = (model for key, model in self.errors.variables.items() if not vocabulary.is_surface(key))
        axes = (component.part(Vertical) for model in aloft for component in model.background)
        return flagged or any(axis and not axis.in_ln_p for axis in axes)
