"""daoi diagnose"""

from functools import partial
from typing import Any

import click

from daoi.cli import options, terminal
from daoi.cli.help import Command
from daoi.faults import UsageError

EXAMPLE = """\
daoi diagnose feedback.csv --report report.html --analysis analysis.nc
daoi diagnose omb_*.csv --by hour --fit errors.toml"""


@click.command(cls=Command, epilog=EXAMPLE, short_help="Statistics, error fitting and reports from daoi's tables.")
@click.argument("tables", nargs=-1, type=options.FILE, metavar="TABLE...")
@click.option("--by", multiple=True, metavar="COLUMN", help="Group by a column, level or hour. Repeatable.")
@click.option("--var", multiple=True, metavar="NAME", help="Only these variables.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
@click.option("--fit", type=options.FILE, metavar="FILE", help="Write the error model that the tables support.")
@click.option(
    "--fit-method", type=click.Choice(["likelihood", "hollingsworth-lonnberg"]), default="likelihood", show_default=True
)
@click.option(
    "--fit-bias", type=options.FILE, metavar="FILE", help="Write biases by station, or with --by type by type."
)
@click.option(
    "--report", type=options.FILE, metavar="FILE.html", help="Write a self-contained page with maps and charts."
)
@click.option("--plot", type=options.FILE, metavar="FILE.png", help="Write the same figures as one picture.")
@click.option("--analysis", type=options.FILE, metavar="FILE", help="Map this analysis's increment and error in them.")
@options.errors
def diagnose(
    tables: tuple[str, ...],
    as_json: bool,
    fit: str | None,
    fit_method: Any,
    fit_bias: str | None,
    report: str | None,
    plot: str | None,
    analysis: str | None,
    **flags: Any,
) -> None:
    """Judge tables from `daoi innovations` or `daoi analyse --feedback`; with no TABLE, standard input."""
    if analysis and not (report or plot):
        raise UsageError("--analysis is mapped in a report or a plot.\nPass --report FILE.html or --plot FILE.png too.")
    if plot and not plot.lower().endswith(".png") and plot != "-":
        raise UsageError(f"--plot {plot}: the picture is a PNG.\nEnd its name with .png.")
    import daoi
    from daoi.io.formats import table_writer
    from daoi.io.outputs import Outputs, check_outputs

    tables, written = tables or ("-",), [fit, fit_bias, report, plot]
    check_outputs([*written, "-" if as_json else None], [*tables, analysis, flags["errors"]])
    diagnosis = daoi.diagnose(options.read_tables(tables, flags), **options.as_arguments(flags))
    layers = options.read_backgrounds([analysis]) if analysis else None
    with Outputs() as outputs:
        if fit:
            from daoi.io.error_file import write_errors

            model = diagnosis.fit(fit_method)
            for name, errors in model.variables.items():
                terminal.say(f"{name}: fitted errors: {errors.describe(model.units[name])}")
            outputs.write(fit, partial(write_errors, model, fit))
        if fit_bias:
            outputs.write(fit_bias, partial(table_writer(fit_bias, "--fit-bias"), diagnosis.fit_bias()))
        if report:
            outputs.write(report, lambda path: path.write_text(diagnosis.to_html(layers), "utf-8", "replace"))
        if plot:
            outputs.write(plot, lambda path: path.write_bytes(diagnosis.to_png(layers)))
    if as_json:
        click.echo(diagnosis.to_json())
    elif "-" not in written:
        terminal.show_diagnosis(diagnosis)
