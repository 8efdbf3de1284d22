"""Two terms that QuantLib has no way to show: how a swaption settles, and when an American pays.

Each is a number inside the C++ object. Its place is the first at which several objects, built with
known terms, all hold those terms. If there is no such place, the trade gets no price.
"""

import ctypes
import struct
from collections.abc import Sequence
from functools import cache

import QuantLib as ql

from .pointers import Proxy, address

_SETTLEMENT, _FLAG = struct.Struct("2i"), struct.Struct("B")
_MOST_BYTES = 512  # The search ends at the member, inside the object, and before this many bytes.
# In so many pairs of samples, no other byte follows a flag by chance.
_PAIRS = 8


def _read(proxy: Proxy, offset: int, layout: struct.Struct) -> tuple[int, ...]:
    return layout.unpack(ctypes.string_at(address(proxy) + offset, layout.size))


def _offset(
    what: str, layout: struct.Struct, samples: Sequence[tuple[Proxy, Sequence[int]]]
) -> int:
    for offset in range(_MOST_BYTES):
        if all(_read(proxy, offset, layout) == tuple(terms) for proxy, terms in samples):
            return offset
    raise RuntimeError(f"ql_jumpou cannot read {what} in this build of QuantLib {ql.__version__}")


@cache
def _offset_of_settlement(option: type) -> int:
    dates = ql.MakeSchedule(ql.Date(2, 1, 2020), ql.Date(2, 7, 2020), ql.Period("6M"))
    index, counter = ql.Euribor6M(), ql.Actual360()
    if option is ql.NonstandardSwaption:
        legs = dates, [0.0], counter, dates, index, [1.0], [0.0], counter
        swap = ql.NonstandardSwap(ql.Swap.Payer, [1.0], [1.0], *legs)
    else:
        swap = ql.FloatFloatSwap(ql.Swap.Payer, [1.0], [1.0], *[dates, index, counter] * 2)
    exercise, kinds = ql.EuropeanExercise(dates[0]), ql.Settlement
    choices = [
        (kinds.Physical, kinds.PhysicalOTC),
        (kinds.Physical, kinds.PhysicalCleared),
        (kinds.Cash, kinds.CollateralizedCashPrice),
        (kinds.Cash, kinds.ParYieldCurve),
    ]
    samples = [(option(swap, exercise, *terms), terms) for terms in choices]
    return _offset(f"a {option.__name__}'s settlement", _SETTLEMENT, samples)


def settlement_of(option: ql.Instrument, family: type) -> tuple[int, ...]:
    """The settlement's type and method, of a `NonstandardSwaption` or a `FloatFloatSwaption`."""
    return _read(option, _offset_of_settlement(family), _SETTLEMENT)


@cache
def _offset_of_flag() -> int:
    dates = ql.Date(2, 1, 2020), ql.Date(2, 7, 2020)
    samples = [(ql.AmericanExercise(*dates, flag), [flag]) for flag in [False, True] * _PAIRS]
    return _offset("an AmericanExercise's payoffAtExpiry", _FLAG, samples)


def pays_at_expiry(exercise: ql.Exercise) -> bool:
    """The `payoffAtExpiry` of an exercise whose C++ class is `AmericanExercise`."""
    return bool(_read(exercise, _offset_of_flag(), _FLAG)[0])
