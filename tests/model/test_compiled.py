import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daoi.grids.sphere import to_xyz
from daoi.model.amplitudes import Growing
from daoi.model.axes import Land, TimeFactor, Vertical
from daoi.model.compiled import MOST_SELECTED
from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.covariance import Covariance
from daoi.model.points import ELEVATION, LAND, RELIEF, Points
from daoi.model.scalar import Scalar
from tests.support import needs_loops

pytestmark = needs_loops


components = st.builds(
    Component,
    sigma=st.floats(0.1, 3),
    correlation=st.sampled_from(["gaussian", "soar", "exponential", "matern:2.5"]).map(correlation_named),
    length_scale_km=st.floats(5, 500),
    parts=st.lists(
        st.floats(100, 2000).map(Vertical) | st.floats(0.3, 3).map(Land) | st.just(Growing(RELIEF)), unique_by=type
    ).map(tuple),
    sigma_profile=st.none(),
    length_profile=st.none(),
    belief=st.none(),
)


models = st.lists(components, min_size=1, max_size=3).map(tuple)


def points(rng, n):
    traits = {ELEVATION: rng.uniform(0, 2000, n), LAND: rng.random(n), RELIEF: rng.uniform(-1, 1, n)}
    return Points(to_xyz(rng.uniform(50, 51, n), rng.uniform(5, 6, n)), traits)


def plain(model, a, b):
    return sum(Scalar.of(component).block(a, b) for component in model)


@given(models, st.integers(0, 9), st.integers(0, 600))
def test_blocks_are_the_plain_ones_to_rounding(model, rows, columns):
    rng, B = np.random.default_rng(columns), Covariance.of(model)
    a, b, size = points(rng, rows), points(rng, columns), sum(c.sigma**2 for c in model)
    assert B.compiled
    np.testing.assert_allclose(B.block(a, b), plain(model, a, b), rtol=0, atol=1e-12 * size)
    np.testing.assert_allclose(B.block(a, b, np.float32), plain(model, a, b), rtol=0, atol=B.float32_error(140) * size)


@given(models, st.integers(1, MOST_SELECTED))
def test_gains_solve_each_selection_and_pass_over_absent_sources(model, size):
    rng, compiled = np.random.default_rng(size), Covariance.of(model).compiled
    sources, targets, r = points(rng, 150), points(rng, 3), rng.uniform(0.1, 1, 150)
    sets = np.array([rng.permutation(150)[:size] for _ in range(3)])
    sets[1, ::2], sets[2] = -1, -1
    gain, removed = compiled.gains(compiled.rows(sources), r, sets, compiled.rows(targets))
    for k, own in enumerate(sets):
        S = own[own >= 0]
        b = plain(model, sources[S], targets[k : k + 1])[:, 0]
        expected = np.linalg.solve(plain(model, sources[S], sources[S]) + np.diag(r[S]), b)
        np.testing.assert_allclose(gain[k, own >= 0], expected, atol=1e-9)
        assert not gain[k, own < 0].any()
        assert removed[k] == pytest.approx(expected @ b, abs=1e-9)


def test_other_correlations_are_left_to_numpy():
    assert Covariance.of((Component(1, correlation_named("gaspari-cohn"), 50),)).compiled is None
    assert Covariance.of((Component(1, correlation_named("soar"), 50, (TimeFactor(3),)),)).compiled is None
