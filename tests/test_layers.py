"""Imports run one way, and the tests mirror the modules."""

import ast
import graphlib

import pytest

from tests.support import ROOT

# Packages on one rung do not import each other. The last rung is for the modules beside the packages.
DOWNWARD = [
    {"cli"}, {"api"}, {"io"}, {"analysis"}, {"output"}, {"diagnostics"}, {"fitting"}, {"qc"}, {"radar"},
    {"reports"}, {"operators"}, {"covariates"}, {"solvers"}, {"model"}, {"background", "observations"},
    {"grids", "terrain"}, {"linalg"}, {"native"},
]  # fmt: skip
RANK = {package: rank for rank, packages in enumerate(DOWNWARD) for package in packages}
MODULES = [path for path in (ROOT / "daoi").glob("*.py") if not path.stem.startswith("__")]


def names_imported_by(paths):
    names = set()
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            names |= {"daoi.api" if alias.name == "daoi" else alias.name for alias in node.names}
    return {name for name in names if name.startswith("daoi.")}


def imported_by(paths):
    return {name.split(".")[1] for name in names_imported_by(paths)}


def test_every_package_has_a_rung():
    assert {path.parent.name for path in (ROOT / "daoi").glob("*/__init__.py")} == set(RANK)


@pytest.mark.parametrize("package", sorted(RANK))
def test_a_package_imports_only_those_below_it(package):
    others = imported_by((ROOT / "daoi" / package).rglob("*.py")) - {package}
    assert others or package == "native"
    assert {other for other in others if RANK.get(other, len(DOWNWARD)) <= RANK[package]} == set()


def test_the_modules_that_all_share_import_no_package():
    assert imported_by(MODULES) & set(RANK) == set()


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking alone, count too."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "daoi").rglob("*.py")}
    imports = {}
    for module, path in paths.items():
        names = names_imported_by([path])
        imports[module] = (names | {name.rpartition(".")[0] for name in names}) & set(paths)
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(paths)


def test_a_test_file_of_the_engine_is_named_for_its_module():
    engine = set(RANK) - {"cli", "io", "grids"}  # theirs cover a format or a command, across several modules
    for path in (path for package in engine for path in (ROOT / "tests" / package).rglob("test_*.py")):
        assert (ROOT / "daoi" / path.relative_to(ROOT / "tests").with_name(path.name.removeprefix("test_"))).exists()
