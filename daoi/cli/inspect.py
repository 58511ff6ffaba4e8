"""daoi inspect"""

import click

from daoi.api.option import declared
from daoi.api.options import ReadingOptions
from daoi.cli import terminal
from daoi.cli.help import Command
from daoi.cli.options import FILE, flags

EXAMPLE = "daoi inspect forecast.grib stations.csv"


@click.command(cls=Command, epilog=EXAMPLE, short_help="Say what daoi sees in a file.")
@click.argument("files", nargs=-1, required=True, type=FILE(), metavar="FILE...")
@flags(declared(ReadingOptions))
def inspect(files: tuple[str, ...], column: dict[str, str], date_order: str | None, time_zone: str | None) -> None:
    """List a file's variables, units, grid, times, levels and stations, and how its columns are understood."""
    from daoi.io.describe import describe
    from daoi.io.source import open_source
    from daoi.observations.dates import Conventions
    from daoi.observations.tidy import Reading

    terminal.tolerate_encoding()
    for name in files:
        for line in describe(open_source(name), Reading(column, Conventions(date_order, time_zone))):
            click.echo(terminal.printable(line))
