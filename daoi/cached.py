"""A cached property that threads can share."""

import functools
from threading import RLock
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]


class _MadeOnce(functools.cached_property[Any]):
    """It has a lock for each object. The standard one has none from Python 3.12, so two threads do the same work. In
    3.11 it has one for all objects, so independent solves would take turns, or wait for each other for ever."""

    def __init__(self, func: Any) -> None:
        super().__init__(func)
        self._locks: dict[int, RLock] = {}

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        with self._locks.setdefault(id(instance), RLock()):
            try:
                if self.attrname not in vars(instance):
                    vars(instance)[self.attrname] = self.func(instance)
                return vars(instance)[self.attrname]
            finally:
                self._locks.pop(id(instance), None)


if TYPE_CHECKING:
    from functools import cached_property
else:
    cached_property = _MadeOnce
