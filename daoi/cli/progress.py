"""Progress on standard error: bars on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from daoi.cli.terminal import say
from daoi.progress import Report

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

BAR_AFTER = 1.5  # seconds
LINE_EVERY = 60.0  # seconds


class Display:
    def __init__(self) -> None:
        self.bars: Progress | None = None
        self.open: dict[object, str] = {}  # the stages under way, outermost first
        self.done: dict[object, float] = {}
        self.tasks: dict[object, TaskID] = {}
        self.last_line = time.monotonic()

    def _draw(self) -> None:
        if self.bars is None:
            from rich.console import Console
            from rich.progress import Progress

            self.bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self.bars.start()
            self.bars.console.show_cursor()  # an interrupt ends the process at once, and would leave it hidden
        for key, name in self.open.items():
            if key not in self.tasks:
                self.tasks[key] = self.bars.add_task(name, total=1)
            self.bars.update(self.tasks[key], completed=self.done[key])

    def _close(self, key: object) -> None:
        del self.open[key], self.done[key]
        if self.bars and key in self.tasks:
            self.bars.remove_task(self.tasks.pop(key))
            if not self.tasks:
                self.bars.stop()
                self.bars = None

    @contextmanager
    def __call__(self, name: str) -> Iterator[Report]:
        key = object()
        start = time.monotonic()

        def report(share: float) -> None:
            self.done[key] = share
            now = time.monotonic()
            if sys.stderr.isatty():
                if self.bars or now - start >= BAR_AFTER:
                    self._draw()
            elif now - self.last_line >= LINE_EVERY:
                self.last_line = now
                say(", ".join(f"{self.open[job]}: {share:.0%}" for job, share in self.done.items()))

        self.open[key] = name
        self.done[key] = 0.0
        try:
            yield report
        finally:
            self._close(key)
