"""Run pure tasks on all cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_owner: ContextVar[ExitStack] = ContextVar("owner")


@contextmanager
def threads(count: int | None = None) -> Iterator[None]:
    """Let `each` use `count` threads (default: every core that this process may use).

    BLAS is held to one thread, so a task gives the same bits however many run beside it.
    """
    import scipy.linalg  # noqa: F401  (its own copy of BLAS must be loaded before it can be limited)
    from threadpoolctl import threadpool_limits

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(count or cores)
    with ExitStack() as owner:
        owner.callback(_pool.reset, _pool.set(pool))
        owner.callback(_owner.reset, _owner.set(owner))
        owner.enter_context(threadpool_limits(1))
        try:
            yield
        finally:
            pool.shutdown(cancel_futures=True)


def while_threads_last(resource: AbstractContextManager[Result]) -> Result:
    """Enter a context, to be left with the enclosing `threads` block."""
    return _owner.get().enter_context(resource)


def thread_count() -> int:
    pool = _pool.get()
    return pool._max_workers if pool else 1


def each(task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, in order, on the threads of the enclosing `threads` block. Inside a task it runs serially."""
    pool = _pool.get()
    return pool.map(task, items) if pool else map(task, items)


def chunks(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
