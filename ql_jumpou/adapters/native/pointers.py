"""The identity and class of the C++ object behind a Python proxy, which hides both."""

import ctypes
from typing import Any


def address(proxy: Any) -> int:
    """The identity of a C++ object. Each Python proxy wraps its own shared pointer to it."""
    return ctypes.c_size_t.from_address(int(proxy.this)).value


def cpp_class(proxy: Any) -> int:
    """A token for the C++ object's real class, which its proxy hides: its virtual table."""
    return ctypes.c_size_t.from_address(address(proxy)).value
