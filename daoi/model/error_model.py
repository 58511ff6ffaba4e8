"""The error models of several variables, and the balance between them: all that an error file holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from daoi import units, vocabulary
from daoi.faults import DataError
from daoi.model import toml_writer
from daoi.model.balance import Balance
from daoi.model.sigma_field import SigmaField
from daoi.model.toml_reader import Loader, Reader
from daoi.model.variable import VariableErrors


@dataclass(frozen=True)
class ErrorModel:
    """B and R by variable. `to_toml` gives the text that `--errors` reads."""

    variables: Mapping[str, VariableErrors] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    fields: Mapping[str, SigmaField] = field(default_factory=dict)  # by the amplitude that refers to each
    balance_kind: str | None = None  # one of BALANCE_KINDS, if the model says
    balance: Balance = field(default_factory=Balance)
    surface_balance: Balance | None = None  # what differs for sea-level pressure and the 10 m wind

    def heading_of(self, key: str, name: str) -> str | None:
        """`name` is what the background's file calls the variable."""
        aliases = (heading for heading in self.variables if vocabulary.name_for(heading) == key)
        headings = key, name, *aliases, vocabulary.SAME_BUT_FOR_GRAVITY.get(key)
        return next((heading for heading in headings if heading in self.variables), None)

    def of(self, key: str, name: str, unit: str) -> VariableErrors:
        """One variable's model, in its background's unit."""
        if (heading := self.heading_of(key, name)) is None:
            return VariableErrors()
        stated = self.units.get(heading)
        if heading == vocabulary.SAME_BUT_FOR_GRAVITY.get(key) != name:
            stated = stated or vocabulary.units_of(heading)
        conversion = units.conversion(stated, unit) if unit and stated else (1.0, 0.0)
        if conversion is None:
            raise DataError(
                f"the error model of {heading} is in {stated}, but the field is in {unit}.\nCorrect its units."
            )
        return self.variables[heading].in_other_units(conversion[0])

    @staticmethod
    def from_dict(tables: Mapping[str, Any], source: str = "errors", load: Loader | None = None) -> "ErrorModel":
        """From tables laid out like the TOML file. A `sigma` or `variance` may be a DataArray.

        `load` turns a FILE:VARIABLE reference into its full form and its layers.
        """
        return ErrorModel(**Reader(source, load).attributes(tables))

    def to_toml(self, reference: Callable[[str], str] = str) -> str:
        """`reference` rewrites each FILE:VARIABLE, so that it holds from where the text is saved."""
        blocks = [f"format = {toml_writer.FORMAT}\n"]
        if self.balance_kind:
            blocks += toml_writer.balance_blocks(self.balance_kind, self.balance, self.surface_balance)
        for name, model in self.variables.items():
            blocks += toml_writer.Writer(self.fields, reference).blocks(name, model, self.units.get(name))
        return "\n".join(blocks)
