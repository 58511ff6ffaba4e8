"""daoi innovations"""

from typing import Any

import click

from daoi.api.option import declared
from daoi.api.options import BACKGROUND, OBS, InnovationOptions
from daoi.cli.help import Command
from daoi.cli.options import flags
from daoi.cli.start import load_xarray, loading

EXAMPLE = "daoi innovations -b forecast.grib -y synop.bufr --var t2m > omb.csv"


@click.command(cls=Command, epilog=EXAMPLE, short_help="Compare observations with a background.")
@flags({"background": BACKGROUND, "obs": OBS} | declared(InnovationOptions))
def innovations(background: tuple[str, ...], obs: tuple[str, ...], **options: Any) -> None:
    """Write the observation table with the background at each report, O−B, and a status.

    With no -b, write the file as it is, with any background of its own."""
    if not obs:
        raise click.UsageError("Missing option '-y' / '--obs'.")
    with loading():
        load_xarray()
        from daoi import innovations as compare

    options["output"] = options["output"] or "-"
    compare(background, obs, **options)
