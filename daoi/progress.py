"""How far long work has come. It is shown only inside `shown_by`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Report = Callable[[float], None]  # takes the share that is done, from 0 to 1
Display = Callable[[str], AbstractContextManager[Report]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def stage(name: str) -> Iterator[Report]:
    """Also a decorator. A stage that reports no share is shown as busy."""
    display = _display.get()
    with display(name) if display else nullcontext(lambda _: None) as report:
        yield report


def counted(name: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    with stage(name) as report:
        for number, item in enumerate(items, 1):
            yield item
            report(number / total)
