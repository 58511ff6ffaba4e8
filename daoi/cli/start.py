"""What makes a process of daoi's own start and end sooner. None of it is for a program that imports daoi."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from daoi.allocator import keep_freed_memory

_is_own_process = False


@contextmanager
def own_process() -> Iterator[None]:
    """Tune the interpreter for one run of the command.

    Garbage is collected rarely, and it is not looked for at exit.
    """
    global _is_own_process
    _is_own_process = True
    for name in ("stdin", "stdout", "stderr"):  # a closed one's number would go to the first file that is opened
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "r" if name == "stdin" else "w"))  # noqa: SIM115
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads take long to start, and daoi has its own
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # so that NumPy can use what it frees
    keep_freed_memory()
    try:
        yield
    finally:
        gc.freeze()


@contextmanager
def loading() -> Iterator[None]:
    """For a command's imports. All that they make stays in use, so no garbage is looked for among it, now or later."""
    if _is_own_process:
        gc.disable()
    try:
        yield
    finally:
        if _is_own_process:
            gc.freeze()
            gc.enable()


def load_xarray() -> None:
    """If pint or dask is installed, xarray imports it to learn its array type, which takes 0.15 s or more and is then
    remembered. daoi makes no such arrays, so both are hidden while xarray looks for them."""
    if "xarray" in sys.modules or not _is_own_process:
        return
    hidden = [name for name in ("pint", "dask") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import xarray as xr

        xr.Variable("x", [0]).to_numpy()
    finally:
        for name in hidden:
            del sys.modules[name]
