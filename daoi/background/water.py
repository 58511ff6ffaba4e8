"""The water of a field that is masked on land, and coordinates in which the way round a coast counts as distance.

The water is cut into *patches*: the connected parts of boxes, so that the two sides of an isthmus are never one patch.
"""

import re
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import cKDTree

from daoi import vocabulary
from daoi.arrays import Floats, Indices, Mask
from daoi.background.field import Field
from daoi.linalg.embedding import detours
from daoi.linalg.parallel import chunks, in_parallel

DIMENSIONS = 4
PATCHES_PER_REACH = 10
MOST_PATCHES = 5000  # their distances are found for every pair
BLENDED = 10  # patches, whose coordinates are averaged at a point
BLEND_WIDTH = 0.45  # of a patch: wider, and the patches that are left out would show as steps
_SEA_NAMES = "sss sos thetao so zos ssh sla adt swh vhm0 uo vo sithick chl analysed_sst"
_SEA_WORDS = r"\b(sea.?(water|surface|ice|floor)|ocean|marine|salinity|wave)"


def is_of_the_sea(field: Field) -> bool:
    attrs = field.first.attrs
    words = f"{attrs.get('standard_name', '')} {attrs.get('long_name', '')}".replace("_", " ")
    is_named = vocabulary.of(field.key).is_of_the_sea or field.name.lower() in _SEA_NAMES.split()
    return is_named or bool(re.search(_SEA_WORDS, words, re.IGNORECASE))


def _seams(index: Indices, xyz: Floats) -> Indices:
    """Pairs on the rim of a grid that touch although its rows and columns do not say so, as where it wraps or folds."""
    rim, inner = (
        np.concatenate([index[k], index[-1 - k], index[:, k], index[:, -1 - k]])
        for k in (0, min(min(index.shape) - 1, 1))
    )
    step = np.linalg.norm(xyz[rim] - xyz[inner], axis=1)
    distance, nearest = cKDTree(xyz[rim]).query(xyz[rim], [2, 3, 4, 5])
    row, column = np.nonzero(distance <= 1.3 * step[:, None])
    pairs = np.array([rim[row], rim[nearest[row, column]]])
    return pairs[:, np.abs(np.diff(np.unravel_index(pairs, index.shape), axis=1)).max(axis=(0, 1)) > 5]


def _links(field: Field, is_water: Mask) -> Indices:
    """Two rows: the pairs of neighbouring points of water. Points that touch at a corner alone are not neighbours."""
    xyz = np.nan_to_num(field.grid.xyz)
    index = np.arange(field.size, dtype=np.int32).reshape(field.shape)
    if index.ndim == 2:
        sides = [np.array([index[:-1], index[1:]]), np.array([index[:, :-1], index[:, 1:]]), _seams(index, xyz)]
    else:
        nearest = cKDTree(xyz).query(xyz, np.arange(2, min(field.size, 7) + 1))[1]
        sides = [np.array(np.broadcast_arrays(index.reshape(-1, 1), nearest))]
    return np.hstack([pairs[:, is_water[pairs].all(axis=0)] for pairs in sides])


def _patches(xyz: Floats, is_water: Mask, links: Indices, width_km: float) -> Indices:
    """The patch of each point; −1 on land."""
    from scipy.sparse.csgraph import connected_components

    box = np.floor(np.nan_to_num(xyz) / width_km).astype(np.int64) @ [1, 2**20, 2**40]
    inside = links[:, box[links[0]] == box[links[1]]]
    graph = coo_array((np.ones(inside.shape[1], bool), tuple(inside)), (len(xyz), len(xyz)))
    patch = np.full(len(xyz), -1, np.int32)
    patch[is_water] = np.unique(connected_components(graph, directed=False)[1][is_water], return_inverse=True)[1]
    return patch


def _neighbours(edges: Indices, centres: Floats) -> tuple[Indices, Indices]:
    """Edges that reach each patch's neighbours' neighbours too; and for each patch, itself and the nearest such."""
    count = len(centres)
    graph = coo_array((np.ones(edges.shape[1]), tuple(edges)), (count, count)).tocsr()
    graph = graph + graph.T + coo_array((np.ones(count), (np.arange(count),) * 2))
    first, second = (graph @ graph).nonzero()
    order = np.lexsort((np.linalg.norm(centres[first] - centres[second], axis=1), first))
    first = first[order]
    second = second[order]
    rank = np.arange(len(first)) - np.searchsorted(first, first)
    nearest = np.full((count, BLENDED), -1)
    nearest[first[rank < BLENDED], rank[rank < BLENDED]] = second[rank < BLENDED]
    return np.array([first, second])[:, first < second], nearest


@dataclass(frozen=True)
class Water:
    field: Field  # whole
    reach_km: float  # the way round a coast counts up to this
    width_km: float  # of a patch
    patch: Indices  # of each of the field's points
    centres: Floats
    nearest: Indices
    extra: Floats  # the coordinates of each patch

    @staticmethod
    def of(field: Field, reach_km: float) -> "Water":
        xyz = field.grid.xyz
        is_water = ~field.masked() & np.isfinite(xyz[:, 0])
        links = _links(field, is_water)
        width_km = max(reach_km / PATCHES_PER_REACH, field.step_km * max(1, (is_water.sum() / MOST_PATCHES) ** 0.5))
        while True:
            patch = _patches(xyz, is_water, links, width_km)
            between = patch[links[:, patch[links[0]] != patch[links[1]]]]
            joined = np.unique(between)
            if len(joined) <= MOST_PATCHES:
                break
            width_km *= 1.1 * (len(joined) / MOST_PATCHES) ** 0.5
        sizes = np.bincount(patch[is_water])
        centres = np.column_stack([np.bincount(patch[is_water], axis[is_water]) / sizes for axis in xyz.T])
        edges, nearest = _neighbours(between, centres)
        # A pond is joined to nothing, so any coordinates that are far from all others will do.
        extra = 100 * reach_km * np.random.default_rng(0).standard_normal((len(sizes), DIMENSIONS))
        if len(joined):
            extra[joined] = detours(centres[joined], np.searchsorted(joined, edges), reach_km, DIMENSIONS)
        return Water(field, reach_km, width_km, patch, centres, nearest, extra)

    def _at(self, lat: Floats, lon: Floats, xyz: Floats) -> Floats:
        stencil = self.field.stencil(lat, lon)
        corner = np.take_along_axis(stencil.index, stencil.weight.argmax(axis=1)[:, None], axis=1)[:, 0]
        patch = self.patch[corner]
        if (is_ashore := ~stencil.inside).any():
            patch[is_ashore] = cKDTree(self.centres).query(np.nan_to_num(xyz[is_ashore]))[1]
        near = self.nearest[patch]
        squares = np.where(near < 0, np.inf, np.square(self.centres[near] - xyz[:, None]).sum(axis=2))
        weights = np.exp((squares.min(axis=1, keepdims=True) - squares) / (2 * (BLEND_WIDTH * self.width_km) ** 2))
        return np.einsum("nk,nkd->nd", weights / weights.sum(axis=1, keepdims=True), self.extra[near])

    def detours(self, lat: Floats, lon: Floats, xyz: Floats) -> Floats:
        """Places × DIMENSIONS, in km. A place belongs to the water round it, or else to the nearest patch."""
        parts = in_parallel(lambda part: self._at(lat[part], lon[part], xyz[part]), chunks(len(lat), 2**15))
        return np.concatenate([np.empty((0, DIMENSIONS)), *parts])
