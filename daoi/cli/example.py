"""daoi example"""

import os
import shlex
import shutil
from functools import partial
from pathlib import Path

import click

from daoi.cli.help import Command
from daoi.cli.terminal import say
from daoi.faults import UsageError

CASE = Path(__file__).parent.parent / "example"


@click.command(cls=Command, short_help="Write a small case to try daoi on.", epilog="daoi example case && make -C case")
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
def example(folder: Path) -> None:
    """Write a generated forecast, observations and the truth into DIR, with a Makefile that analyses them."""
    from daoi.io.outputs import Outputs

    files = sorted(CASE.iterdir())
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file.\nName a folder for the example.")
    if taken := [folder / file.name for file in files if os.path.lexists(folder / file.name)]:
        raise UsageError(f"{taken[0]} is there already, and daoi does not replace it.\nName a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with Outputs() as outputs:
        for file in files:
            outputs.write(str(folder / file.name), partial(shutil.copyfile, file))
    say(f"wrote {', '.join(file.name for file in files)}. Next: make -C {shlex.quote(str(folder))}")
