"""Text for people. Data go to standard output, and everything else to standard error."""

import logging
import re
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from daoi.api.diagnosis import Diagnosis

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A name from a user's file must not be able to steer the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def tolerate_encoding() -> None:
    """Where the locale has no σ, print ? rather than fail."""
    with suppress(AttributeError):
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]


def say(text: str) -> None:
    with suppress(OSError):
        click.echo(printable(text), err=True)


class StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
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
            console.print(printable(f"{variable}: {tables.counts(diagnosis.totals[variable])}"), style="bold")
            for text in diagnosis.text_tables(variable) if diagnosis.totals[variable]["used"] else []:
                table = Table(*map(printable, text.headings), box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
                for column in table.columns[1:]:
                    column.justify = "right"
                for row in text.rows:
                    table.add_row(*map(printable, row))
                console.print("", printable(text.title), Padding(table, (0, 2), expand=False), sep="\n")
            if bars := tables.histogram(rows["omb"][rows["status"] == "used"].to_numpy()):
                console.print("", "O−B", *bars, sep="\n")
            console.print("\nVerdict", style="bold")
            console.print(
                *(printable(f"  {line}") for line in diagnosis.verdicts[variable]), "", sep="\n", soft_wrap=True
            )
        if not diagnosis.rows:
            console.print("The table has no rows.")
    sys.stdout.write(re.sub(r" +\n", "\n", captured.get()))
