"""Models that cannot be changed once they are built, so that what they print is what was proved."""

from dataclasses import FrozenInstanceError
from typing import Any, NoReturn, TypeVar

import numpy as np

from robsyn.support.arrays import Array

Key = TypeVar("Key")
Value = TypeVar("Value")


def read_only(array: Array) -> Array:
    """A view of the array that refuses to be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


class FrozenDict(dict[Key, Value]):
    """A dict that refuses changes. A copy of it, or its union with another, is an ordinary dict."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A plant or a scenario cannot be changed. Build a new one, from `old | {name: value}`.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Frozen:
    """Once `__init__` has called `_freeze`, no attribute can be set, and the public dicts and arrays are read-only."""

    _frozen = False

    def _freeze(self) -> None:
        state = vars(self)
        for name, value in state.items():
            if isinstance(value, dict | np.ndarray) and not name.startswith("_"):
                state[name] = FrozenDict(value) if isinstance(value, dict) else read_only(value)
        state["_frozen"] = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._freeze()

    def __setattr__(self, name: str, value: object) -> None:
        self._refuse_if_frozen(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self._refuse_if_frozen(name)
        super().__delattr__(name)

    def _refuse_if_frozen(self, name: str) -> None:
        if self._frozen:
            raise FrozenInstanceError(
                f"This {type(self).__name__} cannot be changed. For another {name}, build a new one."
            )
