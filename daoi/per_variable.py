"""Options that may have a value for each variable, such as --sigma-o t2m=0.5."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from daoi import vocabulary
from daoi.faults import UsageError, listing

EVERY = ""  # the key of a value that is given for every variable


def means(word: str, key: str, name: str) -> bool:
    """Whether a user's word stands for the variable that daoi calls `key` and the background's file calls `name`."""
    known = vocabulary.name_for(word)
    if word in (key, name) or (known is not None and known in (key, vocabulary.name_for(key))):
        return True
    return known is not None and word != known and key == vocabulary.at_surface(known)


def check_names(flag: str, words: Iterable[str], variables: Mapping[str, str]) -> None:
    """A misspelt variable must not pass for no flag at all. `variables` maps keys to names."""
    for word in words:
        twin = vocabulary.SAME_BUT_FOR_GRAVITY.get(word, word)
        if not any(means(word, key, name) or twin == key for key, name in variables.items()):
            raise UsageError(f"{flag} {word}: that is not one of the variables in this run ({listing(variables)}).")


@dataclass(frozen=True)
class PerVariable:
    flag: str
    values: Mapping[str, Any] = field(default_factory=dict)

    def names(self, key: str, name: str) -> bool:
        return any(means(word, key, name) for word in self.values)

    def of(self, key: str, name: str) -> Any:
        """The variable's value, else the one for every variable, else None."""
        named = (value for word, value in self.values.items() if means(word, key, name))
        return next(named, self.values.get(EVERY))

    def check_names(self, variables: Mapping[str, str]) -> None:
        check_names(self.flag, (word for word in self.values if word != EVERY), variables)
