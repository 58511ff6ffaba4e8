"""Cut a cloud of points into compact pieces, whatever order the points come in."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from daoi.arrays import Floats, Indices


def partition(points: Floats, size: int) -> list[Indices]:
    """The leaves of a k-d tree: at most `size` points each, unless more than that coincide."""
    if len(points) <= size:
        return [np.arange(len(points))] if len(points) else []
    tree = cKDTree(points, leafsize=size, balanced_tree=False)
    leaves = []
    nodes = [tree.tree]
    while nodes:
        node = nodes.pop()
        if node.split_dim < 0:
            leaves.append(tree.indices[node.start_idx : node.end_idx])
        else:
            nodes += [node.greater, node.lesser]
    return leaves


def halves(points: Floats, size: int) -> list[Indices]:
    """Like `partition`, but in pieces of one size: each cut is across the longest side."""

    def cut(index: Indices, pieces: int) -> list[Indices]:
        if pieces <= 1:
            return [index] if len(index) else []
        inside = points[index]
        first = len(index) * (pieces // 2) // pieces
        order = index[np.argsort(inside[:, np.ptp(inside, axis=0).argmax()], kind="stable")]
        return cut(order[:first], pieces // 2) + cut(order[first:], pieces - pieces // 2)

    return cut(np.arange(len(points)), -(-len(points) // max(size, 1)))


def bounding_ball(points: Floats) -> tuple[Floats, float]:
    columns = np.ascontiguousarray(points.T)
    centre = (columns.min(axis=1) + columns.max(axis=1)) / 2
    return centre, float(np.sqrt(np.square(columns - centre[:, None]).sum(axis=0).max()))


def within(tree: cKDTree, centre: Floats, radius: float) -> Indices:
    if radius >= np.linalg.norm(np.maximum(tree.maxes - centre, centre - tree.mins)):
        return np.arange(tree.n)
    if 2 * radius > np.ptp([tree.mins, tree.maxes], axis=0).max() / 3:  # a long list is slow to come out of the tree
        return np.flatnonzero(cdist(centre[None], tree.data)[0] <= radius)
    return np.sort(np.array(tree.query_ball_point(centre, radius), dtype=np.intp))


class Balls:
    """Balls of many sizes, with a tree for those of about each size."""

    def __init__(self, centres: Floats, radii: Floats) -> None:
        size = np.frexp(np.maximum(radii, radii.max() / 4096))[1]
        sizes = [np.flatnonzero(size == each) for each in np.unique(size)]
        self._sizes = [
            (index, radii[index], radii[index].max(), cKDTree(centres[index], balanced_tree=False)) for index in sizes
        ]

    def touching(self, centre: Floats, radius: float, least: float) -> Indices:
        """Those that touch this ball, and whose radius is `least` or more."""
        found = [np.empty(0, np.intp)]
        for index, radii, largest, tree in self._sizes:
            if largest >= least:
                near = within(tree, centre, radius + largest)
                gaps = cdist(centre[None], tree.data.take(near, 0))[0] - radius
                found.append(index[near[radii[near] >= np.maximum(gaps, least)]])
        return np.concatenate(found)


def spread_out(points: Floats, count: int) -> Indices:
    """`count` points that cover the cloud: each is the farthest from those before it."""
    if len(points) <= count:
        return np.arange(len(points))
    columns = np.ascontiguousarray((points - points[0]).T, dtype=np.float32)
    squared = np.square(columns).sum(axis=0)
    gap = squared.copy()
    chosen = [0]
    for _ in range(count - 1):
        chosen.append(int(gap.argmax()))
        np.minimum(gap, squared + squared[chosen[-1]] - (2 * columns[:, chosen[-1]]) @ columns, out=gap)
    return np.unique(chosen)


def with_halo(tree: cKDTree, core: Indices, size: int, radius: float = np.inf) -> Indices:
    """`core`, followed by the points nearest to any of it: `size` in all, none farther than `radius`."""
    points = tree.data[core]
    around_centre = tree.query(points.mean(axis=0), min(3 * size, tree.n))[1]
    around_each = tree.query(points, min(16, tree.n))[1]
    others = np.setdiff1d(np.append(around_centre, around_each), core)
    gap = cdist(tree.data[others], points).min(axis=1)
    nearest = np.argsort(gap, kind="stable")[: max(size - len(core), 0)]
    return np.concatenate([core, others[nearest[gap[nearest] <= radius]]])
