"""What a coupon's pricer decides: par or indexed coupons, and any timing adjustment.

Python can neither observe a pricer nor read its options. A coupon can be observed, but it also
reports every move of its curve. So a pricer is tried out on, and watched through, a coupon of ours.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import QuantLib as ql

from . import UnsupportedError
from .pointers import address, cpp_class
from .unannounced import ANY_CHANGE, HISTORY, announce_new_terms
from .wrapping import Function, kept, original, wrap

SHOWS_ITS_PRICER = hasattr(ql.FloatingRateCoupon, "pricer")
"""Older releases of QuantLib do not."""
_set_pricer = original(ql.FloatingRateCoupon, "setPricer")
# The probe fixes long after any evaluation date. Its index ends half way through its period, and it
# is paid a year after that period.
_START, _END, _PAYMENT = (ql.Date(1, 1, year) for year in (2190, 2191, 2192))
_TENOR = ql.Period("6M")
# The addresses of the pricers of coupons that have been read since new terms were last announced.
_read: set[int] = kept("pricers_read", set())
_ANY_PRICER = -1  # It stands for the pricers of coupons that were not asked for theirs.


@cache
def _probe_index() -> ql.IborIndex:
    """An index on which an indexed coupon fixes at zero, and a timing adjustment divides by zero.

    The adjustment divides by the growth of money from the index's end to the payment. A huge
    discount factor on the payment date rounds that growth to zero, even at zero volatility.
    """
    dates = [ql.Date.minDate(), _START + _TENOR, _END, _PAYMENT]
    curve = ql.DiscountCurve(dates, [1.0, 1.0, 0.5, 1e100], ql.Actual365Fixed())
    terms = _TENOR, 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False
    return ql.IborIndex("Probe", *terms, ql.OneDayCounter(), ql.YieldTermStructureHandle(curve))


def _new_probe() -> ql.IborCoupon:
    return ql.IborCoupon(_PAYMENT, 1.0, _START, _END, 0, _probe_index())


_shared_probe = cache(_new_probe)


class Adjustment:
    """A pricer's timing adjustment. While this is held, a change in it is announced."""

    def __init__(self, coupon: ql.FloatingRateCoupon) -> None:
        self._coupon, self._observer = coupon, ql.Observer(ANY_CHANGE)
        self._observer.registerWith(coupon)

    def listen(self) -> None:
        """A coupon passes on a notification only if it has been calculated since the last one."""
        with suppress(RuntimeError):
            self._coupon.rate()


class PricerTerms(NamedTuple):
    """`indexed` is None where only the coupon's forecast can tell."""

    indexed: bool | None
    adjustment: Adjustment | None = None


def note_read(coupon: ql.FloatingRateCoupon) -> int | None:
    """From now on, giving the coupon another pricer is announced. Returns a key of its pricer."""
    if not SHOWS_ITS_PRICER:
        return None
    _read.add(key := _key(coupon))
    return key


def note_unasked() -> None:
    """Some coupons have been read without `note_read`, so any new pricer must be announced."""
    _read.add(_ANY_PRICER)


def _key(coupon: ql.FloatingRateCoupon) -> int:
    return 0 if (pricer := coupon.pricer()) is None else address(pricer)


def pricer_terms(coupon: ql.FloatingRateCoupon) -> PricerTerms:
    """The terms of an IBOR coupon. One without a pricer has those of QuantLib's default one."""
    if not SHOWS_ITS_PRICER:
        return _as_seen_now(coupon)
    if (pricer := coupon.pricer()) is None:
        return PricerTerms(not ql.IborCoupon.usingAtParCoupons())
    _set_pricer(probe := _shared_probe(), pricer)
    try:
        indexed = probe.indexFixing() == 0
        with suppress(RuntimeError):  # Only an adjustment needs a volatility that it may lack.
            if math.isfinite(probe.rate()):
                return PricerTerms(indexed)
    finally:
        _set_pricer(probe, None)
    _set_pricer(watched := _new_probe(), pricer)
    return PricerTerms(indexed, Adjustment(watched))


def _as_seen_now(coupon: ql.FloatingRateCoupon) -> PricerTerms:
    try:
        adjusted = abs(coupon.convexityAdjustment()) > 1e-15
    except RuntimeError as error:  # Without a forecast there is no telling, so assume that it is.
        if "pricer not set" in str(error):
            return PricerTerms(not ql.IborCoupon.usingAtParCoupons())
        adjusted = coupon.fixingDate() > ql.Settings.instance().evaluationDate
    return PricerTerms(None, Adjustment(coupon) if adjusted else None)


def _may_have_been_read(flows: Sequence[ql.CashFlow]) -> bool:
    if not SHOWS_ITS_PRICER or _ANY_PRICER in _read:
        return True
    coupons = filter(None, map(ql.as_floating_rate_coupon, flows)) if _read else ()
    return any(_key(coupon) in _read for coupon in coupons)


def _announcing(set_pricer: Function) -> Function:
    def call(target: Any, *pricers: object, **keywords: object) -> None:
        HISTORY.pricers = True
        read = _may_have_been_read([target] if isinstance(target, ql.CashFlow) else target)
        try:
            set_pricer(target, *pricers, **keywords)
        finally:
            if read:
                _read.clear()
                announce_new_terms()

    return call


def install() -> None:
    wrap(ql.FloatingRateCoupon, "setPricer", _announcing)
    wrap(ql.CappedFlooredCoupon, "setPricer", _announcing)
    # A script may have imported the function `setCouponPricer` by name already, so the wrapper
    # goes around the compiled function that it calls.
    wrap(import_module("QuantLib._QuantLib"), "setCouponPricer", _announcing)


def averages(coupon: ql.OvernightIndexedCoupon) -> bool:
    """A coupon that was built to compound averages all the same if it is given such a pricer."""
    if coupon.averagingMethod() != ql.RateAveraging.Compound:
        return True
    return SHOWS_ITS_PRICER and cpp_class(coupon.pricer()) == _averaging_class()


@cache
def _averaging_class() -> int:
    return cpp_class(ql.ArithmeticAveragedOvernightIndexedCouponPricer())


def make_it_average(coupon: ql.FloatingRateCoupon) -> None:
    """For a new overnight coupon. QuantLib builds no average with a lockout or a lookback."""
    if not SHOWS_ITS_PRICER:
        raise UnsupportedError(
            "an average with a lockout or a lookback needs a later release of QuantLib"
        )
    _set_pricer(coupon, ql.ArithmeticAveragedOvernightIndexedCouponPricer())
