"""Run pure tasks on all cores, or on a cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import Context, ContextVar
from functools import partial
from typing import Any, TypeVar

from daoi.linalg import blas
from daoi.linalg.cluster import Cluster, connected

Item = TypeVar("Item")
Result = TypeVar("Result")
AHEAD = 8  # tasks for each thread: enough that one slow task does not stall the others
ON_CLUSTER_FROM = 200_000  # observations: a step of a smaller solve takes less time than sending it round

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_owner: ContextVar[ExitStack] = ContextVar("owner")
_cluster: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(count: int | None = None) -> Iterator[None]:
    """Let `in_parallel` use `count` threads (default: all cores).

    BLAS is held to one thread, so a task gives the same bits however many run beside it.
    """
    pool = ThreadPoolExecutor(count or cores())
    with ExitStack() as owner:
        owner.callback(_pool.reset, _pool.set(pool))
        owner.callback(_owner.reset, _owner.set(owner))
        owner.enter_context(blas.one_thread())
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


def in_parallel(task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, in order, on the threads of the enclosing `threads` block. Inside a task it runs serially."""
    pool = _pool.get()
    if pool and isinstance(items, Sized) and len(items) == 1:  # waking a thread takes longer than many a task
        return (Context().run(task, item) for item in items)  # with no pool and no cluster, as on a thread
    return _in_order(pool, task, items) if pool else map(task, items)


def _in_order(pool: ThreadPoolExecutor, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Unlike `pool.map`, it takes the items only a little ahead of their turn."""
    waiting: deque[Future[Result]] = deque()
    for item in items:
        waiting.append(pool.submit(task, item))
        if len(waiting) > AHEAD * pool._max_workers:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def use_cluster(scheduler: Any) -> None:
    """Let `spread` use it, to the end of the enclosing `threads` block."""
    _owner.get().callback(_cluster.reset, _cluster.set(while_threads_last(connected(scheduler, thread_count()))))


def cluster_in_use() -> Cluster | None:
    return _cluster.get()


def cluster_threads() -> int:
    cluster = _cluster.get()
    return cluster.threads if cluster else 0


def is_for_cluster(observations: int) -> bool:
    """Whether `spread_for` sends the work on so many to a cluster."""
    return observations >= ON_CLUSTER_FROM and _cluster.get() is not None


def spread(task: Callable[..., Result], items: Iterable[Any], *shared: Any, batch: int = 1) -> Iterator[Result]:
    """`task(*shared, item)` for each, in order: on the cluster, a `batch` to a message, or else on the threads.

    All of it must be picklable. The workers keep the first of `shared` for later calls, so it must not change.
    """
    if cluster := _cluster.get():
        return cluster.map(task, items, shared, batch)
    return in_parallel(partial(task, *shared), items)


def spread_for(
    observations: int, task: Callable[..., Result], items: Sequence[Any], *shared: Any, most: int = 128
) -> Iterator[Result]:
    """`spread`, for a step in checking or solving for so many. It stays on the threads if they are few.

    A message has at `most` so many items.
    """
    if is_for_cluster(observations):
        return spread(task, items, *shared, batch=min(len(items) // (4 * cluster_threads()) + 1, most))
    return in_parallel(partial(task, *shared), items)


def chunks(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
