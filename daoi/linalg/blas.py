"""The threads of the BLAS libraries, which daoi's own tasks take the place of."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    """Looking for them takes up to a fifth of a second."""
    import scipy.linalg  # noqa: F401  (its own copy of BLAS must be loaded before it can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """From now; to the end of the block, if it is used as one."""
    return _libraries().limit(limits=1)
