"""A large array is made once for equal arguments, for as long as anything still holds it."""

from collections.abc import Callable, Hashable
from functools import wraps
from hashlib import sha1
from typing import Any, ParamSpec
from weakref import WeakValueDictionary

import numpy as np

Arguments = ParamSpec("Arguments")


def digest(array: np.ndarray) -> str:
    """Equal for arrays that hold the same bytes."""
    return sha1(np.ascontiguousarray(array).data, usedforsecurity=False).hexdigest()


def _key(argument: Any) -> Hashable:
    return (argument.shape, argument.dtype, digest(argument)) if isinstance(argument, np.ndarray) else argument


def while_in_use(function: Callable[Arguments, np.ndarray]) -> Callable[Arguments, np.ndarray]:
    """The result is shared, and so it is read-only."""
    made: WeakValueDictionary[Hashable, np.ndarray] = WeakValueDictionary()

    @wraps(function)
    def remembering(*arguments: Arguments.args, **named: Arguments.kwargs) -> np.ndarray:
        key = *map(_key, arguments), *((name, _key(value)) for name, value in named.items())
        if (result := made.get(key)) is None:
            result = made[key] = function(*arguments, **named)
            result.flags.writeable = False
        return result

    return remembering
