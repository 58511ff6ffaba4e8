"""daoi innovations"""

from functools import partial
from typing import Any

import click

from daoi.cli import options
from daoi.cli.help import Command

EXAMPLE = "daoi innovations -b forecast.grib -y synop.bufr --var t2m > omb.csv"


@click.command(cls=Command, epilog=EXAMPLE, short_help="Compare observations with a background.")
@click.option(
    "-b",
    "--background",
    multiple=True,
    required=True,
    type=options.FILE,
    metavar="FILE",
    help="GRIB, netCDF or Zarr. Repeatable.",
)
@click.option(
    "-o", "--output", default="-", type=options.FILE, metavar="FILE", help="CSV, or .parquet.  [default: stdout]"
)
@options.shared
def innovations(output: str, **flags: Any) -> None:
    """Write the observation table with the background at each report, O−B, and a status."""
    if not flags["obs"]:
        raise click.UsageError("Missing option '-y' / '--obs'.")
    import daoi
    from daoi.io.formats import table_writer
    from daoi.io.outputs import Outputs, check_outputs

    write = table_writer(output, "-o")
    check_outputs([output], options.input_files(flags))
    arguments = options.as_arguments(flags)
    background, tables = options.read_backgrounds(flags["background"]), options.read_tables(flags["obs"], flags)
    table = daoi.innovations(background, tables, **arguments)
    with Outputs() as outputs:
        outputs.write(output, partial(write, table))
