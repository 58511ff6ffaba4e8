import numpy as np
import pytest
from scipy.optimize import minimize

from daoi.fitting.fitter import FINAL
from daoi.fitting.likelihood import Likelihood
from daoi.fitting.optimiser import most_likely
from daoi.model.parameters import Range
from tests.fitting.samples import TRUTH, exact_cost, model, sample_of


@pytest.fixture(scope="module")
def case():
    """Several blocks of reports, and the least exact cost, as Nelder and Mead's method finds it."""
    sample, where = sample_of(300)
    least = minimize(lambda t: exact_cost(np.exp(t), sample, where), np.log(TRUTH), method="Nelder-Mead", tol=0.01)
    return sample, where, least.fun


@pytest.mark.parametrize("start", [(0.3, 2, 15), (10, 0.02, 900), (1.5, 0.5, 80)])
def test_from_any_start_it_ends_within_a_standard_error_of_the_exact_optimum(case, start):
    sample, where, least = case
    ranges = [Range(*np.log([true / 100, true, true * 30]), np.inf) for true in TRUTH]
    values = np.exp(most_likely(Likelihood(sample, FINAL), lambda t: model(np.exp(t)), ranges, np.log(start), 0.1)[0])
    assert exact_cost(values, sample, where) < least + 0.5


def test_a_parameter_stops_at_its_bound(case):
    ranges = [Range(*np.log(ends), np.inf) for ends in ((0.1, 1, 10), (0.1, 1, 10), (5, 10, 20))]
    logs, *_ = most_likely(Likelihood(case[0], FINAL), lambda t: model(np.exp(t)), ranges, np.log([1, 1, 10]), 0.1)
    assert 19 < np.exp(logs[2]) <= 20
