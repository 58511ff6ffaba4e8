"""Imports run one way."""

import ast

import pytest

from tests.support import ROOT

DOWNWARD = [
    {"cli"}, {"api"}, {"io"}, {"analysis"}, {"diagnostics", "qc"}, {"solvers"}, {"operators"},
    {"fields", "observations"}, {"covariance"}, {"grids"}, {"linalg"},
]  # fmt: skip
RANK = {package: rank for rank, packages in enumerate(DOWNWARD) for package in packages}


@pytest.mark.parametrize("package", sorted(RANK))
def test_a_package_imports_none_above_it(package):
    imported = set()
    for path in (ROOT / "daoi" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                imported |= {
                    f"{node.module}.{alias.name}".split(".")[1]
                    for alias in node.names
                    if node.module.startswith("daoi")
                }
    assert imported
    assert {other for other in imported if RANK.get(other, len(DOWNWARD)) < RANK[package]} == set()
