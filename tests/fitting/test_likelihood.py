from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daoi.fitting.blocks import Effort
from daoi.fitting.likelihood import Likelihood
from tests.fitting.samples import TRUTH, covariance, exact_cost, model, sample_of

WHOLE = Effort(100, 100, 1000, 0.1)  # a small sample is then one block


@given(st.tuples(st.floats(0.3, 5), st.floats(0.1, 2), st.floats(10, 500)))
def test_one_block_gives_the_gaussian_density(values):
    sample, where = sample_of(50)
    assert Likelihood(sample, WHOLE)(model(values)).cost == pytest.approx(exact_cost(values, sample, where), rel=1e-9)


def test_epochs_are_independent():
    sample, where = sample_of(60, epochs=3)
    parts = (sample.epoch == epoch for epoch in range(3))
    expected = sum(exact_cost(TRUTH, sample[rows], where[:, rows]) for rows in parts)
    assert Likelihood(sample, WHOLE)(model(TRUTH)).cost == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("robust", [False, True])
def test_the_gradient_is_a_finite_difference_of_the_cost(robust):
    likelihood = Likelihood(sample_of(400)[0], Effort(16, 16, 300, 0.1, robust))
    start = np.array([1.2, 0.7, 110])
    steps = np.diag(start)
    score = likelihood(model(start), [model(start + 1e-7 * step) for step in steps], 1e-7)
    ups, downs = ([likelihood(model(start + by * step)).cost for step in steps] for by in (1e-4, -1e-4))
    np.testing.assert_allclose(score.gradient, np.subtract(ups, downs) / 2e-4, rtol=1e-4)


def test_with_a_predictor_it_is_the_density_under_a_wide_prior_and_has_its_gradient():
    sample, where = sample_of(60)
    f = where[0] - 50
    sample = replace(sample.with_points(lambda points: points.with_traits({"f": f})), predictors=("f",))
    A = covariance(TRUTH, where) + 10 * (sample.d @ sample.d) / (f @ f) * np.outer(f, f)
    likelihood = Likelihood(sample, WHOLE)
    steps = np.diag(TRUTH)
    score = likelihood(model(TRUTH), [model(TRUTH + 1e-7 * step) for step in steps], 1e-7)
    assert score.cost == pytest.approx((np.linalg.slogdet(A)[1] + sample.d @ np.linalg.solve(A, sample.d)) / 2)
    ups, downs = ([likelihood(model(TRUTH + by * step)).cost for step in steps] for by in (1e-4, -1e-4))
    np.testing.assert_allclose(score.gradient, np.subtract(ups, downs) / 2e-4, rtol=1e-4)


def test_on_average_the_information_is_fishers():
    """That is ½ tr(A⁻¹A′A⁻¹A′). A mean of 200 draws has a standard error of about 1%."""
    steps = 1e-6 * np.diag(TRUTH)
    where = sample_of(150)[1]
    A = covariance(TRUTH, where)
    slopes = [np.linalg.solve(A, covariance(TRUTH + step, where) - A) / 1e-6 for step in steps]
    scores = [
        Likelihood(sample_of(150, seed)[0], WHOLE)(model(TRUTH), [model(TRUTH + step) for step in steps], 1e-6)
        for seed in range(200)
    ]
    mean = np.mean([score.information.diagonal() for score in scores], axis=0)
    np.testing.assert_allclose(mean, [np.trace(slope @ slope) / 2 for slope in slopes], rtol=0.03)
