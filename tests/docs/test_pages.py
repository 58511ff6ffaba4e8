"""The manual's Python and TOML work, its links lead somewhere, and it names all that is public."""

import re
import tomllib

import numpy as np
import pytest

import daoi
from daoi import ErrorModel, innovations
from daoi.cli.main import main
from daoi.model import correlations
from tests.docs.blocks import PAGES, blocks
from tests.support import GIVEN, ROOT, chords, field, flat, grid_points, reports
from tests.upper_air import atmosphere, rows


def block(page, language):
    return blocks(page, language)[0]


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(block("commands.md", "python"), {})
    assert "closer than the background" in capsys.readouterr().out


def test_the_error_model_example_is_valid():
    assert len(ErrorModel.from_dict(tomllib.loads(block("errors.md", "toml"))).variables["t2m"].background) == 2


def test_the_operator_example_passes_its_own_check_and_is_used():
    exec(blocks("architecture.md", "python")[1], names := {})
    table = innovations(atmosphere(["t"]), rows("theta", 290, 1000), operators=[names["PotentialTemperature"]()])
    assert table["omb"][0] == 2


def test_the_examples_of_levels_and_balance_are_valid():
    levels, balance = (ErrorModel.from_dict(tomllib.loads(text)) for text in blocks("errors.md", "toml")[1:])
    assert levels.variables["t"].background[0].length_profile
    assert (balance.balance.coupling, balance.surface_balance.turning_angle) == (0.85, 40)


def test_every_flag_is_documented():
    page = (ROOT / "docs/commands.md").read_text()
    flags = [parameter.opts for command in main.commands.values() for parameter in command.params]
    assert [
        names for names in flags if names[0].startswith("-") and not any(f"`{name}" in page for name in names)
    ] == []


def test_every_command_and_public_name_is_documented():
    page = PAGES["commands.md"].read_text()
    assert [name for name in main.commands if f"`daoi {name}" not in page] == []
    assert [name for name in daoi.__all__ if not re.search(rf"(`|daoi\.){name}\b", page)] == []
    assert [name for name in daoi.__all__ if not getattr(daoi, name).__doc__] == []


@pytest.mark.parametrize("solver", ["global", "point", "box"])
def test_the_correlation_example_needs_only_its_registration(monkeypatch, solver):
    exec(block("architecture.md", "python"), names := vars(correlations).copy())
    monkeypatch.setitem(correlations.CORRELATIONS, "cauchy", names["Cauchy"])
    found = daoi.analyse(field(), reports(50, 6, 281), correlation="cauchy", solver=solver, **GIVEN)
    s = chords(grid_points(field()), ([50.0], [6.0]))[:, 0] / 100
    np.testing.assert_allclose(flat(found)[0], 0.9 / (1 + s * s / 2), atol=1e-9)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.is_file()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
