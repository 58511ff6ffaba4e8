"""What an installed copy offers someone who has no files yet."""

import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from daoi.cli.main import main
from tests.support import shell


def test_the_example_does_not_replace_a_file(cli):
    Path("case").mkdir()
    Path("case/obs.csv").write_text("mine")
    assert "obs.csv is there already" in cli("example", "case", status=2).err
    assert {path.name: path.read_text() for path in Path("case").iterdir()} == {"obs.csv": "mine"}
    assert "is a file" in cli("example", "case/obs.csv", status=2).err


def test_the_version_is_the_installed_one(cli):
    assert cli("--version").out.split()[-1] == version("daoi")


@pytest.mark.parametrize("command", ["", *main.commands])
def test_each_help_ends_with_an_example_of_its_command(cli, command):
    example = cli(*command.split(), "--help").out.split("\n\n")[-1]
    assert example.startswith("Example:")
    assert f"daoi {command}" in example


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("an", "analyse"), ("analyse --len", "--length-scale"), ("analyse --solver c", "cressman")],
)
def test_bash_completes_commands_flags_and_choices(typed, offered, tmp_path):
    script = f"""
        eval "$(daoi completion bash)"
        COMP_WORDS=(daoi {typed}) COMP_CWORD={len(typed.split())}
        _daoi_completion daoi
        echo "${{COMPREPLY[@]}}"
    """
    assert shell(script, tmp_path).split() == [offered]


@pytest.mark.parametrize("name", ["zsh", "fish"])
def test_the_other_shells_get_their_own_script(cli, name):
    assert f"_DAOI_COMPLETE={name}_complete" in cli("completion", name).out


def test_without_its_compiled_loops_it_says_so():
    command, without = [sys.executable, "-m", "daoi", "--version"], os.environ | {"DAOI_NO_NATIVE": "1"}
    assert "C compiler" in subprocess.run(command, env=without, capture_output=True, text=True, check=True).stderr
