"""The compiled search against the dense formula, at every target."""

from dataclasses import replace

import numpy as np
import pytest

from daoi.solvers.variance.groups import InGroups
from tests.solvers.variance.networks import Case, footprints, random_case
from tests.support import needs_loops, scattered

pytestmark = needs_loops


@pytest.fixture
def plain_tiles(monkeypatch):
    """The sizes of the parts that are left to the plain search."""
    sizes = []
    plainly = InGroups._plainly
    monkeypatch.setattr(InGroups, "_plainly", lambda *given: sizes.append(len(given[1])) or plainly(*given))
    return sizes


def assert_within_the_bound(case):
    solver = case.solver()
    errors = case.errors(solver)
    assert isinstance(solver._search, InGroups)
    assert errors.min() > -0.003 and errors.max() < 0.01  # leaving reports out can only overstate a variance


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_on_a_random_network(seed, plain_tiles):
    assert_within_the_bound(random_case(seed))
    assert not plain_tiles


@pytest.mark.parametrize(
    "seed",
    [83, 16],
    ids=["a precise report just outside a group", "noisy reports far off at a summit's height"],
)
def test_the_bound_holds_where_heights_hide_what_matters(seed):
    assert_within_the_bound(random_case(seed, (800, 3000), 100))


def test_a_group_that_needs_too_many_reports_is_left_to_the_plain_search(plain_tiles):
    stations = np.array(scattered(np.random.default_rng(0), 1500, (49, 51), (5, 7)))
    assert_within_the_bound(Case(stations, stations[:, :40] + 0.01, [(1, "gaussian", 300, None)], np.full(1500, 100.0)))
    assert sum(plain_tiles) == 40


@pytest.mark.parametrize("reports", [1, 16, 17])
def test_so_few_reports_that_the_tree_is_a_leaf_or_two_and_targets_out_of_their_reach(reports):
    case = random_case(0, (reports, reports + 1), 20)
    assert_within_the_bound(replace(case, grid=np.hstack([case.grid, -case.grid])))


def test_a_set_that_names_no_report_is_not_followed():
    search = (case := random_case(0)).solver()._search
    sets = search.U.sets
    search.network = [np.full_like(sets, len(case.r)) if x is sets else x for x in search.network]
    targets = footprints(case.stations)
    assert np.isnan(search._compiled(targets, np.ones(len(targets)), may_halve=True)).all()
