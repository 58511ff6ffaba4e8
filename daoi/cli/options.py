"""Flags, made from the options that `api.options` declares."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from daoi.api.option import File, Form, Option, flag_of
from daoi.faults import UsageError

log = logging.getLogger("daoi")

FILE = partial(click.Path, allow_dash=True, readable=False)


class Flag(click.Option):
    def __init__(self, names: Sequence[str], topic: str, **attributes: Any) -> None:
        super().__init__(names, **attributes)
        self.topic = topic


def _pairs(may_be_bare: bool, _: click.Context, flag: click.Parameter, given: Sequence[str]) -> dict[str, str]:
    """NAME=VALUE flags as a dict. A bare value is for every variable, and gets the empty name."""
    pairs = {}
    for text in given:
        name, _equals, value = text.partition("=") if "=" in text else ("", "", text)
        if not value or not (name or may_be_bare):
            raise UsageError(f"{flag.opts[-1]} {text}: write it as {flag.metavar}.")
        pairs[name] = value
    return pairs


def _last(_: click.Context, flag: click.Parameter, given: Sequence[Any]) -> Any:
    """A script may override a flag by giving it again."""
    if len(set(given)) > 1:
        name = flag.opts[-1]
        log.warning(f"{name} is given {len(given)} times, and takes one value: the last, {given[-1]}, is used")
    return given[-1] if given else None


def _flag(name: str, option: Option) -> Callable[[Any], Any]:
    attributes: dict[str, Any] = {"metavar": option.metavar, "help": option.help, "topic": option.topic}
    if option.form == Form.SWITCH:
        attributes["is_flag"] = True
    else:
        attributes["multiple"] = True
    if option.form == Form.ONE:
        attributes["callback"] = _last
    if option.form == Form.LIST:
        attributes["help"] = "Repeatable. " + option.help
    if option.form in (Form.PAIRS, Form.PER_VARIABLE):
        attributes["callback"] = partial(_pairs, option.form == Form.PER_VARIABLE)
    if option.form == Form.PER_VARIABLE:
        attributes["metavar"] = f"[VAR=]{option.metavar}"
    if isinstance(option.default, str):
        attributes["help"] += f"  [default: {option.default}]"
    if option.choices:
        attributes["type"] = click.Choice(option.choices)
    elif option.file != File.NONE:  # in Python a string may be something else too, and a Path may not
        attributes["type"] = FILE(path_type=Path if option.metavar == "FILE" and option.form == Form.ONE else None)
    return click.option(*filter(None, (option.short, flag_of(name))), cls=Flag, **attributes)


def flags(options: Mapping[str, Option]) -> Callable[[Any], Any]:
    """A decorator that gives a command these options, but for those that only Python has."""

    def decorate(command: Any) -> Any:
        for name, option in reversed(list(options.items())):
            command = _flag(name, option)(command) if option.help else command
        return command

    return decorate
