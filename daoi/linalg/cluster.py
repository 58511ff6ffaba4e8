"""Run pure tasks on dask.distributed.

What tasks share is sent once, as a task that returns it. The scheduler keeps that, so it can give it again to a
worker that takes over from a lost one; scattered data would be gone.
"""

import logging
import pickle
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import numpy as np

from daoi import __version__
from daoi.allocator import keep_freed_memory
from daoi.cached import cached_property
from daoi.faults import DataError, UsageError
from daoi.linalg import blas

log = logging.getLogger("daoi")

CONNECT_SECONDS = 10
WORKER_SECONDS = 3600  # workers may wait in a batch queue
ALIGNED = 16  # bytes
KEPT = 4  # shared objects: an outer loop makes new ones, and the workers may then drop the old


class _Packed:
    """A value as bytes, which dask neither looks into nor copies. Unpacked, its arrays are views of those bytes.

    One worker may pass it to another while it uses the value, whose caches change meanwhile; the bytes do not.
    """

    def __init__(self, pickled: bytes, spans: list[slice], data: np.ndarray, version: str) -> None:
        self.pickled = pickled
        self.spans = spans
        self.data = data if data.flags.writeable and not data.ctypes.data % ALIGNED else data.copy()
        self.version = version

    def __reduce__(self) -> tuple[Any, ...]:
        return _Packed, (self.pickled, self.spans, self.data, self.version)

    @cached_property
    def value(self) -> Any:
        if self.version != __version__:
            raise ImportError(f"it has daoi {__version__}, and this is {self.version}")
        return pickle.loads(self.pickled, buffers=[self.data[span] for span in self.spans])


def _packed(value: Any) -> _Packed:
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, 5, buffer_callback=buffers.append)
    starts = [0, *accumulate(-(-buffer.raw().nbytes // ALIGNED) * ALIGNED for buffer in buffers)]
    spans = [slice(start, start + buffer.raw().nbytes) for start, buffer in zip(starts, buffers, strict=False)]
    data = np.zeros(starts[-1], np.uint8)
    for span, buffer in zip(spans, buffers, strict=True):
        data[span] = buffer.raw()
    return _Packed(pickled, spans, data, __version__)


def _held(packed: _Packed) -> _Packed:
    return packed


class _Warnings(logging.Handler):
    """Those of the thread that makes it, for the client to show."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.thread = threading.get_ident()
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.texts.append(record.getMessage())


def _run(task: Callable[..., Any], batch: _Packed, *shared: _Packed) -> _Packed:
    blas.one_thread()
    keep_freed_memory()  # dask sets its workers to give back every array of over 128 kB
    log.addHandler(heard := _Warnings())
    try:
        results = [task(*(argument.value for argument in shared), item) for item in batch.value]
    finally:
        log.removeHandler(heard)
    return _packed((results, heard.texts))


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        self._placed: dict[int, tuple[Any, Any]] = {}
        self._warned: set[str] = set()

    @property
    def threads(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    @property
    def least_memory(self) -> float:
        """Bytes: the lowest limit of any worker."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        return min((worker["memory_limit"] or np.inf for worker in workers), default=np.inf)

    def all_agree(self, question: Callable[..., Any], *arguments: Any) -> bool:
        """Whether every worker gives the same answer as this process."""
        answers = self.client.run(question, *arguments, on_error="return").values()
        here = question(*arguments)
        return all(answer == here for answer in answers)

    def _submit(self, *call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(*call, pure=False)

    def _sent(self, value: Any) -> Any:
        return self._submit(_held, _packed(value))

    def _kept(self, value: Any) -> Any:
        placed = self._placed.pop(id(value), None)
        self._placed[id(value)] = placed or (value, self._sent(value))
        if len(self._placed) > KEPT:
            del self._placed[next(iter(self._placed))]
        return self._placed[id(value)][1]

    def _result(self, future: Any) -> list[Any]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            results, warned = future.result().value
        except KilledWorker:
            raise DataError(
                "--scheduler: one task ended every worker that tried it, most likely for lack of memory.\n"
                "Give each worker at least 700 MB, and 1.2 kB more for each observation."
            ) from None
        except (ImportError, AttributeError) as cause:
            raise DataError(
                f"--scheduler: a worker cannot run daoi ({cause}).\nInstall the same daoi, in the same way, on each."
            ) from None
        except (CancelledError, OSError) as cause:
            raise DataError(
                f"--scheduler: the cluster gave up the work ({cause}).\nCheck the scheduler's log, and run again."
            ) from None
        for text in warned:
            if text not in self._warned:
                log.warning(text)
            self._warned.add(text)
        return results

    def map(self, task: Callable[..., Any], items: Iterable[Any], shared: tuple[Any, ...], batch: int) -> Iterator[Any]:
        """The results in order. Only a few batches are under way at a time, which bounds the memory."""
        placed = [*map(self._kept, shared[:1]), *map(self._sent, shared[1:])]
        items = iter(items)
        waiting = deque[Any]()
        most = 4 * self.threads
        while some := list(islice(items, batch)):
            waiting.append(self._submit(_run, task, _packed(some), *placed))
            if len(waiting) > most:
                yield from self._result(waiting.popleft())
        while waiting:
            yield from self._result(waiting.popleft())


def _wait_for(file: Path) -> None:
    """A scheduler that has only just been started may not have written it yet. dask itself would wait for ever."""
    deadline = time.monotonic() + CONNECT_SECONDS
    while not file.exists():
        if time.monotonic() > deadline:
            raise DataError(
                f"--scheduler {file}: no such file appeared in {CONNECT_SECONDS} s.\n"
                "Start `dask scheduler --scheduler-file FILE` first, and give the same path here."
            )
        time.sleep(0.1)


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
    if "scheduler_file" in where:
        _wait_for(Path(scheduler))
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
