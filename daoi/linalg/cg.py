"""Preconditioned conjugate gradients (Hestenes and Stiefel 1952)."""

from collections.abc import Callable

import numpy as np

from daoi.arrays import Floats
from daoi.linalg.sparse import InParts

Operator = Callable[[Floats], Floats]
Watch = Callable[[float], None]
FELT = 2000  # the largest entries of a column, which are all that `local_norm` counts


def whole_norm(x: Floats) -> Floats:
    return np.linalg.norm(x, axis=0)


def local_norm(x: Floats) -> Floats:
    """The norm of each column's largest entries. One place depends on no more, however wide the network is."""
    squares = np.square(x)
    return np.sqrt((np.partition(squares, -FELT, axis=0)[-FELT:] if len(x) > FELT else squares).sum(axis=0))


class NotConverged(ArithmeticError):
    def __init__(self, iterations: int, error: float) -> None:
        super().__init__(f"conjugate gradients did not converge in {iterations} iterations")
        self.error = error


def descended(
    A: Operator,
    Ut: InParts,
    r: Floats,
    tolerance: float,
    most: int,
    norm: Operator,
    watch: Watch,
    iterations: int = 0,
) -> tuple[Floats, int]:
    """A⁻¹r for each column, to a recursive residual below `tolerance`; and the count of `iterations` by then.

    U Uᵀ approximates A⁻¹, so ‖Uᵀr‖ approximates the error in the norm of A. `watch` is told that error.
    """
    x = np.zeros_like(r)
    r = r.copy()
    error = norm(z := Ut @ r)
    p = Ut.transposed_times(z)
    rho = (z * z).sum(axis=0)
    while (active := ~(error <= tolerance)).any():
        Ap = A(p)
        curvature = (p * Ap).sum(axis=0)
        if iterations >= most or not (curvature[active] > 0).all():
            raise NotConverged(iterations, float(error.max()))
        alpha = np.divide(rho, curvature, out=np.zeros_like(rho), where=active)
        x += alpha * p
        r -= alpha * Ap
        error = norm(z := Ut @ r)
        previous = rho
        rho = (z * z).sum(axis=0)
        p = Ut.transposed_times(z) + np.divide(rho, previous, out=np.zeros_like(rho), where=active) * p
        iterations += 1
        watch(float(error.max()))
    return x, iterations


def conjugate_gradients(
    A: Operator,
    Ut: InParts,
    b: Floats,
    x: Floats,
    tolerance: float,
    most: int,
    quick: Operator | None = None,
    norm: Operator = whole_norm,
    watch: Watch = lambda _: None,
) -> Floats:
    """Solve A x = b for each column of b, starting from x.

    It is the true residual that must fall below `tolerance`: the recursive one drifts when A is ill-conditioned, and
    so is taken further. The steps between may use a `quick` A, which is rounded more.
    """
    iterations = 0
    while True:
        r = b - A(x) if x.any() else b
        if (norm(Ut @ r) <= tolerance).all():
            return x
        step, iterations = descended(quick or A, Ut, r, tolerance / 2, most, norm, watch, iterations)
        x = x + step
