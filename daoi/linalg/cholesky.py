"""Cholesky factors and triangular solves that let other threads run.

Small matrices go to the compiled loops. Large ones go to LAPACK, through the function pointers that SciPy publishes for
Cython: its Python wrappers hold the interpreter lock, and ctypes releases it, which is 1.8 times as quick on two
threads. Arrays are C-ordered, so LAPACK sees their transposes.
"""

import ctypes
from copy import copy
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from daoi.arrays import Floats
from daoi.native import LOOPS

LARGE_BYTES = 2**28  # of a matrix: the loops are as quick as LAPACK, or twice where that does not know the processor
SMALL_BYTES = 2**22  # the same for a triangle that is read down its columns, which must stay in the cache
STRIP = 64  # rows
LEAST_CORRELATION = 1e-10  # it keeps float32 clear of subnormal numbers, on which a processor is many times slower
FLOORED_FROM = 1024  # rows: a smaller factor seldom comes to such numbers, and needs no such floor


@cache
def _routine(name: str) -> Any:
    capsule = {**vars(cython_blas)["__pyx_capi__"], **vars(cython_lapack)["__pyx_capi__"]}[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None)(get_pointer(capsule, get_name(capsule)))


def _call(name: str, *arguments: bytes | int | Floats) -> None:
    def by_reference(argument: bytes | int | Floats) -> Any:
        if isinstance(argument, np.ndarray):
            return ctypes.c_void_p(argument.ctypes.data)
        return argument if isinstance(argument, bytes) else ctypes.byref(ctypes.c_int(argument))

    _routine(name)(*map(by_reference, arguments))


def _in_place(name: str, matrix: Floats, dtype: Any = np.float64) -> Floats:
    result = np.array(matrix, dtype=dtype, order="C")
    status = np.zeros(1, np.intc)
    if len(result):
        _call(name, b"U", len(result), result, len(result), status)
    if status[0]:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return result


def _suits_loops(matrix: Floats, dtype: Any, most_bytes: int = LARGE_BYTES) -> bool:
    return bool(LOOPS) and 0 < matrix.shape[-1] ** 2 * np.dtype(dtype).itemsize <= most_bytes


def _factorised(A: Floats, dtype: Any) -> Floats:
    """The Cholesky factor L. Only the lower triangle of the result is set."""
    if dtype == np.float32 and A.shape[-1] > FLOORED_FROM:
        faint = np.sqrt(LEAST_CORRELATION * np.abs(A.diagonal())).astype(dtype)
        A = np.add(A, np.outer(faint, faint), dtype=dtype)
    if not _suits_loops(A, dtype):
        return _in_place("spotrf" if dtype == np.float32 else "dpotrf", A, dtype)
    L = np.zeros(A.shape, dtype)
    if not LOOPS.factorise(np.ascontiguousarray(A, dtype), L):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return L


def _substituted(L: Floats, b: Floats, transposed: bool, dtype: Any) -> Floats:
    L = L.astype(dtype, copy=False)
    n = len(L)
    if _suits_loops(L, dtype, SMALL_BYTES if transposed else LARGE_BYTES):
        x = np.empty(b.shape, dtype)
        LOOPS.substitute(L, np.ascontiguousarray(b, dtype), x, transposed)
        return x
    x = np.array(b, dtype=dtype, order="C")
    if x.size:
        name = "strsm" if x.dtype == np.float32 else "dtrsm"
        m = x.size // n
        _call(name, b"R", b"U", b"T" if transposed else b"N", b"N", m, n, np.ones(1, dtype), L, n, x, m)
    return x


def _mirrored(lower: Floats) -> Floats:
    """With its upper triangle set in place, by strips that stay in the cache."""
    for start in range(0, len(lower), STRIP):
        own, below = slice(start, start + STRIP), slice(start + STRIP, None)
        lower[own, own] = np.tril(lower[own, own]) + np.tril(lower[own, own], -1).T
        lower[own, below] = lower[below, own].T
    return lower


def inverse_factors(stack: Floats) -> Floats:
    """L⁻¹ for each matrix. Its rows give each variable's surprise after those before it."""
    U = np.empty(stack.shape)
    if _suits_loops(stack, np.float64):
        LOOPS.invert(_factorised(stack, np.float64), U)
        return U
    for A, inverse in zip(stack, U, strict=True):
        inverse[:] = np.tril(_factorised(A, np.float64))
        _call("dtrtri", b"U", b"N", len(A), inverse, len(A), np.zeros(1, np.intc))
    return U


class Cholesky:
    """A = L Lᵀ for a symmetric positive definite A."""

    def __init__(self, A: Floats, dtype: Any = np.float64) -> None:
        self._L = _factorised(A, dtype)

    def whiten(self, b: Floats) -> Floats:
        """L⁻¹b, in the precision of b. Its squared column norms are bᵀA⁻¹b."""
        return _substituted(self._L, b, False, b.dtype)

    def whiten_transposed(self, b: Floats) -> Floats:
        """L⁻ᵀb."""
        return _substituted(self._L, b, True, self._L.dtype)

    def solve(self, b: Floats) -> Floats:
        """A⁻¹b."""
        return self.whiten_transposed(_substituted(self._L, b, False, self._L.dtype))

    def of_last(self, count: int) -> "Cholesky":
        """That of the last variables given the others. Its inverse is their block of A⁻¹."""
        other = copy(self)
        other._L = np.ascontiguousarray(self._L[-count:, -count:])
        return other

    def inverse(self) -> Floats:
        """A⁻¹, for the leave-one-out formulas, which need its entries."""
        L = self._L
        precision = "s" if L.dtype == np.float32 else "d"
        if _suits_loops(L, L.dtype):
            Q = np.empty_like(L)
            LOOPS.invert(L, Q)
            _call(f"{precision}lauum", b"U", len(Q), Q, len(Q), np.zeros(1, np.intc))
        else:
            Q = _in_place(f"{precision}potri", L, L.dtype)
        return _mirrored(Q)


class GrowingCholesky:
    """The factor of a matrix that gains rows and columns, kept as its blocks of rows."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self._rows: list[tuple[Floats, Floats]] = []  # the part left of the diagonal block, and that block

    def extend(self, with_old: Floats, among_new: Floats) -> None:
        X = self.whiten(with_old)
        self._rows.append((X.T, _factorised(among_new - X.T @ X, self.dtype)))

    def whiten(self, b: Floats) -> Floats:
        """L⁻¹b."""
        x = np.empty(b.shape, self.dtype)
        for left, L in self._rows:
            old = slice(left.shape[1])
            new = slice(left.shape[1], sum(left.shape))
            x[new] = _substituted(L, b[new] - left @ x[old], False, self.dtype)
        return x

    @property
    def first_size(self) -> int:
        return len(self._rows[0][1])

    def whiten_first(self, b: Floats) -> Floats:
        """The first block of L⁻¹b."""
        return _substituted(self._rows[0][1], b[: self.first_size], False, self.dtype)

    def whiten_transposed(self, b: Floats) -> Floats:
        """L⁻ᵀb."""
        x = b.astype(self.dtype)
        for left, L in reversed(self._rows):
            new = slice(left.shape[1], sum(left.shape))
            x[new] = _substituted(L, x[new], True, self.dtype)
            x[: left.shape[1]] -= left.T @ x[new]
        return x

    def whiten_last(self, b: Floats, before: Floats) -> Floats:
        """The newest rows of L⁻¹b, from those rows of b and the result for the earlier ones."""
        left, L = self._rows[-1]
        return _substituted(L, b - left @ before, False, self.dtype)
