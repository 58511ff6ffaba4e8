"""Preconditioned conjugate gradients (Hestenes and Stiefel 1952)."""

from collections.abc import Callable

import numpy as np

from daoi.arrays import Floats

Operator = Callable[[Floats], Floats]


class NotConverged(ArithmeticError):
    def __init__(self, iterations: int, error: float) -> None:
        super().__init__(f"conjugate gradients did not converge in {iterations} iterations")
        self.error = error


def conjugate_gradients(
    A: Operator, M: Operator, b: Floats, x: Floats, tolerance: float, most: int, quick: Operator | None = None
) -> Floats:
    """Solve A x = b for each column of b, starting from x.

    M approximates A⁻¹, so rᵀM r approximates the squared error of x in the norm of A. That is what must
    fall below `tolerance`², for the true residual r: the recursive one drifts when A is ill-conditioned,
    and so is taken further. The steps between may use a `quick` A, which is rounded more.
    """
    x, iterations = x.copy(), 0
    while True:
        r = b - A(x) if x.any() else b.copy()
        p = M(r)
        rho = (r * p).sum(axis=0)
        if (rho <= tolerance**2).all():
            return x
        while (active := ~(rho <= (tolerance / 3) ** 2)).any():
            Ap = (quick or A)(p)
            curvature = (p * Ap).sum(axis=0)
            if iterations >= most or not (curvature[active] > 0).all():
                raise NotConverged(iterations, float(np.sqrt(rho.max())))
            alpha = np.divide(rho, curvature, out=np.zeros_like(rho), where=active)
            x += alpha * p
            r -= alpha * Ap
            z = M(r)
            rho, previous = (r * z).sum(axis=0), rho
            p = z + np.divide(rho, previous, out=np.zeros_like(rho), where=active) * p
            iterations += 1
