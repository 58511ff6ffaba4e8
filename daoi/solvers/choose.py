"""Which product method and which variance search serve a covariance.

A crowded Gaussian needs neither: `lattice.lattice_for` says when it is solved directly instead.
"""

from dataclasses import dataclass

from daoi.linalg.cg import Operator, local_norm, whole_norm
from daoi.model.covariance import Covariance
from daoi.model.ensemble import Ensemble
from daoi.solvers.footprints import Footprints
from daoi.solvers.products.base import Product
from daoi.solvers.products.blocks import Blocks
from daoi.solvers.products.members import ByMembers
from daoi.solvers.products.separable import Separable
from daoi.solvers.products.tree import Tree
from daoi.solvers.system import System
from daoi.solvers.variance.residuals import ByResiduals
from daoi.solvers.variance.search import Search
from daoi.solvers.variance.shells import ByShells
from daoi.solvers.white_noise import LEAST_NOISE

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
class Tuning:
    neighbours: int  # of each observation, in the preconditioner
    norm: Operator  # in which the error of the weights is judged
    search: type[Search]  # for the observations that a tile's variance needs


# On one level a place depends on few observations, and covariances are cheap. `ByShells` is 2 to 13 times slower here.
_ON_A_SURFACE = Tuning(30, local_norm, ByResiduals)
# On levels a place depends on thousands, and each covariance costs more. `ByResiduals` is over 6 times slower here.
_IN_DEPTH = Tuning(20, whole_norm, ByShells)


def tuning(B: Covariance) -> Tuning:
    return _IN_DEPTH if B.has_levels or B.has_slopes else _ON_A_SURFACE
