"""Terms that Python cannot read back from an object, recorded when the object is built.

Only Python builds these objects, and always through the wrapper, so a record is never another
object's. A record that holds an index or a curve ends with its object.
"""

from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import QuantLib as ql

from .casts import owned
from .pointers import Proxy, address, cpp_class
from .wrapping import Function, kept, wrap

_ATTRIBUTE = "_jumpou_arguments"
_BOND_FORWARD_ARGUMENTS = (
    *("valueDate", "maturityDate", "type", "strike", "settlementDays", "dayCounter", "calendar"),
    *("businessDayConvention", "bond"),
)


class CapHelperTerms(NamedTuple):
    length: ql.Period
    volatility: ql.QuoteHandle
    ibor: ql.IborIndex
    fixed_frequency: int
    fixed_day_counter: ql.DayCounter
    includes_first_caplet: bool
    curve: ql.YieldTermStructureHandle
    error_type: int = ql.BlackCalibrationHelper.RelativePriceError
    volatility_type: int = ql.ShiftedLognormal
    shift: float = 0.0


class RebateTerms(NamedTuple):
    amounts: tuple[float, ...]
    settlement_days: int = 0
    calendar: ql.Calendar = ql.NullCalendar()
    convention: int = ql.Following


class FraTerms(NamedTuple):
    """`own_period` is false where the index gives the end."""

    ibor: ql.IborIndex
    start: ql.Date
    end: ql.Date
    own_period: bool
    position: int
    strike: float
    notional: float
    curve: "ql.YieldTermStructureHandle | None" = None


class BondForwardTerms(NamedTuple):
    delivery: ql.Date
    position: int
    strike: float
    settlement_days: int
    bond: ql.Bond


class _Keeper:
    """It passes a volatility on unchanged, and holds the terms of the helper that owns it."""

    terms: CapHelperTerms

    def __call__(self, volatility: float) -> float:
        return volatility


_cap_helpers: WeakValueDictionary[int, _Keeper] = kept("cap_keepers", WeakValueDictionary())
# A rebate's record is a few numbers and a calendar. The next rebate at its address replaces it.
_rebates: dict[int, RebateTerms] = kept("rebates", {})
# The class tells such an index from another kind of swap index that later takes its address.
_averaging_indexes: dict[int, int | None] = kept("averaging_indexes", {})


def cap_helper_terms(helper: Proxy) -> CapHelperTerms | None:
    """The terms of an object whose C++ class is `CapHelper`, or None if it was built before this
    package's import.
    """
    keeper = _cap_helpers.get(address(helper))
    return None if keeper is None else keeper.terms


def rebate_terms(exercise: Proxy) -> RebateTerms | None:
    """The terms of a rebated exercise, or None if it was built before this package's import."""
    return _rebates.get(address(exercise))


def averages_its_fixings(index: ql.SwapIndex) -> bool:
    return _averaging_indexes.get(address(index)) == cpp_class(index)


def recorded(forward: ql.Instrument) -> FraTerms | BondForwardTerms | None:
    """The terms of an FRA or a bond forward, or None if it was built before the import."""
    terms: FraTerms | BondForwardTerms | None = getattr(forward, _ATTRIBUTE, None)
    return terms


def _recording_a_cap_helper(native: Function) -> Function:
    def call(helper: ql.CapHelper, *arguments: Any) -> None:
        if len(arguments) < 2 or not isinstance(arguments[1], ql.QuoteHandle):
            native(helper, *arguments)  # QuantLib explains the mistake.
            return
        length, volatility, *others = arguments
        keeper = _Keeper()
        native(helper, length, ql.QuoteHandle(ql.DerivedQuote(volatility, keeper)), *others)
        keeper.terms = CapHelperTerms(*map(owned, arguments))
        # If pointers cannot be read here, the first price says so. QuantLib's own use goes on.
        with suppress(RuntimeError):
            _cap_helpers[address(helper)] = keeper

    return call


def _recording_a_rebate(native: Function) -> Function:
    def call(rebated: ql.RebatedExercise, exercise: ql.Exercise, rebates: Any, *terms: Any) -> None:
        native(rebated, exercise, rebates, *terms)
        with suppress(RuntimeError):
            _rebates[address(rebated)] = RebateTerms(tuple(rebates), *map(owned, terms))

    return call


def _recording_a_swap_index(native: Function) -> Function:
    def call(index: ql.OvernightIndexedSwapIndex, *terms: Any) -> None:
        native(index, *terms)
        averages = terms[6:] == (ql.RateAveraging.Simple,)
        with suppress(RuntimeError):
            _averaging_indexes[address(index)] = cpp_class(index) if averages else None

    return call


def _recording_an_fra(native: Function) -> Function:
    def call(agreement: ql.ForwardRateAgreement, *arguments: Any) -> None:
        native(agreement, *arguments)
        index, start, *others = map(owned, arguments)
        own_period = isinstance(others[0], ql.Date)
        end = others.pop(0) if own_period else index.maturityDate(start)
        end = index.fixingCalendar().adjust(end, index.businessDayConvention())
        setattr(agreement, _ATTRIBUTE, FraTerms(index, start, end, own_period, *others))

    return call


def _recording_a_bond_forward(native: Function) -> Function:
    def call(forward: ql.BondForward, *arguments: Any, **keywords: Any) -> None:
        native(forward, *arguments, **keywords)
        given = dict(zip(_BOND_FORWARD_ARGUMENTS, arguments, strict=False)) | keywords
        delivery = given["calendar"].adjust(given["maturityDate"], given["businessDayConvention"])
        terms = (given[name] for name in ("type", "strike", "settlementDays", "bond"))
        setattr(forward, _ATTRIBUTE, BondForwardTerms(delivery, *terms))

    return call


def install() -> None:
    wrap(ql.BondForward, "__init__", _recording_a_bond_forward)
    wrap(ql.ForwardRateAgreement, "__init__", _recording_an_fra)
    wrap(ql.CapHelper, "__init__", _recording_a_cap_helper)
    wrap(ql.RebatedExercise, "__init__", _recording_a_rebate)
    wrap(ql.OvernightIndexedSwapIndex, "__init__", _recording_a_swap_index)
