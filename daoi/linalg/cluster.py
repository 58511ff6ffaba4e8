"""Run pure tasks on dask.distributed.

What tasks share is sent once, as a task that unpickles it. The scheduler keeps that, so it can give it again to a
worker that takes over from a lost one; scattered data would be gone.
"""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from daoi import __version__
from daoi.faults import DataError, UsageError
from daoi.linalg import blas

log = logging.getLogger("daoi")

CONNECT_SECONDS = 10
WORKER_SECONDS = 3600  # workers may wait in a batch queue
KEPT = 4  # shared objects: an outer loop makes new ones, and the workers may then drop the old


def _unpickled(data: bytes, version: str) -> Any:
    if version != __version__:
        raise ImportError(f"it has daoi {__version__}, and this is {version}")
    blas.one_thread()
    return _Held(pickle.loads(data))


class _Held:
    """Keeps dask from looking inside a value, or copying it from worker to worker as anything but bytes."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run(task: Callable[..., Any], batch: bytes, *shared: _Held) -> bytes:
    return pickle.dumps(
        [task(*(argument.value for argument in shared), item) for item in pickle.loads(batch)], protocol=5
    )


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        self._placed: dict[int, tuple[Any, Any]] = {}

    @property
    def threads(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def _submit(self, *call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(*call, pure=False)

    def _place(self, value: Any) -> Any:
        placed = self._placed.pop(id(value), None)
        self._placed[id(value)] = placed or (value, self._submit(_unpickled, pickle.dumps(value, 5), __version__))
        if len(self._placed) > KEPT:
            del self._placed[next(iter(self._placed))]
        return self._placed[id(value)][1]

    def _result(self, future: Any) -> list[Any]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            return pickle.loads(future.result())
        except KilledWorker:
            raise DataError(
                "--scheduler: one task ended every worker that tried it, most likely for lack of memory.\n"
                "Give each worker at least 500 MB, and 1 kB more for each observation."
            ) from None
        except (ImportError, AttributeError) as cause:
            raise DataError(
                f"--scheduler: a worker cannot run daoi ({cause}).\nInstall the same daoi, in the same way, on each."
            ) from None
        except (CancelledError, OSError) as cause:
            raise DataError(
                f"--scheduler: the cluster gave up the work ({cause}).\nCheck the scheduler's log, and run again."
            ) from None

    def map(self, task: Callable[..., Any], items: Iterable[Any], shared: tuple[Any, ...], batch: int) -> Iterator[Any]:
        """The results in order. Only a few batches are under way at a time, which bounds the memory."""
        placed = [self._place(value) for value in shared]
        items = iter(items)
        waiting = deque[Any]()
        most = 4 * self.threads
        while some := list(islice(items, batch)):
            waiting.append(self._submit(_run, task, pickle.dumps(some, 5), *placed))
            if len(waiting) > most:
                yield from self._result(waiting.popleft())
        while waiting:
            yield from self._result(waiting.popleft())


def _client(scheduler: Any, workers: int, stack: ExitStack) -> Any:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise UsageError(
            "--scheduler needs dask.distributed.\nInstall daoi with its cluster extra, as in pip install '.[cluster]'."
        ) from None
    if isinstance(scheduler, Client):
        return scheduler
    if scheduler == "local":
        only_here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
        scheduler = stack.enter_context(LocalCluster(n_workers=workers, threads_per_worker=1, **only_here))
    where = {"scheduler_file" if str(scheduler).endswith(".json") else "address": scheduler}
    try:
        return stack.enter_context(Client(**where, timeout=CONNECT_SECONDS, set_as_default=False))
    except (ValueError, TypeError) as cause:
        raise UsageError(f"--scheduler {scheduler}: {cause}.\nGive tcp://HOST:PORT, or local.") from None
    except OSError:
        raise DataError(
            f"--scheduler {scheduler}: no scheduler answered in {CONNECT_SECONDS} s.\n"
            "Start one with `dask scheduler`, or pass --scheduler local."
        ) from None


@contextmanager
def connected(scheduler: Any, local_workers: int) -> Iterator[Cluster]:
    """Connect to an address or a `distributed.Client`. For "local", start worker processes here."""
    with ExitStack() as stack:
        client = _client(scheduler, local_workers, stack)
        if not client.nthreads():
            log.info("waiting for the scheduler's first worker")
            try:
                client.wait_for_workers(1, WORKER_SECONDS)
            except TimeoutError:
                raise DataError(
                    f"--scheduler: no worker came in {WORKER_SECONDS} s.\nStart some with `dask worker ADDRESS`."
                ) from None
        yield Cluster(client)
