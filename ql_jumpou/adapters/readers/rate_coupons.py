"""Coupons whose payment does not match their rate: CMS coupons, and IBOR fixings in arrears."""

from collections.abc import Sequence

import numpy as np
import QuantLib as ql

from ...core.checks import Floats, Integers
from ...core.pricing.payoffs import NO_OPTIONS, Payoff
from ...core.pricing.pricer import Pricer
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.feeds import IndexFeed, PricingContext, index_feed, swap_index_feed
from ..native.pointers import address
from .cashflows import Kind, kind_of
from .coupon_strips import Holding, Strip, unpaid
from .floating_leg import FloatingLeg, is_published
from .periods import period_between
from .rate_claims import NOT_CASH, ClaimPlan, RateRows
from .swaption import fixed_coupons
from .trades import Rows, Trade, discounted, fixed_rows

_COUPON = np.dtype(
    [("fixing", "i4"), ("payment", "i4"), ("size", "f8"), ("gearing", "f8"), ("spread", "f8")]
)


def _ibor_rate(index: ql.IborIndex, fixing: int) -> RateRows:
    value_date = index.valueDate(date_of(fixing))
    start, end, span = period_between(index, value_date, index.maturityDate(value_date))
    dates = np.array([[end, end], [start, end], [end, end]], dtype=np.int32)
    return RateRows(Rows(dates, np.array([1.0, -1.0])), fixed_rows([end], [span]))


def _index_swap(index: ql.SwapIndex, fixing: int) -> tuple[FloatingLeg, Rows]:
    """The floating leg and the annuity of the swap whose rate the index is on a date."""
    date, overnight = date_of(fixing), ql.as_overnight_swap_index(index)
    if overnight is not None and address(overnight):
        swap = overnight.underlyingSwap(date)
    # Python cannot ask an IBOR swap index for its swap, so it is built as QuantLib builds it.
    else:
        swap = ql.MakeVanillaSwap(
            *(index.tenor(), index.iborIndex(), 0.0, ql.Period(0, ql.Days)),
            effectiveDate=index.valueDate(date),
            fixedLegCalendar=index.fixingCalendar(),
            fixedLegDayCount=index.dayCounter(),
            fixedLegTenor=index.fixedLegTenor(),
            fixedLegConvention=index.fixedLegConvention(),
            fixedLegTerminationDateConvention=index.fixedLegConvention(),
        )
    fixed = fixed_coupons(swap.fixedLeg())
    return FloatingLeg(swap.floatingLeg(), swap), fixed_rows(fixed["payment"], fixed["size"])


class RateCoupons(Trade):
    """Coupons on one index, each of which is a claim. The model supplies their convexity."""

    def __init__(
        self,
        flows: Sequence[ql.CashFlow],
        strips: Sequence[Strip],
        holding: Holding | None = None,
        kind: str = "coupons",
    ) -> None:
        """With a holding, the strips are its floor and its cap."""
        self.kind, self._holding = kind, holding
        coupons = [ql.as_floating_rate_coupon(flow) for flow in flows]
        if len({(kind_of(c), feed_of(c)) for c in coupons}) > 1:
            raise UnsupportedError("a leg on several indexes or kinds of coupon is not supported")
        self._index, self._cms = feed_of(coupons[0]), kind_of(coupons[0]) is Kind.CMS
        self._forecast_index = self._index.forecast_index
        self.indexes = tuple({self._index: None, self._forecast_index: None})
        rows = [
            (
                c.fixingDate().serialNumber(),
                c.date().serialNumber(),
                c.nominal() * c.accrualPeriod(),
                c.gearing(),
                c.spread(),
            )
            for c in coupons
        ]
        self._coupons = np.array(rows, dtype=_COUPON)
        self._owners, self._terms = self._claim_terms(strips)
        self._key: object = None

    def _claim_terms(self, strips: Sequence[Strip]) -> tuple[Integers, Floats]:
        """The coupon of each claim, and the claim's terms. A coupon with no nominal has none."""
        owners = np.flatnonzero(self._coupons["size"])
        coupons, zeros = self._coupons[owners], np.zeros(len(owners))

        def terms(size: Floats, strike: Floats, low: Floats, high: Floats) -> Floats:
            limits = np.sort([size * low, size * high], axis=0)
            lines = size * coupons["gearing"], size * (coupons["spread"] - strike)
            return np.column_stack([*lines, *limits, zeros])

        if self._holding:
            floors, caps = (strip.strikes[owners] for strip in strips)
            return owners, terms(coupons["size"], zeros, floors, caps)
        rows = [
            terms(
                call * held * coupons["size"],
                strikes[owners],
                *np.sort([zeros, zeros + call * np.inf], axis=0),
            )
            for strikes, call, held in strips
        ]
        return np.tile(owners, len(rows)), np.concatenate(rows)

    def _build(self, context: PricingContext) -> None:
        key = context.calendar_key, *(index.fixings.signal.version for index in self.indexes)
        if key == self._key:
            return
        self._key, today, coupons = None, context.today, self._coupons[self._owners]
        over = self._holding is None and context.has_expired(int(self._coupons["payment"].max()))
        due = unpaid(coupons["payment"][: 0 if over else None], context)
        self._open, self._set = (
            due[mask] for mask in (coupons["fixing"][due] > today, coupons["fixing"][due] <= today)
        )
        known = coupons["fixing"][self._set].tolist()
        rates = np.array([self._index.index.fixing(date_of(date)) for date in known])
        slopes, intercepts, lows, highs, _ = self._terms[self._set].T
        amounts = np.clip(slopes * rates + intercepts, lows, highs)
        self._certain = fixed_rows(coupons["payment"][self._set], amounts)
        live = today in known and not is_published(self._index, today)
        fixings, payments = (coupons[name][self._open].tolist() for name in ("fixing", "payment"))
        found = [self._rate(date, today) for date in fixings]
        self._plan = ClaimPlan([rate for rate, _ in found], fixings, payments) if found else None
        self._key = None if live or any(is_live for _, is_live in found) else key

    def _rate(self, fixing: int, today: int) -> tuple[RateRows, bool]:
        """The rate that is set on a date, and whether its rows depend on the curve."""
        if not self._cms:
            return self._index.remembered(_ibor_rate, fixing), False
        floating, annuity = self._index.remembered(_index_swap, fixing)
        rows, _, live = floating.delivered([fixing], today)
        return RateRows(rows, annuity), live

    def _everyones(self, context: PricingContext) -> Payoff:
        """The coupons still to be paid, even those that trade ex-coupon."""
        self._build(context)
        payoff = Payoff(discounted(self._certain, context), NO_OPTIONS, np.zeros(0))
        if self._plan is None:
            return payoff
        curve, terms = self._index.curve if self._cms else context.curve, self._terms[self._open]
        claims = self._plan.claims(
            context, self._forecast_index, curve, terms, (NOT_CASH,) * len(terms)
        )
        return payoff._replace(claims=claims)

    def payoff(self, context: PricingContext) -> Payoff:
        payoff = self._everyones(context)
        if self._holding is None:
            return payoff
        owned = self._holding.ex_dates[self._owners] > context.reference
        certain, claims = (
            payoff.certain._replace(values=payoff.certain.values * owned[self._set]),
            payoff.claims,
        )
        if claims is not None and not owned[self._open].all():
            # With both limits at zero, the claim pays nothing.
            claims.terms[~owned[self._open]] = 1.0, 0.0, 0.0, 0.0, 0.0
        return payoff._replace(certain=certain)

    def coupon_values(self, context: PricingContext, pricer: Pricer) -> Floats:
        """The value of each coupon, whoever it belongs to. A paid one has none."""
        payoff, values = self._everyones(context), np.zeros(len(self._owners))
        values[self._set] = payoff.certain.values
        if payoff.claims is not None:
            values[self._open] = pricer.claim_values(payoff.claims)[0]
        return np.bincount(self._owners, values, len(self._coupons)).astype(float)


def feed_of(coupon: ql.FloatingRateCoupon) -> IndexFeed:
    kind = kind_of(coupon)
    if kind is Kind.CMS:
        return swap_index_feed(ql.as_swap_index(coupon.index()))
    return index_feed(ql.as_iborindex(coupon.index()), kind is not Kind.OVERNIGHT)
