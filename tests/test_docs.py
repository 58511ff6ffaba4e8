"""What the manual shows must work."""

import re
import tomllib

from daoi import ErrorModel, innovations
from daoi.cli.main import main
from tests.support import ROOT
from tests.upper_air import atmosphere, rows


def block(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(block("commands.md", "python"), {})
    assert "closer than the background" in capsys.readouterr().out


def test_the_error_model_example_is_valid():
    assert len(ErrorModel.from_dict(tomllib.loads(block("errors.md", "toml"))).variables["t2m"].background) == 2


def test_the_operator_example_passes_its_own_check_and_is_used():
    exec(block("instruments.md", "python"), names := {})
    table = innovations(atmosphere(["t"]), rows("theta", 290, 1000), operators=[names["PotentialTemperature"]()])
    assert table["omb"][0] == 2


def test_the_examples_of_levels_and_balance_are_valid():
    levels, balance = (ErrorModel.from_dict(tomllib.loads(block(page, "toml"))) for page in ("levels.md", "balance.md"))
    assert levels.variables["t"].background[0].length_profile
    assert (balance.balance.coupling, balance.surface_balance.turning_angle) == (0.85, 40)


def test_every_flag_is_documented():
    page = (ROOT / "docs/commands.md").read_text()
    flags = [parameter.opts for command in main.commands.values() for parameter in command.params]
    assert [
        names for names in flags if names[0].startswith("-") and not any(f"`{name}" in page for name in names)
    ] == []
