"""How much memory a run may spend on what only makes it faster."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_spare: ContextVar[float] = ContextVar("spare", default=float("inf"))


def of_machine() -> float:
    """Bytes: the physical memory, or the limit of this process's control group if that is less."""
    sizes = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError):
        cgroup = Path(Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip())
        for group in (cgroup, *cgroup.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                sizes.append(int(Path(f"/sys/fs/cgroup{group}/memory.max").read_text()))
    return min(sizes)


@contextmanager
def with_spare(size: float) -> Iterator[None]:
    token = _spare.set(size)
    try:
        yield
    finally:
        _spare.reset(token)


def share(fraction: float, most: float) -> int:
    """This share of the spare memory in bytes, but no more than `most`."""
    return int(min(fraction * _spare.get(), most))
