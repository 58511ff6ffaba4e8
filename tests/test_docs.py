"""What the manual shows must work."""

import re
import tomllib

from daoi import ErrorModel
from daoi.cli.main import main
from tests.support import ROOT


def block(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(block("commands.md", "python"), {})
    assert "closer than the background" in capsys.readouterr().out


def test_the_error_model_example_is_valid():
    assert len(ErrorModel.from_dict(tomllib.loads(block("errors.md", "toml"))).variables["t2m"].background) == 2


def test_every_flag_is_documented():
    page = (ROOT / "docs/commands.md").read_text()
    flags = [parameter.opts for command in main.commands.values() for parameter in command.params]
    assert [
        names for names in flags if names[0].startswith("-") and not any(f"`{name}" in page for name in names)
    ] == []
