"""Which analysed variable a column, or a name in the `variable` column, is an observation of."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from daoi import vocabulary
from daoi.observations.headings import split_unit
from daoi.vocabulary import SAME_BUT_FOR_GRAVITY, folded


@dataclass(frozen=True)
class Matcher:
    """`keys` are the variables that can be analysed; None accepts any that the vocabulary knows."""

    keys: tuple[str, ...] | None
    names: Mapping[str, str] = field(default_factory=dict)  # what else each is called → its key
    columns: Mapping[str, str] = field(default_factory=dict)  # --var FIELD=COLUMN: key → column
    not_at_surface: frozenset[str] = frozenset()  # keys that a report without a level is taken for only by name
    has_background: bool = False
    is_in_water: bool = False  # the reports have depths, so that "temperature" is not the air's

    def key(self, label: str, aloft: bool, heading: str = "") -> str | None:
        """`aloft` says that the report has a level, so that "temperature" is not the one at 2 m."""
        for key, column in self.columns.items():
            if folded(column) in (folded(label), folded(heading), folded(split_unit(heading)[0])):
                return key
        if self.is_in_water and vocabulary.is_any_temperature(label):
            return self.of_water() or (label if label in (self.keys or ()) and label != "t" else None)
        if self.keys and heading in self.keys and heading not in vocabulary.VARIABLES:
            return heading
        name = vocabulary.name_for(label)
        if name is None or vocabulary.keeps_its_name(label):
            by_folded_name = {folded(other): key for other, key in self.names.items()}
            namesake = label if self.keys and label in self.keys else by_folded_name.get(folded(label))
            if namesake or name is None:
                return namesake
        if name in ("sst", "temp") and self.keys is not None and name not in self.keys:
            return self.of_water()
        surface = vocabulary.at_surface(name)
        if aloft or surface == name:
            candidates = [name, SAME_BUT_FOR_GRAVITY.get(name, name)]
        elif label == name and self.keys is not None:
            candidates = [name, surface]
        else:
            candidates = [surface] + ([] if name in self.not_at_surface else [name])
        return next((key for key in candidates if self.keys is None or key in self.keys), self.names.get(label))

    def of_water(self) -> str | None:
        """The key of the water's temperature: at depths, or else at the surface."""
        keys = sorted(("temp",) if self.keys is None else self.keys, key=lambda key: vocabulary.quantity(key) != "temp")
        return next((key for key in keys if vocabulary.quantity(key) in ("temp", "sst")), None)

    def of_provider(self, label: str, aloft: bool, heading: str) -> str | None:
        """A provider's daily mean is the variable itself, unless a background has that at one moment."""
        moment = label.removesuffix("_mean")
        return self.key(label, aloft, heading) or (None if self.has_background else self.key(moment, aloft))

    def implied_unit(self, label: str, key: str) -> str:
        """A geopotential height is in metres, though the background's geopotential is not."""
        name = vocabulary.name_for(label)
        return vocabulary.VARIABLES[name].units if name and SAME_BUT_FOR_GRAVITY.get(name) == key else ""
