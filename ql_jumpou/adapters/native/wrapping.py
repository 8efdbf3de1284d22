"""Putting a wrapper in front of one of QuantLib's Python functions, once for each process.

The originals and the wrappers' shared state are kept on QuantLib's own module. Reloading this
package therefore replaces each wrapper instead of stacking another on it, and loses no binding.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import QuantLib as ql

_State = TypeVar("_State")
Function = Callable[..., Any]
"""One of QuantLib's functions or methods, none of which declares its types."""


def kept(name: str, initial: _State) -> _State:
    """The object that this process first stored under the name."""
    state: _State = vars(ql.QuantLib).setdefault(f"_jumpou_{name}", initial)
    return state


_originals: dict[tuple[object, str], Any] = kept("originals", {})


def original(owner: object, name: str) -> Any:
    """QuantLib's own attribute, or None if this release of QuantLib lacks it."""
    return _originals.setdefault((owner, name), getattr(owner, name, None))


def wrap(owner: object, name: str, wrapper_for: Callable[[Function], Function]) -> None:
    """Wrap a function, a method or a property's setter, if this release of QuantLib has it."""
    found = original(owner, name)
    if isinstance(found, property) and found.fset:
        setattr(owner, name, found.setter(wrapper_for(found.fset)))
    elif found is not None:
        wrapper = wraps(found)(wrapper_for(found))
        static = isinstance(vars(owner).get(name), staticmethod)
        setattr(owner, name, staticmethod(wrapper) if static else wrapper)
