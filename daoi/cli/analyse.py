"""daoi analyse"""

import shlex
from typing import Any

import click

from daoi.api.option import declared
from daoi.api.options import BACKGROUND, OBS, AnalysisOptions
from daoi.cli.help import Command
from daoi.cli.options import flags
from daoi.cli.start import load_xarray, loading
from daoi.faults import UsageError

EXAMPLE = """\
daoi analyse -b forecast.grib -y synop.bufr --var t2m -o analysis.nc
daoi analyse --grid -10/30/35/60/0.25 -y stations.csv -o map.nc"""


@click.command(cls=Command, epilog=EXAMPLE, short_help="Make the analysis and its variance.")
@flags({"background": BACKGROUND, "obs": OBS} | declared(AnalysisOptions))
@click.pass_obj
def analyse(command_line: list[str], background: tuple[str, ...], obs: tuple[str, ...], **options: Any) -> None:
    """Combine a background with observations. Error statistics that are not given are fitted and printed."""
    if not (obs or options["single_obs"]):
        raise click.UsageError("Missing option '-y' / '--obs'.")
    options["output"] = options["output"] or ("-" if options["at"] else None)
    options["feedback"] = options["feedback"] or False
    if not (options["output"] or options["feedback"] or options["save_errors"]):
        raise UsageError("there is nothing to write.\nPass -o analysis.nc, or --at, --feedback or --save-errors.")
    with loading():
        load_xarray()
        import pandas as pd

        from daoi.api.assimilate import run_analysis

    if not (options["output"] or options["grid"]):  # the fields are not wanted anywhere
        options["at"] = pd.DataFrame({"lat": [], "lon": []})
    history = shlex.join(["daoi", *command_line]).encode(errors="replace").decode()
    run_analysis(background or None, obs, options, history)
