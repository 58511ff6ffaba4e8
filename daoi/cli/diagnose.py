"""daoi diagnose"""

import logging
from typing import Any

import click

from daoi.api.option import File, declared, flag_of, is_given
from daoi.api.options import DiagnosisOptions, ErrorOptions
from daoi.cli import terminal
from daoi.cli.help import Command
from daoi.cli.options import FILE, flags
from daoi.cli.start import load_xarray

log = logging.getLogger("daoi")

# For each flag, the flags of which it needs one to have any effect. Only the command warns of this, because in Python
# the diagnosis that is returned may still use the option.
NEEDS = {"anchor": ("fit_bias",), "fit_method": ("fit",)} | dict.fromkeys(
    declared(ErrorOptions), ("fit", "report", "plot")
)
EXAMPLE = """\
daoi diagnose feedback.csv --report report.html --analysis analysis.nc
daoi diagnose omb_*.csv --by hour --fit errors.toml
daoi diagnose --compare control.csv trial.csv"""


@click.command(cls=Command, epilog=EXAMPLE, short_help="Statistics, error fitting and reports from daoi's tables.")
@click.argument("tables", nargs=-1, type=FILE(), metavar="TABLE...")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
@flags(declared(DiagnosisOptions))
def diagnose(tables: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Judge daoi's tables, or the files of GSI, JEDI, DART, ODB or PrepBUFR; with no TABLE, standard input."""
    import daoi
    from daoi.api.inputs import files_of
    from daoi.io.outputs import check_outputs

    written = files_of(File.OUTPUT, declared(DiagnosisOptions), options)
    check_outputs([*written, "-" if as_json else None], [])
    for name, needed in NEEDS.items():
        if is_given(options[name]) and not any(options[other] for other in needed):
            log.warning(f"{flag_of(name)} has no effect without {' or '.join(map(flag_of, needed))}")
    if options["analysis"]:
        load_xarray()
    diagnosis = daoi.diagnose(tables or "-", **options)
    if as_json:
        click.echo(diagnosis.to_json())
    elif "-" not in written:
        terminal.show_diagnosis(diagnosis)
