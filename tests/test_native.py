"""The compiled loops refuse arrays that would take them outside their memory."""

import os

import numpy as np
import pytest

from daoi.native import LOOPS
from tests.support import needs_loops

pytestmark = [] if os.environ.get("DAOI_NEEDS_NATIVE") else needs_loops


def model(amplitude=0):
    return np.array([[0, 0, 0, 1, 1, amplitude, *[0] * 8]], float)


def arguments():
    """Sound ones, for each function."""
    rng = np.random.default_rng(0)
    a, b, at_a, at_b = rng.random((5, 3)), rng.random((4, 3)), np.ones((5, 2, 8)), np.ones((4, 2, 8))
    leaf = np.array([0, 0, 0, 0, 0, 0, 0, 5, 1, 0, 0, np.inf])
    ranks = np.arange(5, dtype=np.int32)
    return {
        "block": [model(), a, b, np.empty((5, 4))],
        "sloped": [model(), a, b, at_a, at_b, np.array([0, 1]), np.zeros((5, 4)), False],
        "contracted": [model(), a, at_a, np.array([[0, 4, -1]]), np.ones((1, 3, 3)), *np.ones((2, 1, 3)), False],
        "sums": [model(), leaf, a, np.ones((5, 2)), b, np.zeros((4, 2)), np.inf, False],
        "gains": [model(), a, np.ones(5), np.tile([0, 4, -1], (4, 1)), b, np.empty((4, 3)), np.empty(4)],
        "factorise": [np.eye(4), np.zeros((4, 4))],
        "substitute": [np.eye(4), np.ones((4, 2)), np.empty((4, 2)), False],
        "invert": [np.eye(4), np.empty((4, 4))],
        "series": [np.ones((3, 2, 1)), np.array([3, 2]), np.zeros((4, 2)), np.empty((4, 1)), 1],
        "removed": [
            *(model(), a, model(), a, np.ones((5, 4)), np.array([[0, 0, 0, 1, 1, 1, 1.0]] * 2)),
            *(np.int32([[-1, 0], [0, 1], [1, 2], [2, 3], [3, 4]]), np.ones((5, 2)), np.ones(11)),
            *(b, b, np.ones(4), np.empty(4), True),
        ],
        "planted": [a.T.copy(), ranks, np.empty((2, 7)), ranks.copy()],
        "earlier": [a.T.copy(), ranks, np.zeros((2, 7)), np.empty((2, 3), np.int32), 3],
    }


ARRAYS = [(name, k) for name, given in arguments().items() for k, x in enumerate(given) if isinstance(x, np.ndarray)]


def call(name, changes):
    return getattr(LOOPS, name)(*(changes.get(k, x) for k, x in enumerate(arguments()[name])))


@pytest.mark.parametrize(("name", "place"), ARRAYS)
def test_an_array_of_another_type_layout_or_size_is_refused(name, place):
    sound = arguments()[name][place]
    call(name, {})
    types = [np.int64 if sound.dtype == np.int32 else np.int32, np.complex64, sound.dtype.newbyteorder()]
    types += [] if (name, place) in (("block", 3), ("sloped", 6)) else [np.float32]  # those results may be single
    other_types = (np.zeros(sound.shape, dtype) for dtype in types)
    for array in (*other_types, np.repeat(sound, 2, axis=-1)[..., ::2], sound[..., :0].copy()):
        with pytest.raises((TypeError, ValueError)):
            call(name, {place: array})


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("block", {1: np.ones((5, 12)), 2: np.ones((4, 12))}),
        ("block", {1: np.ones((5, 2)), 2: np.ones((4, 2))}),
        ("block", {0: model(amplitude=3)}),
        ("block", {3: np.empty((4, 5))}),
        ("sloped", {5: np.array([2])}),
        ("contracted", {3: np.array([[0, 5, -1]])}),
        ("contracted", {2: np.ones((5, 5, 8))}),
        ("contracted", {3: np.zeros((1, 257), int), 4: np.ones((1, 257, 257)), 5: np.ones(257), 6: np.ones(257)}),
        ("sums", {1: np.array([0, 0, 0, 0, 0, 0, 0, 6, 1, 0, 0, np.inf])}),
        ("sums", {1: np.array([0, 0, 0, 0, 0, 0, 0, 5, 0, 0, 0, np.inf])}),
        ("gains", {3: np.tile([0, 5, -1], (4, 1))}),
        ("gains", {3: np.tile([0, 4, -2], (4, 1))}),
        ("substitute", {1: np.ones((2, 4))}),
        ("sums", {0: np.vstack([model(), model()])}),
        ("removed", {6: np.zeros((4, 2), np.int32), 7: np.ones((4, 2))}),
        ("removed", {8: np.zeros(11)}),
        ("planted", {2: np.empty((6, 7))}),
        ("planted", {0: np.ones((3, 64)), 1: np.zeros(64, np.int32), 3: np.zeros(64, np.int32)}),
        ("earlier", {4: 4}),
        ("earlier", {3: np.empty((2, 128), np.int32)}),
        ("series", {1: np.array([2**32, 2**32])}),
    ],
)
def test_a_width_or_an_index_out_of_range_is_refused(name, changes):
    with pytest.raises(ValueError, match="do not match"):
        call(name, changes)
