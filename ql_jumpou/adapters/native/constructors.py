"""Terms that Python cannot read back from an object, recorded when the object is built.

Only Python builds these objects, and always through the wrapper. So a new object that takes over a
freed one's address also replaces its record, and a record is never another object's.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import QuantLib as ql

from .pointers import Proxy, address
from .wrapping import Function, kept, wrap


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


_cap_helpers: dict[int, CapHelperTerms] = kept("cap_helpers", {})
_rebates: dict[int, RebateTerms] = kept("rebates", {})


def cap_helper_terms(helper: Proxy) -> CapHelperTerms | None:
    """The terms of an object whose C++ class is `CapHelper`, or None if it was built before this
    package's import.
    """
    return _cap_helpers.get(address(helper))


def rebate_terms(exercise: Proxy) -> RebateTerms | None:
    """The terms of a rebated exercise, or None if it was built before this package's import."""
    return _rebates.get(address(exercise))


def _recording_a_cap_helper(native: Function) -> Function:
    def call(helper: ql.CapHelper, *arguments: Any) -> None:
        native(helper, *arguments)
        # If pointers cannot be read here, the first price says so. QuantLib's own use goes on.
        with suppress(RuntimeError):
            _cap_helpers[address(helper)] = CapHelperTerms(*arguments)

    return call


def _recording_a_rebate(native: Function) -> Function:
    def call(rebated: ql.RebatedExercise, exercise: ql.Exercise, rebates: Any, *terms: Any) -> None:
        native(rebated, exercise, rebates, *terms)
        with suppress(RuntimeError):
            _rebates[address(rebated)] = RebateTerms(tuple(rebates), *terms)

    return call


def install() -> None:
    wrap(ql.CapHelper, "__init__", _recording_a_cap_helper)
    wrap(ql.RebatedExercise, "__init__", _recording_a_rebate)
