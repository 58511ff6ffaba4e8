"""Run a few long jobs at once, so that one's steps in Python pass while the threads work for another."""

import logging
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import partial

from daoi.linalg import memory
from daoi.linalg.parallel import Item, Result, cluster_in_use, thread_count

log = logging.getLogger("daoi")

PER_JOB = 2e9  # bytes that must be spare, which is about all that a job would use
_said: ContextVar[list[logging.LogRecord] | None] = ContextVar("said", default=None)


def _is_said_now(record: logging.LogRecord) -> bool:
    if (said := _said.get()) is not None:
        said.append(record)
    return said is None


log.addFilter(_is_said_now)


def side_by_side(job: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results, messages and first failure are those of one job after another. Each job may use `in_parallel`."""
    count = int(memory.share(1, PER_JOB * min(thread_count(), len(items))) / PER_JOB)
    if count < 2 or cluster_in_use():
        return list(map(job, items))

    def quietly(item: Item, said: list[logging.LogRecord]) -> Result:
        _said.set(said)
        with memory.with_spare(memory.share(1 / count, sys.maxsize)):
            return job(item)

    runner = ThreadPoolExecutor(count)
    try:
        messages: list[list[logging.LogRecord]] = [[] for _ in items]
        started = [
            runner.submit(copy_context().run, partial(quietly, *each)) for each in zip(items, messages, strict=True)
        ]
        results = []
        for future, said in zip(started, messages, strict=True):
            future.exception()  # waits
            for record in said:
                log.handle(record)
            results.append(future.result())
        return results
    finally:
        # After a failure, a job that has begun runs on until the `threads` block ends and refuses its next task.
        runner.shutdown(wait=False, cancel_futures=True)
