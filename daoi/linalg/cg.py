"""Preconditioned conjugate gradients (Hestenes and Stiefel 1952)."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from daoi.arrays import Floats

Operator = Callable[[Floats], Floats]
FELT = 2000  # entries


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


def conjugate_gradients(
    A: Operator,
    Ut: csr_array,
    b: Floats,
    x: Floats,
    tolerance: float,
    most: int,
    quick: Operator | None = None,
    norm: Operator = whole_norm,
    report: Callable[[float], None] = lambda _: None,
) -> Floats:
    """Solve A x = b for each column of b, starting from x.

    U Uᵀ approximates A⁻¹, so ‖Uᵀr‖ approximates the error of x in the norm of A. That is what must
    fall below `tolerance`, for the true residual r: the recursive one drifts when A is ill-conditioned,
    and so is taken further. The steps between may use a `quick` A, which is rounded more. `report` is told what
    share of the digits has been gained.
    """
    x = x.copy()
    iterations = 0
    U = Ut.T
    first = 0.0
    while True:
        r = b - A(x) if x.any() else b.copy()
        error = norm(z := Ut @ r)
        if (error <= tolerance).all():
            return x
        first = first or float(error.max())
        p = U @ z
        rho = (z * z).sum(axis=0)
        while (active := ~(error <= tolerance / 2)).any():
            Ap = (quick or A)(p)
            curvature = (p * Ap).sum(axis=0)
            if iterations >= most or not (curvature[active] > 0).all():
                raise NotConverged(iterations, float(error.max()))
            alpha = np.divide(rho, curvature, out=np.zeros_like(rho), where=active)
            x += alpha * p
            r -= alpha * Ap
            error = norm(z := Ut @ r)
            previous = rho
            rho = (z * z).sum(axis=0)
            p = U @ z + np.divide(rho, previous, out=np.zeros_like(rho), where=active) * p
            iterations += 1
            report(float(np.interp(np.log(error.max() + 1e-300), np.log([tolerance / 2, first]), [1, 0])))
