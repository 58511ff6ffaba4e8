"""daoi inspect"""

from typing import Any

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
def inspect(files: tuple[str, ...], **options: Any) -> None:
    """List a file's variables, units, grid, times, levels and stations, and how its columns are understood."""
    from daoi.api.settings import read
    from daoi.io.describe import describe
    from daoi.io.formats import open_named
    from daoi.observations.dates import Conventions
    from daoi.observations.reports import Reading
    from daoi.observations.tidy import with_stations

    terminal.tolerate_encoding()
    given = read(ReadingOptions, options)
    dates = Conventions(given["date_order"], given["time_zone"])
    reading = Reading(given["column"], dates, given["crs"], good_flags=given["good_flags"])
    for name in files:
        for line in describe(open_named(name), with_stations(reading, given["stations"])):
            click.echo(terminal.on_one_line(line))
