"""Following the pricers of coupons, which may add a convexity adjustment to the forecast.

Python can neither observe a pricer nor read its options. A coupon can be observed, but it also
reports every move of its curve. So a pricer is tried out on, and watched through, a coupon of ours.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any
from weakref import WeakValueDictionary

import QuantLib as ql

from .observers import Signal
from .pointers import address
from .unannounced import ANY_CHANGE, announce_new_terms
from .wrapping import Function, kept, original, wrap

_SHOWS_ITS_PRICER = hasattr(ql.FloatingRateCoupon, "pricer")  # Older releases do not.
_set_pricer = original(ql.FloatingRateCoupon, "setPricer")
# The probe fixes long after any evaluation date, and is paid a year after its period ends.
_START, _END, _PAYMENT = (ql.Date(1, 1, year) for year in (2190, 2191, 2192))


@cache
def _probe_index() -> ql.IborIndex:
    """An index on which any timing adjustment divides by zero, even at zero volatility.

    The adjustment divides by the growth of money from the period's end to the payment. A huge
    discount factor on the payment date rounds that growth to zero, and affects nothing else.
    """
    dates = [ql.Date.minDate(), _END, _PAYMENT]
    curve = ql.DiscountCurve(dates, [1.0, 1.0, 1e100], ql.Actual365Fixed())
    terms = ql.Period("1Y"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False
    return ql.IborIndex("Probe", *terms, ql.OneDayCounter(), ql.YieldTermStructureHandle(curve))


def _new_probe() -> ql.IborCoupon:
    return ql.IborCoupon(_PAYMENT, 1.0, _START, _END, 0, _probe_index())


_shared_probe = cache(_new_probe)


def _can_adjust(pricer: ql.FloatingRateCouponPricer) -> bool:
    probe = _shared_probe()
    _set_pricer(probe, pricer)
    try:
        return not math.isfinite(probe.rate())
    except RuntimeError:  # Only an adjustment needs the volatility that it failed to get.
        return True
    finally:
        _set_pricer(probe, None)


class PricerFeed:
    """One pricer of coupons that have been read.

    Attributes:
        adjusts: Whether it can move a coupon's rate away from the index's forecast. If so, its
            changes are announced.
    """

    __slots__ = ("__weakref__", "_observer", "_source", "adjusts")

    def __init__(self, source: object, adjusts: bool = False) -> None:
        """`source` keeps the pricer alive. If the pricer adjusts, it is a coupon to observe."""
        self._source, self.adjusts = source, adjusts
        if adjusts:
            self._observer = ql.Observer(ANY_CHANGE)
            self._observer.registerWith(source)

    def listen(self) -> None:
        """A coupon passes on a notification only if it has been calculated since the last one."""
        if isinstance(self._source, ql.FloatingRateCoupon):
            with suppress(RuntimeError):
                self._source.rate()


_feeds: WeakValueDictionary[int, PricerFeed] = kept("pricer_feeds", WeakValueDictionary())
_ANY_PRICER = -1  # The key of the feed that stands for pricers which were not looked up.
_PRICER_SET = kept("pricer_set", Signal())


def _key(pricer: "ql.FloatingRateCouponPricer | None") -> int:
    return 0 if pricer is None else address(pricer)


def pricer_feeds(coupons: Sequence[ql.FloatingRateCoupon], ibor: bool) -> tuple[PricerFeed, ...]:
    """The coupons' pricers.

    While they are held, giving one of the coupons another pricer is announced.
    """
    if not _SHOWS_ITS_PRICER:
        return tuple(PricerFeed(c, True) for c in coupons if ibor and _is_adjusted_now(c))
    feeds: dict[int, PricerFeed] = {}
    for coupon in coupons:
        if (key := _key(pricer := coupon.pricer())) not in feeds:
            feeds[key] = _feeds.get(key) or _feeds.setdefault(key, _new_feed(pricer, ibor))
    return tuple(feeds.values())


def plain_pricers(
    first: ql.FloatingRateCoupon, leg: Sequence[ql.CashFlow]
) -> tuple[PricerFeed, ...] | None:
    """The `pricer_feeds` of a leg of IBOR coupons that QuantLib built, or None if one adjusts.

    Until a pricer is set, the first coupon speaks for its leg, and one feed serves all such legs.
    """
    if pricers_are_quantlibs():
        if _can_adjust(first.pricer()) if _SHOWS_ITS_PRICER else _is_adjusted_now(first):
            return None
        return (_feeds.get(_ANY_PRICER) or _feeds.setdefault(_ANY_PRICER, PricerFeed(None)),)
    feeds = pricer_feeds([*map(ql.as_floating_rate_coupon, leg)], True)
    return None if any(feed.adjusts for feed in feeds) else feeds


def _new_feed(pricer: "ql.FloatingRateCouponPricer | None", ibor: bool) -> PricerFeed:
    if pricer is None or not ibor or not _can_adjust(pricer):
        return PricerFeed(pricer)
    probe = _new_probe()
    _set_pricer(probe, pricer)
    return PricerFeed(probe, True)


def _is_adjusted_now(coupon: ql.FloatingRateCoupon) -> bool:
    try:
        return bool(abs(coupon.convexityAdjustment()) > 1e-15)
    except RuntimeError as error:  # Without a forecast there is no telling, so assume that it is.
        fixed = coupon.fixingDate() <= ql.Settings.instance().evaluationDate
        return not fixed and "pricer not set" not in str(error)


def with_a_pricer(coupon: ql.FloatingRateCoupon) -> ql.FloatingRateCoupon:
    """An IBOR coupon that can forecast: itself, or else a twin with QuantLib's default pricer."""
    try:
        coupon.indexFixing()
    except RuntimeError as error:
        if "pricer not set" in str(error):
            convention = [coupon.fixingConvention()] if hasattr(coupon, "fixingConvention") else []
            coupon = ql.IborCoupon(
                *(
                    coupon.date(),
                    coupon.nominal(),
                    coupon.accrualStartDate(),
                    coupon.accrualEndDate(),
                ),
                *(coupon.fixingDays(), ql.as_iborindex(coupon.index()), coupon.gearing()),
                *(coupon.spread(), coupon.referencePeriodStart(), coupon.referencePeriodEnd()),
                *(coupon.dayCounter(), False, coupon.exCouponDate(), *convention),
            )
            _set_pricer(coupon, ql.BlackIborCouponPricer())
    return coupon


def _may_have_been_read(flows: Sequence[ql.CashFlow]) -> bool:
    if not _SHOWS_ITS_PRICER or _feeds.pop(_ANY_PRICER, None) is not None:
        return True
    coupons = filter(None, map(ql.as_floating_rate_coupon, flows)) if _feeds else ()
    return any(_key(coupon.pricer()) in _feeds for coupon in coupons)


def pricers_are_quantlibs() -> bool:
    """Whether no pricer has been set since the import, so that a leg's coupons share one."""
    return not _PRICER_SET.version


def _announcing(set_pricer: Function) -> Function:
    def call(target: Any, *pricers: Any, **keywords: Any) -> None:
        flows = [target] if isinstance(target, ql.CashFlow) else target
        _PRICER_SET()
        read = _may_have_been_read(flows)
        try:
            set_pricer(target, *pricers, **keywords)
        finally:
            if read:
                announce_new_terms()

    return call


def install() -> None:
    wrap(ql.FloatingRateCoupon, "setPricer", _announcing)
    wrap(ql.CappedFlooredCoupon, "setPricer", _announcing)
    # A script may have imported the function `setCouponPricer` by name already, so the wrapper
    # goes around the compiled function that it calls.
    wrap(import_module("QuantLib._QuantLib"), "setCouponPricer", _announcing)
