"""Points on a sphere in the order of a space-filling curve: Hilbert's, on each face of a cube round the sphere.

Points that follow each other are close, and those whose keys start with the same bits fill a square or half of one.
So one sort gives compact tiles of any size, and an order that does not depend on the order that the points came in.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import chunks, in_parallel

STEP = 6  # bits of each coordinate that one look-up takes
STEPS = 4  # the finest cell on the earth is then under a metre


def faces(xyz: Floats) -> Indices:
    """Twice the axis that each point is nearest to, plus one on its negative side."""
    x, y, z = np.abs(xyz).T
    axis = np.where(z > np.maximum(x, y), 2, y > x)
    return 2 * axis + (np.take_along_axis(xyz, axis[:, None], 1)[:, 0] < 0)


def onto_face(xyz: Floats, face: int) -> Floats:
    """Two rows of coordinates, each from −1 to 1 over the face: the points as seen from the centre."""
    axis = face // 2
    return np.array([xyz[:, (axis + 1) % 3], xyz[:, (axis + 2) % 3]]) / np.abs(xyz[:, axis])


def off_face(u: Floats, v: Floats, face: int, radius: float) -> Floats:
    axis = face // 2
    scale = radius / np.sqrt(1 + u * u + v * v)
    xyz = np.empty((*scale.shape, 3))
    xyz[..., axis] = -scale if face % 2 else scale
    xyz[..., (axis + 1) % 3] = u * scale
    xyz[..., (axis + 2) % 3] = v * scale
    return xyz.reshape(-1, 3)


@cache
def _table() -> tuple[Indices, Indices]:
    """For an orientation and STEP bits of each coordinate: the next digits of the key, and the next orientation."""
    entry = np.arange(4 << 2 * STEP)
    swapped = entry >> 2 * STEP & 1
    flipped = entry >> 2 * STEP + 1
    digits = 0 * entry
    for bit in reversed(range(STEP)):
        a = (entry >> STEP + bit & 1) ^ flipped
        b = (entry >> bit & 1) ^ flipped
        a, b = np.where(swapped, b, a), np.where(swapped, a, b)
        digits = digits << 2 | (3 * a) ^ b
        flipped = flipped ^ (a & ~b)
        swapped = swapped ^ (1 - b)
    return digits, ((swapped | flipped << 1) << 2 * STEP).astype(np.int32)


def _keys(xyz: Floats) -> Indices:
    key = faces(xyz)
    plane = np.empty((2, len(xyz)))
    for face in range(key.min(), key.max() + 1):
        on_face = slice(None) if key.min() == key.max() else key == face
        plane[:, on_face] = onto_face(xyz[on_face], face)
    a, b = ((plane + 1) * (2 ** (STEP * STEPS - 1) - 0.25)).astype(np.int32)
    (digits, next_turn) = _table()
    turn = np.zeros(len(xyz), np.int32)
    mask = 2**STEP - 1
    for shift in range(STEP * (STEPS - 1), -1, -STEP):
        entry = turn | (a >> shift & mask) << STEP | b >> shift & mask
        key = key << 2 * STEP | digits.take(entry)
        turn = next_turn.take(entry)
    return key


def keys_of(xyz: Floats) -> Indices:
    return np.concatenate([np.empty(0, np.int64), *in_parallel(lambda part: _keys(xyz[part]), chunks(len(xyz), 2**15))])


def middles(keys: Indices, start: Indices | int, end: Indices | int) -> Indices:
    """Where each of these runs of sorted keys passes into the second half of its cell; `start` if they are equal."""
    bit = np.maximum(np.frexp(keys[start] ^ keys[end - 1])[1] - 1, 0)
    return np.searchsorted(keys, keys[end - 1] >> bit << bit)


def cells(xyz: Floats, is_too_large: Callable[[Indices], bool]) -> list[Indices]:
    """The points in cells of the curve, each halved for as long as it is too large."""
    order = np.argsort(keys := keys_of(xyz))
    keys = keys[order]
    finished = []
    todo = [(0, len(keys))] if len(keys) else []
    while todo:
        start, end = todo.pop()
        cell = order[start:end]
        cut = int(middles(keys, start, end))
        if cut > start and is_too_large(cell):
            todo += [(cut, end), (start, cut)]
        else:
            finished.append(cell)
    return finished
