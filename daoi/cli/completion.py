"""daoi completion"""

import click
from click.shell_completion import get_completion_class

from daoi.cli.help import Command


@click.command(cls=Command, short_help="Print a script for tab completion.", epilog='eval "$(daoi completion bash)"')
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(ctx: click.Context, shell: str) -> None:
    """Print the script that completes daoi's commands, flags and choices. Run it from the shell's start-up file."""
    script = get_completion_class(shell)
    assert script is not None
    click.echo(script(ctx.find_root().command, {}, "daoi", "_DAOI_COMPLETE").source())
