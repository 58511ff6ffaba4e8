"""The threads of the BLAS libraries, which daoi's own tasks take the place of."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    """The loaded BLAS libraries. They are cached, as looking for them takes up to a fifth of a second."""
    import scipy.linalg  # noqa: F401  (its own copy of BLAS must be loaded before it can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread from now on. Used in a `with`, the limit ends with the block."""
    return _libraries().limit(limits=1)
