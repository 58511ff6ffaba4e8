"""daoi analyse"""

import os
import shlex
from functools import partial
from typing import Any

import click

from daoi.cli import options
from daoi.cli.help import Command
from daoi.faults import UsageError

EXAMPLE = """\
daoi analyse -b forecast.grib -y synop.bufr --var t2m -o analysis.nc
daoi analyse --grid -10/30/35/60/0.25 -y stations.csv -o map.nc"""


@click.command(cls=Command, epilog=EXAMPLE, short_help="Make the analysis and its variance.")
@click.option(
    "-b", "--background", multiple=True, type=options.FILE, metavar="FILE", help="GRIB, netCDF or Zarr. Repeatable."
)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help=".nc, .grib, .grib2 or .zarr; with --at also .csv or .parquet.",
)
@options.shared
@click.option(
    "--solver", type=click.Choice(["auto", "global", "box", "point", "cressman"]), help="auto is global, the exact one."
)
@click.option("--max-obs", type=int, metavar="K", help="For each point (50) or box (400).")
@click.option("--radius", metavar="300km", help="How far point, box and cressman look.")
@click.option(
    "--footprint",
    type=click.Choice(["point", "grid"]),
    help="Take B at the report (default) or at the grid points round it.",
)
@click.option("--no-variance", is_flag=True, help="Skip the variance.")
@click.option("--feedback", type=options.FILE, metavar="FILE", help="Write the table with O−A and leave-one-out.")
@click.option("--save-errors", type=options.FILE, metavar="FILE", help="Write the error model that was used.")
@click.option("--at", type=options.FILE, metavar="POINTS.csv", help="Estimate at these points instead of on the grid.")
@click.option(
    "--covariance", type=options.FILE, metavar="FILE", help="With --at: write Pa between the points (.csv, .npy, .nc)."
)
@click.option("--grid", type=options.FILE, metavar="W/E/S/N/STEP|FILE", help="Estimate on this grid.")
@options.per_variable("--mean", "X", "With no background: the mean.  [default: estimated]")
@click.option(
    "--single-obs",
    multiple=True,
    metavar="VAR=D@LAT,LON[,LEVEL]",
    help="In place of -y, one innovation: 'gh=+10@45,10,500hPa'.",
)
@click.option("--allow-empty", is_flag=True, help="With no usable observation, write the background.")
@click.option("--scheduler", metavar="ADDRESS|local", help="Share the work out on a dask.distributed cluster.")
@click.pass_obj
def analyse(
    command_line: list[str],
    output: str | None,
    no_variance: bool,
    feedback: str | None,
    save_errors: str | None,
    at: str | None,
    covariance: str | None,
    grid: str | None,
    **flags: Any,
) -> None:
    """Combine a background with observations. Error statistics that are not given are fitted and printed."""
    if not (flags["obs"] or flags["single_obs"]):
        raise click.UsageError("Missing option '-y' / '--obs'.")
    output = output or ("-" if at else None)
    if not (output or feedback or save_errors):
        raise UsageError("there is nothing to write.\nPass -o analysis.nc, or --at, --feedback or --save-errors.")
    import pandas as pd

    import daoi
    from daoi.analysis.targets import is_extent
    from daoi.background.layers import Slice
    from daoi.io import analysis_writer, formats
    from daoi.io.error_file import write_errors
    from daoi.io.outputs import Outputs, check_outputs

    grid_file = grid if grid and (os.path.exists(grid) or not is_extent(grid)) else None
    as_table = bool(at and output and formats.suffix(output) not in formats.DATASET_WRITERS)
    as_grib = bool(output and formats.suffix(output) in formats.GRIB_EDITIONS)
    write_table = formats.table_writer(output, "-o") if as_table and output else None
    write_feedback = formats.table_writer(feedback, "--feedback") if feedback else None
    if output and not as_table and not as_grib:
        formats.dataset_writer(output)
    beside = analysis_writer.variance_file(output) if output and as_grib and not no_variance else None
    written = [output, beside, feedback, save_errors, covariance]
    check_outputs(written, [*options.input_files(flags), at, grid_file])

    arguments, background = options.as_arguments(flags), options.read_backgrounds(flags["background"])
    if "errors" in arguments:
        check_outputs(
            written, [formats.split_reference(field.reference)[0] for field in arguments["errors"].fields.values()]
        )
    if as_grib and (grid or not background or any(isinstance(layer.origin, Slice) for layer in background)):
        raise UsageError(
            f"-o {output}: GRIB is cloned from a GRIB background, on its own grid.\nWrite .nc or .zarr instead."
        )
    nowhere = pd.DataFrame({"lat": [], "lon": []}) if not output and not grid else None
    attrs = {"history": shlex.join(["daoi", *command_line]).encode(errors="replace").decode()}
    with Outputs() as outputs:
        if output and formats.suffix(output) == ".zarr" and not at:
            arguments["each_region"] = partial(analysis_writer.write_region, outputs, output, attrs)
        analysis = daoi.analyse(
            background or None,
            options.read_tables(flags["obs"], flags),
            variance=not no_variance,
            feedback=bool(feedback),
            at=options.read_tables([at], flags)[0] if at else nowhere,
            covariance=bool(covariance),
            grid=formats.read_grid(grid_file) if grid_file else grid,
            **arguments,
        )
        if output and write_table:
            outputs.write(output, partial(write_table, analysis_writer.points_frame(analysis.dataset)))
        elif output and "each_region" not in arguments:
            analysis_writer.write_gridded(outputs, output, analysis, attrs)
        if covariance:
            analysis_writer.write_covariance(outputs, covariance, analysis.dataset)
        if feedback and write_feedback:
            outputs.write(feedback, partial(write_feedback, analysis.feedback))
        if save_errors:
            outputs.write(save_errors, partial(write_errors, analysis.errors, save_errors))
