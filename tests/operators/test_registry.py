from pathlib import Path

import pytest

import daoi
from daoi.operators import registry
from tests.upper_air import atmosphere, column, rows

PLUGIN = """
import daoi

class Theta(daoi.Operator):
    name, units, analyses, reads, is_linear = "theta", "K", ("t",), ("p",), True

    def simulate(self, x, rows):
        factor = (1e5 / x["p"]) ** (2 / 7)
        return x["t"] * factor, {"t": factor}
"""


def test_an_installed_operator_is_found_by_its_entry_point(cli, monkeypatch, request):
    Path("my_theta.py").write_text(PLUGIN)
    Path("mine-1.dist-info").mkdir()
    Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("mine-1.dist-info/entry_points.txt").write_text(
        "[daoi.operators]\ntheta = my_theta:Theta\nbroken = nowhere:Thing\n"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    registry._installed.cache_clear()
    request.addfinalizer(registry._installed.cache_clear)
    atmosphere(["t"]).to_netcdf("b.nc")
    rows("theta", 320, 500).to_csv("y.csv")
    found = cli("innovations", "-b", "b.nc", "-y", "y.csv")
    assert found.table["background"][0] == pytest.approx(column("t", 500) * 2 ** (2 / 7))
    assert "the operator broken" in found.err


def test_an_operator_that_fails_is_named():
    class Broken(daoi.Operator):
        name, analyses = "mine", ("t",)

        def simulate(self, x, rows):
            return x["t"], {}

    with pytest.raises(daoi.DataError, match=r"(?s)operator for mine failed.*check_operator"):
        daoi.innovations(atmosphere(["t"]), rows("mine", 250, 500), operators=[Broken()])
