"""Progress on standard error: bars on a terminal, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from daoi.cli.terminal import say
from daoi.progress import Report

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

BAR_AFTER = 1.5  # seconds
DRAW_EVERY = 0.2  # seconds
LINE_EVERY = 60.0  # seconds


@dataclass(eq=False)
class _Stage:
    name: str
    start: float = field(default_factory=time.monotonic)
    share: float | None = None
    task: "TaskID | None" = None


class Display:
    """A thread of its own draws the bars, so that a stage which is busy in one long call is shown too."""

    def __init__(self) -> None:
        self.bars: Progress | None = None
        self.open: list[_Stage] = []  # outermost first
        self.last_line = time.monotonic()
        self.lock = threading.RLock()
        self.is_over = threading.Event()  # it ends the drawing when no stage is open

    def _draw(self) -> None:
        due = [stage for stage in self.open if time.monotonic() - stage.start >= BAR_AFTER]
        if due and self.bars is None:
            from rich.console import Console
            from rich.progress import Progress

            plain = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
            self.bars = Progress(console=Console(stderr=True), transient=True, **plain)  # type: ignore[arg-type]
            self.bars.start()
            self.bars.console.show_cursor()  # an interrupt ends the process at once, and would leave it hidden
        if self.bars:
            for stage in due:
                if stage.task is None:
                    stage.task = self.bars.add_task(stage.name, total=None)
                self.bars.update(stage.task, total=None if stage.share is None else 1, completed=stage.share)
            self.bars.refresh()

    def _keep_drawing(self, is_over: threading.Event) -> None:
        while not is_over.wait(DRAW_EVERY):
            with self.lock:
                self._draw()

    @contextmanager
    def cleared(self) -> Iterator[None]:
        """With no bars on the screen. They come back at the next drawing."""
        with self.lock:
            if self.bars:
                self.bars.stop()
            self.bars = None
            for stage in self.open:
                stage.task = None
            yield

    def _log(self) -> None:
        if (now := time.monotonic()) - self.last_line >= LINE_EVERY:
            self.last_line = now
            say(", ".join(f"{stage.name}: {stage.share:.0%}" for stage in self.open if stage.share is not None))

    @contextmanager
    def __call__(self, name: str) -> Iterator[Report]:
        stage = _Stage(name)
        is_terminal = sys.stderr.isatty()

        def report(share: float) -> None:
            stage.share = share
            if not is_terminal:
                self._log()

        with self.lock:
            if is_terminal and not self.open:
                self.is_over = threading.Event()
                threading.Thread(target=self._keep_drawing, args=[self.is_over], daemon=True).start()
            self.open.append(stage)
        try:
            yield report
        finally:
            with self.lock, self.lock if stage.task is None else self.cleared():
                self.open.remove(stage)
                if not self.open:
                    self.is_over.set()
