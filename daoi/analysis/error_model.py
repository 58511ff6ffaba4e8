"""The error models of several variables, and the balance between them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from daoi import units, vocabulary
from daoi.background.layers import Layer
from daoi.errors.balance import Balance
from daoi.errors.variable import VariableErrors
from daoi.faults import DataError

FORMAT = 2  # adds balance, profiles, scales in ln p and in time, and transforms; a model without them is written as 1
BALANCES = ("geostrophic", "none")


@dataclass(frozen=True)
class SigmaField:
    """A σ that varies from place to place: the field itself, or the root of a variance plus `growth`."""

    reference: str  # FILE:VARIABLE
    layers: Sequence[Layer]
    is_variance: bool
    growth: float

    @property
    def trait(self) -> str:
        return f"√({self.reference} + {self.growth:g})" if self.is_variance or self.growth else self.reference


@dataclass(frozen=True)
class ErrorModel:
    """B and R by variable. `to_toml` gives the text that `--errors` reads."""

    variables: Mapping[str, VariableErrors] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    fields: Mapping[str, SigmaField] = field(default_factory=dict)  # by the amplitude that refers to each
    balance_kind: str | None = None  # one of BALANCES, if the model says
    balance: Balance = field(default_factory=Balance)
    surface_balance: Balance | None = None  # what differs for sea-level pressure and the 10 m wind

    def of(self, key: str, name: str, unit: str) -> VariableErrors:
        """One variable's model, in its background's unit."""
        own = next(
            (
                n
                for n in (key, name, *(n for n in self.variables if vocabulary.name_for(n) == key))
                if n in self.variables
            ),
            None,
        )
        stated = self.units.get(own or "")
        if own is None and (own := vocabulary.SAME_BUT_FOR_GRAVITY.get(key)):
            stated = self.units.get(own) or vocabulary.units_of(own)
        if own is None or own not in self.variables:
            return VariableErrors()
        conversion = units.conversion(stated, unit) if unit and stated else (1.0, 0.0)
        if conversion is None:
            raise DataError(f"the error model of {own} is in {stated}, but the field is in {unit}.\nCorrect its units.")
        return self.variables[own].in_other_units(conversion[0])

    @staticmethod
    def from_dict(
        tables: Mapping[str, Any],
        source: str = "errors",
        load: Callable[[str], tuple[str, Sequence[Layer]]] | None = None,
    ) -> "ErrorModel":
        """From tables laid out like the TOML file. A `sigma` or `variance` may be a DataArray.

        `load` turns a FILE:VARIABLE reference into its full form and its layers.
        """
        from daoi.analysis.error_parser import Parser

        return Parser(source, load).model(tables)

    def to_toml(self, reference: Callable[[str], str] = str) -> str:
        """`reference` rewrites each FILE:VARIABLE, so that it holds from where the text is saved."""
        from daoi.analysis.error_text import as_toml

        return as_toml(self, reference)
