"""Which method serves a system. It is decided here alone, from what the terms say that they are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daoi.arrays import Indices
from daoi.linalg import grouped, memory
from daoi.linalg.cg import Operator, local_norm, whole_norm
from daoi.linalg.vecchia import InverseFactor
from daoi.model.covariance import Covariance
from daoi.model.ensemble import Ensemble
from daoi.solvers.footprints import Footprints
from daoi.solvers.products.base import Product
from daoi.solvers.products.blocks import Blocks
from daoi.solvers.products.members import ByMembers
from daoi.solvers.products.separable import Separable
from daoi.solvers.products.tree import Tree
from daoi.solvers.system import System
from daoi.solvers.variance.groups import InGroups
from daoi.solvers.variance.long_scales import BeyondLongScales
from daoi.solvers.variance.residuals import ByResiduals, compact_tiles
from daoi.solvers.variance.search import Search
from daoi.solvers.variance.shells import ByShells, wide_tiles
from daoi.solvers.variance.summaries import BySummaries
from daoi.solvers.white_noise import LEAST_NOISE, LONGEST_KM

DENSE_OBSERVATIONS = 3000  # up to here one Cholesky factorisation takes under half a second
PRECISE_DENSE_OBSERVATIONS = 6000  # the same for near-exact reports, where iterating is slow
DENSE_BYTES = 32  # for each entry: the matrix, its factor, and its inverse twice
COARSE_NOISE = 0.3  # σo/σb, from which A is so far from singular that the iteration's products may be coarse
MORE_NEIGHBOURS = 56  # in the preconditioner, where long tails or levels make each product dear
MOST_FOR_MORE = 300_000  # observations: the memory that is planned for more has no room for those
GROUPED_BYTES = 256 * 2**20
FOR_LATTICE = 3000  # reports: fewer are factorised at once
CROWDED = 100  # reports within 2 L of a typical place that has any
SHORTEST_KM = 0.2  # the rings of a finer lattice take seconds to lay out
SEPARABLE_NOISE = 0.02  # σo/σb: below it the weights are so large that what `Separable` leaves out would show


def products(B: Covariance, H: Footprints, system: System, negligible: float, may_be_coarse: bool) -> list[Product]:
    """Products that add up to B Hᵀw, for weights of the size that this system's have.

    The terms that have levels or slopes share one `Separable`. Each other term has a `Tree` if it is compiled, and else
    `Blocks`. An ensemble's has its own `Separable` or `Tree`, for its localisation.

    With `may_be_coarse`, `Separable` may use its lattice. That changes B by about 10⁻⁴, which is harmless only if the
    weights were solved for with the same B, and not by a dense factorisation.
    """
    chosen: list[Product] = []
    separable = []
    may_be_coarse = may_be_coarse and (B.has_levels or B.has_slopes) and system.is_noisier_than(LEAST_NOISE)
    for term in B.terms:
        alone = Covariance((term,))
        is_separable = (alone.has_levels or alone.has_slopes) and system.is_noisier_than(SEPARABLE_NOISE)
        if isinstance(term, Ensemble) and (is_separable if alone.has_levels else term.localisation.kernel):
            chosen.append(ByMembers(term, H, negligible, may_be_coarse))
        elif is_separable:
            separable.append(term)
        else:
            chosen.append((Tree if alone.compiled else Blocks)(alone, H, negligible))
    if separable:
        chosen.append(Separable(Covariance(tuple(separable)), H, may_be_coarse))
    return chosen


@dataclass(frozen=True)
class Route:
    is_dense: bool  # A is factorised whole, and not solved by iteration
    suits_lattice: bool  # B is one Gaussian among crowded reports: see `lattice`
    is_grouped: bool  # the preconditioner takes observations in groups, as on levels each depends on too many others
    may_be_coarse: bool  # the iteration's products
    neighbours: int  # of each observation, in the sparse factor of A⁻¹
    preconditioning: int  # the same in the preconditioner
    norm: Operator  # in which the error of the weights is judged
    tiles: Callable[[System, Footprints], list[Indices]]  # for an increment alone


def _suits_lattice(system: System) -> bool:
    term, *others = system.B.terms
    if len(system) <= FOR_LATTICE or others or system.R_correlated or system.H.terms:
        return False
    length_km = system.B.length_km
    is_gaussian = term.is_isotropic and term.shapes[0].correlation.is_gaussian
    if not (is_gaussian and SHORTEST_KM <= length_km <= LONGEST_KM and system.noise_ratio >= LEAST_NOISE):
        return False
    near = system.tree.query_ball_point(system.H.xyz[:: len(system) // 200 + 1], 2 * length_km, return_length=True)
    return bool(1 / np.mean(1 / near) >= CROWDED)


def route_for(system: System) -> Route:
    B = system.B
    size = len(system)
    in_depth = B.has_levels or B.has_slopes
    most = DENSE_OBSERVATIONS if system.is_noisier_than(0.02) else PRECISE_DENSE_OBSERVATIONS
    is_dense = size <= min(most, max(int((memory.share(1, 1e12) / DENSE_BYTES) ** 0.5), most // 3))
    is_dear = (B.rough or in_depth) and not (is_dense or system.H.terms) and size <= MOST_FOR_MORE
    has_room = grouped.BYTES * size <= memory.share(0.2, GROUPED_BYTES)
    neighbours = 20 if in_depth else 30
    return Route(
        is_dense=is_dense,
        suits_lattice=_suits_lattice(system),
        is_grouped=B.has_levels and has_room and not (system.is_rough or system.H.terms),
        may_be_coarse=bool(B.rough or (system.compiled and system.noise_ratio >= COARSE_NOISE)),
        neighbours=neighbours,
        preconditioning=MORE_NEIGHBOURS if is_dear else neighbours,
        norm=whole_norm if in_depth else local_norm,
        tiles=wide_tiles if in_depth else compact_tiles,
    )


def search_for(system: System, inverse_factor: Callable[[], InverseFactor]) -> Search:
    """For the observations that a tile's variance needs.

    On one level a place depends on few of them, and `ByShells` is 2 to 13 times slower than `ByResiduals`. In depth it
    depends on thousands, each covariance costs more, and `ByShells` is over 6 times quicker. Under long scales it
    depends on more than shells can take.
    """
    if not (system.B.has_levels or system.B.has_slopes):
        return (InGroups if system.compiled else ByResiduals)(system, inverse_factor())
    return BeyondLongScales.of(system) or BySummaries.of(system) or ByShells(system)
