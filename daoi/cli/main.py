"""The `daoi` command, and how a run ends."""

import logging
import os
import sys
import warnings
from contextlib import nullcontext, suppress
from typing import NoReturn

import click

from daoi import __version__, progress
from daoi.cli.analyse import analyse
from daoi.cli.completion import completion
from daoi.cli.diagnose import diagnose
from daoi.cli.example import example
from daoi.cli.help import WithExample
from daoi.cli.innovations import innovations
from daoi.cli.inspect import inspect
from daoi.cli.progress import Display
from daoi.cli.start import own_process
from daoi.cli.terminal import StderrHandler, say
from daoi.faults import DataError, UsageError
from daoi.io import scratch

EXAMPLE = """\
daoi innovations -b forecast.grib -y synop.bufr --var t2m |
  daoi analyse -b forecast.grib -y - -o analysis.nc --feedback feedback.csv
daoi diagnose feedback.csv"""


def _discard_stdout() -> None:
    """Point standard output at the null device, or Python would fail again when it flushes it at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Commands(WithExample, click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, "analyse" if cmd_name == "analyze" else cmd_name)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has all that it wants
            _discard_stdout()


def _version(ctx: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked and not ctx.resilient_parsing:
        from daoi.native import LOOPS

        click.echo(f"daoi, version {__version__}")
        if not LOOPS:
            say("Its compiled loops are not in use, so large jobs are slower. Install it again with a C compiler.")
        ctx.exit()


@click.group(
    cls=Commands,
    epilog=EXAMPLE,
    commands=[innovations, analyse, diagnose, inspect, example, completion],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.option("--version", is_flag=True, is_eager=True, expose_value=False, callback=_version, help="Show the version.")
def main() -> None:
    """Data assimilation by optimal interpolation: the best estimate and its variance, from a forecast and reports."""


def _stop(message: str, status: int) -> NoReturn:
    say("daoi: " + message.replace("\n", "\n      "))
    raise SystemExit(status)


def _interrupted(*_: object) -> NoReturn:
    """Stop at once. An exception raised inside xarray's netCDF writer would leave it waiting for its own lock."""
    scratch.remove_all()
    with suppress(OSError):  # the terminal may be what went away
        os.write(2, b"daoi: interrupted; no output was changed.\n")
    os._exit(130)


def run(arguments: list[str] | None = None) -> None:
    """Exit 0 on success, 1 on bad data and 2 on bad usage. DAOI_DEBUG=1 shows tracebacks and libraries' warnings."""
    debug = bool(os.environ.get("DAOI_DEBUG"))
    log = logging.getLogger("daoi")
    display = Display()
    log.handlers = [StderrHandler(display.cleared)]
    log.propagate = False
    log.setLevel(logging.INFO)
    if not debug:
        warnings.simplefilter("ignore")
        logging.getLogger().addHandler(logging.NullHandler())
    try:
        with (
            own_process() if arguments is None else nullcontext(),
            scratch.on_interrupt(_interrupted),
            progress.shown_by(display),
        ):
            main(arguments, "daoi", obj=sys.argv[1:] if arguments is None else arguments)
    except (DataError, UsageError) as fault:
        _stop(str(fault), 1 if isinstance(fault, DataError) else 2)
    except MemoryError:
        _stop("out of memory.\nPass --max-memory with what is free, or analyse a smaller area.", 1)
    except Exception as fault:
        if debug:
            raise
        if isinstance(fault, OSError):
            _discard_stdout()
            _stop(f"{fault.filename or 'input or output'}: {fault.strerror or fault}.\nCheck the file and its disk.", 1)
        _stop(
            f"an internal error stopped the run ({type(fault).__name__}: {fault}).\n"
            "Run it again with DAOI_DEBUG=1, and report what that prints.",
            1,
        )
