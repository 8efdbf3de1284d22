"""The identity and class of the C++ object behind a Python proxy, which hides both.

Both are read from memory. That assumes the usual layout of a shared pointer and of a virtual table,
so the assumption is checked against known objects before anything depends on it.
"""

import ctypes
import platform
from collections.abc import Iterable
from functools import cache
from typing import Protocol, SupportsInt

import QuantLib as ql

_WORD = ctypes.c_size_t.from_address


class Proxy(Protocol):
    """Any QuantLib object that C++ keeps in a shared pointer."""

    this: SupportsInt


def address(proxy: Proxy) -> int:
    """The identity of a C++ object. Each Python proxy wraps its own shared pointer to it."""
    _check_the_platform()
    return _WORD(int(proxy.this)).value


def cpp_class(proxy: Proxy | None) -> int:
    """A token for the C++ object's real class: the address of its virtual table.

    QuantLib hands out a null pointer as None, or as a proxy of nothing. Both have the class 0.
    """
    location = 0 if proxy is None else address(proxy)
    return _WORD(location).value if location else 0


def _word_at(location: int) -> int:
    return _WORD(location).value


@cache
def _check_the_platform() -> None:
    date = ql.Date(2, 1, 2020)
    flows = [ql.SimpleCashFlow(1.0, date), ql.SimpleCashFlow(2.0, date), ql.Redemption(1.0, date)]
    second_proxies = list(ql.Leg(flows))

    def addresses(proxies: Iterable[Proxy]) -> list[int]:
        return [_word_at(int(proxy.this)) for proxy in proxies]

    found = addresses(flows)
    # An address is followed only once it has been shown to identify its object.
    if all(found) and len(set(found)) == len(flows) and found == addresses(second_proxies):
        first, same_class, other_class = map(_word_at, found)
        if first == same_class != other_class:
            return
    raise RuntimeError(
        f"ql_jumpou cannot read the pointers of QuantLib {ql.__version__} on "
        f"{platform.platform()}, so it cannot tell trades or curves apart and gives no price"
    )
