import numpy as np

from daoi.fitting.mixture import MOST, margin, mixed
from tests.fitting.samples import model


def weights(scores, reports):
    errors = mixed([model((1, 1, 100 + k)) for k in range(len(scores))], scores, reports)
    by_model = {m.errors.variables["t"].background[0].length_scale_km - 100: m.weight for m in errors.models}
    return np.array([by_model.get(k, 0) for k in range(len(scores))])


def test_weights_have_no_step_where_a_model_comes_goes_or_leads():
    others = np.linspace(0, 1, MOST).tolist()
    path = np.array([weights([score, *others], 30) for score in np.arange(4, -4, -0.01)])
    assert (path[0, 0], path[-1, 0]) == (0, 1)
    assert np.abs(np.diff(path, axis=0)).max() < 0.01
    np.testing.assert_allclose(path.sum(axis=1), 1)
    assert np.count_nonzero(path, axis=1).max() == MOST


def test_no_model_past_the_margin_would_have_had_a_weight():
    for reports in (1, 30, 1000, 10**6):
        assert weights([0, margin(reports) + 1e-9], reports)[1] == 0
