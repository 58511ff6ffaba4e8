"""What is declared about an option. It is both a keyword of a Python function and the flag of the same name."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from daoi import quantities
from daoi.faults import UsageError
from daoi.per_variable import EVERY, PerVariable


class Form(Enum):
    ONE = auto()
    SWITCH = auto()
    LIST = auto()  # the flag may be repeated; in Python, one value or a sequence
    PAIRS = auto()  # NAME=VALUE, repeated; in Python, a dict
    PER_VARIABLE = auto()  # [VAR=]VALUE, repeated; in Python, one value or a dict


class File(Enum):
    NONE = auto()
    INPUT = auto()
    OUTPUT = auto()


def _as_is(value: Any, label: str) -> Any:
    return value


@dataclass(frozen=True)
class Option:
    help: str  # empty for an option that only Python has
    metavar: str | None = None
    read: Callable[[Any, str], Any] = _as_is  # checks and converts a value; it gets the flag too, for its message
    form: Form = Form.ONE
    choices: tuple[str, ...] = ()
    default: Any = None  # as a user would give it
    file: File = File.NONE
    topic: str = "Options"  # its heading in --help
    short: str = ""

    def value(self, name: str, given: Any) -> Any:
        """The value that the run works with. None is the same as not giving the option."""
        flag = flag_of(name)
        given = self.default if given is None else given
        match self.form:
            case Form.SWITCH:
                return bool(given)
            case Form.LIST:
                is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable | None)
                is_one |= hasattr(given, "dims") and getattr(given, "dtype", "") != "datetime64[ns]"  # a field
                return self.read([given] if is_one else list(() if given is None else given), flag)
            case Form.PAIRS:
                return {key: self.read(value, f"{flag} {key}") for key, value in (given or {}).items()}
            case Form.PER_VARIABLE:
                values = given if isinstance(given, Mapping) else {} if given is None else {EVERY: given}
                return PerVariable(flag, {variable: self.read(value, flag) for variable, value in values.items()})
        if given is None:
            return None
        return quantities.one_of(given, flag, self.choices) if self.choices else self.read(given, flag)


def is_given(value: Any) -> bool:
    """The command line hands over an empty tuple or dict, or False, for a flag that is absent."""
    return not (value is None or value is False or (isinstance(value, tuple | list | dict) and not value))


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def declared(options: type) -> dict[str, Option]:
    """The options of one of the TypedDicts in `options`, by name."""
    return {name: annotation.__metadata__[0] for name, annotation in options.__annotations__.items()}


def check_keywords(options: type, given: Mapping[str, Any]) -> None:
    if unknown := [name for name in given if name not in options.__annotations__]:
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    for name, option in declared(options).items():
        value = given.get(name)
        is_switched = isinstance(value, bool) and isinstance(option.default, bool)
        if option.file == File.OUTPUT and not (value is None or is_switched or isinstance(value, str | os.PathLike)):
            raise UsageError(f"{name}: {type(value).__name__} is not the name of a file.\nGive a path.")
