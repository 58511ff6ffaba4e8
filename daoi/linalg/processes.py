"""Run a pure task in processes of its own, where threads would spend their time waiting for the interpreter lock.

On two cores that saves 7% of a large job on levels. `multiprocessing` would either fork a program that has threads,
or run the user's script again in each worker. These workers import only what the task needs, and end when their pipe
closes, however the parent ended.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import IO, Any

from daoi.allocator import keep_freed_memory

WORTH_PROCESSES = 6.0  # seconds of work for each thread: what a process saves on those is what it takes to start
TO_JUDGE = 0.05  # of that, which is done before the rest is judged by it
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def _send(pipe: IO[bytes] | None, message: Any) -> None:
    assert pipe is not None
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


class Offloaded(AbstractContextManager["Offloaded"]):
    """A task for `count` threads to call at once. They run it themselves, until what is done or what is left is worth a
    process for each. A thread whose process is lost does the work itself again."""

    def __init__(self, task: Callable[..., Any], count: int) -> None:
        self.task = task
        self.count = count
        self.spent = 0.0
        self.calls = 0
        self.calls_left = 0  # as far as the caller has said
        self.workers: list[subprocess.Popen[bytes]] = []
        self._is_closed = False
        self._lock = threading.Lock()
        self._own = threading.local()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self.workers:
                worker.kill()
                with suppress(OSError), worker:
                    pass

    def _started(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            if self._is_closed or len(self.workers) >= self.count:
                return None
            worker = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
            self.workers.append(worker)
        _send(worker.stdin, self.task)
        return worker

    def _are_processes_worth_it(self) -> bool:
        enough = WORTH_PROCESSES * self.count
        left = self.spent / max(self.calls, 1) * self.calls_left if self.spent > TO_JUDGE * enough else 0
        return max(self.spent, left) >= enough

    def __call__(self, *arguments: Any) -> Any:
        self.calls_left -= 1
        own = self._own
        if not hasattr(own, "worker") and self._are_processes_worth_it():
            own.worker = None
            with suppress(OSError, TypeError, RuntimeError):  # another thread may be filling the task's caches
                own.worker = self._started()
        if worker := getattr(own, "worker", None):
            try:
                _send(worker.stdin, arguments)
                return pickle.load(worker.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                own.worker = None
        start = time.perf_counter()
        result = self.task(*arguments)
        self.spent += time.perf_counter() - start
        self.calls += 1
        return result


if __name__ == "__main__":
    keep_freed_memory()
    work = pickle.load(sys.stdin.buffer)
    # Under PYTHONUNBUFFERED, sys.stdout would drop the rest of a write that a signal cuts short.
    with open(sys.stdout.fileno(), "wb") as answers:
        while True:  # until the pipe closes; a task that fails ends it too, and then fails in the parent, to be seen
            _send(answers, work(*pickle.load(sys.stdin.buffer)))
