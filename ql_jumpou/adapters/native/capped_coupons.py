"""The cap, the floor and the plain coupon inside a capped IBOR or CMS coupon.

A coupon taken from a leg shows none of them, and QuantLib has no cast to its class. So a proxy of
that class is pointed at the coupon for the length of one call. The user's coupon is only read.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import QuantLib as ql

from .pointers import Proxy, address

_WORD = ctypes.sizeof(ctypes.c_size_t)
# A shared pointer holds the object's address, and then that of its reference count.
_SHARED_POINTER = 2 * _WORD
_MOST_WORDS = 64  # A coupon is smaller than this. The search ends at the member, inside the coupon.


@contextmanager
def _pointed_at(proxy: Proxy, shared_pointer: int) -> Iterator[None]:
    """Lend the proxy the shared pointer that is stored at an address."""
    place = int(proxy.this)
    own = ctypes.string_at(place, _SHARED_POINTER)
    ctypes.memmove(place, shared_pointer, _SHARED_POINTER)
    try:
        yield
    finally:
        ctypes.memmove(place, own, _SHARED_POINTER)


def _sample(cap: float, floor: float) -> tuple[ql.IborCoupon, ql.CappedFlooredCoupon]:
    start, end = ql.Date(2, 1, 2020), ql.Date(2, 7, 2020)
    plain = ql.IborCoupon(end, 1.0, start, end, 2, ql.Euribor6M())
    return plain, ql.CappedFlooredCoupon(plain, cap, floor)


def _read(
    flow: ql.CashFlow, lens: ql.CappedFlooredCoupon, offset: int
) -> tuple[ql.FloatingRateCoupon, float, float]:
    with _pointed_at(lens, int(flow.this)):
        floor, cap = lens.floor(), lens.cap()
    with _pointed_at(lens, address(flow) + offset):
        return ql.as_floating_rate_coupon(lens), floor, cap


@cache
def _lens_and_offset() -> tuple[ql.CappedFlooredCoupon, int]:
    """The proxy, and where a capped coupon keeps its plain one. A known coupon confirms both."""
    (own_plain, lens), (plain, known) = _sample(2.0, 1.0), _sample(0.05, 0.01)
    for offset in range(0, _MOST_WORDS * _WORD, _WORD):
        if ctypes.c_size_t.from_address(address(lens) + offset).value == address(own_plain):
            found, *limits = _read(ql.Leg([known])[0], lens, offset)
            if address(found) == address(plain) and limits == [0.01, 0.05]:
                return lens, offset
    raise RuntimeError(
        "ql_jumpou cannot read the limits of a capped coupon in this build of QuantLib "
        f"{ql.__version__}"
    )


def inside(flow: ql.CashFlow) -> tuple[ql.FloatingRateCoupon, float, float]:
    """The plain coupon, the floor and the cap, of a flow whose C++ class is a capped coupon's."""
    return _read(flow, *_lens_and_offset())
