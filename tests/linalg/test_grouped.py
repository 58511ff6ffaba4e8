import numpy as np
from scipy.spatial.distance import cdist

from daoi.linalg import grouped
from daoi.linalg.vecchia import InverseFactor, coarse_to_fine, conditioning_sets, regressions


def soundings(sites, levels):
    """Errors with a short scale, and a long one that is deep."""
    rng = np.random.default_rng(0)
    xy = np.repeat(rng.random((sites, 2)), levels, axis=0)
    coordinates = np.column_stack([xy / 0.1, rng.uniform(0, 6, len(xy))])
    A = np.exp(-cdist(coordinates, coordinates, "sqeuclidean") / 2) + np.exp(-cdist(xy, xy, "sqeuclidean") * 4)
    return xy, coordinates, A + 0.1 * np.eye(len(A))


def test_with_every_earlier_variable_it_is_the_inverse():
    xy, coordinates, A = soundings(3, grouped.GROUP + 2)  # more at one place than a group holds
    Ut = grouped.grouped_factor(xy, coordinates, lambda rows: A[np.ix_(rows, rows)]).toarray()
    np.testing.assert_allclose(Ut.T @ Ut, np.linalg.inv(A), atol=1e-9)


def test_it_conditions_soundings_better_than_a_set_for_each_variable():
    xy, coordinates, A = soundings(50, 24)
    sets = conditioning_sets(coordinates, 56, order=coarse_to_fine(coordinates))
    each = InverseFactor(sets, lambda sets: regressions(A[sets[:, :, None], sets[:, None, :]], sets)).transposed()
    groups = grouped.grouped_factor(xy, coordinates, lambda rows: A[np.ix_(rows, rows)])
    by_each, by_groups = (np.linalg.eigvalsh(Ut @ (Ut @ A).T) for Ut in (each, groups))
    assert np.abs(by_groups - 1).max() < np.abs(by_each - 1).max() / 2
