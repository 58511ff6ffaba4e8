"""Text for people. Data go to standard output, and everything else to standard error."""

import logging
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from daoi.api.diagnosis import Diagnosis

# Control characters, and those that change the direction of the text or break its line.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """A name from a user's file must not be able to steer the terminal."""
    return _CONTROL.sub(
        lambda match: f"\\x{ord(match[0]):02x}" if match[0] < "\xff" else f"\\u{ord(match[0]):04x}", text
    )


def on_one_line(text: str) -> str:
    """The same, so that no part of a name can pass for a line of daoi's own."""
    return printable(text).replace("\n", "\\n")


def tolerate_encoding() -> None:
    """Where the locale has no σ, print ? rather than fail."""
    with suppress(AttributeError):
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]


def say(text: str) -> None:
    with suppress(OSError):
        click.echo(printable(text), err=True)


class StderrHandler(logging.Handler):
    def __init__(self, cleared: Callable[[], AbstractContextManager[None]]) -> None:
        """`cleared` takes the progress bars out of a message's way."""
        super().__init__()
        self.cleared = cleared

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        with self.cleared():
            say(text if record.levelno < logging.WARNING else "daoi: warning: " + text.replace("\n", "\n      "))


def show_diagnosis(diagnosis: "Diagnosis") -> None:
    from rich import box
    from rich.console import Console
    from rich.padding import Padding
    from rich.table import Table

    from daoi.diagnostics import tables

    tolerate_encoding()
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)
    with console.capture() as captured:  # rich would end the process itself on a closed pipe
        for variable, rows in diagnosis.rows.items():
            totals = diagnosis.totals[variable]
            heading = variable if diagnosis.comparison else f"{variable}: {tables.counts(totals)}"
            console.print(on_one_line(heading), style="bold")
            for text in (
                diagnosis.text_tables(variable) if totals["used"] or totals["passive"] or diagnosis.breakdowns else []
            ):
                table = Table(*map(on_one_line, text.headings), box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
                for column in table.columns[1:]:
                    column.justify = "right"
                for row in text.rows:
                    table.add_row(*map(on_one_line, row))
                console.print("", on_one_line(text.title), Padding(table, (0, 2), expand=False), sep="\n")
            if not diagnosis.comparison and (
                bars := tables.histogram(rows["omb"][rows["status"] == "used"].to_numpy())
            ):
                console.print("", "O−B", *bars, sep="\n")
            console.print("\nVerdict", style="bold")
            console.print(
                *(on_one_line(f"  {line}") for line in diagnosis.verdicts[variable]), "", sep="\n", soft_wrap=True
            )
        if not diagnosis.rows:
            console.print("The table has no rows.")
    sys.stdout.write(re.sub(r" +\n", "\n", captured.get()))
