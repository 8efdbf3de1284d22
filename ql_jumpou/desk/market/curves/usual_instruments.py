"""The instrument behind a quote that has its index's usual conventions, as a book's trades do."""

from collections.abc import Callable, Mapping
from functools import partial

import QuantLib as ql

from ..conventions import DAY, QUARTER, IndexSpec, basis_leader, fra_start
from ..curve_quotes import CurveQuote, node_date, third_wednesday
from ..legs import Periods
from ..notices import UnusableQuoteError
from .instruments import Instrument, Leg, Swap, ZeroRate, period_rate
from .live import Curve
from .quoted_legs import Coupons, Interest, Resets


class UsualInstruments:
    """`curves` are those that have been built so far, by index. The first one discounts."""

    def __init__(self, today: ql.Date, curves: Mapping[str, Curve]) -> None:
        self._today, self._curves = today, curves

    @property
    def discounting(self) -> Curve | None:
        return next(iter(self._curves.values()), None)

    def __call__(self, quote: CurveQuote, rate: Callable[[], float]) -> Instrument | ZeroRate:
        if quote.kind in ("swap", "ois", "basis"):
            return self._swap(quote).instrument(quote, rate)
        if quote.kind in ("zero", "discount"):
            if (day := node_date(quote.spec, self._today, quote.end) - self._today) <= 0:
                raise UnusableQuoteError("its date is not after the market's")
            return ZeroRate(quote, rate, day, quote.compounding)
        if quote.kind == "future":
            return self._future(quote, lambda: rate() - quote.convexity)
        period = self._deposit_period(quote) if quote.kind == "deposit" else self._fra_period(quote)
        return period_rate(self._today, quote, rate, period, quote.spec.index.dayCounter())

    def _fra_period(self, quote: CurveQuote) -> tuple[ql.Date, ql.Date]:
        index, start, end = quote.spec.index, quote.start, quote.end
        if not isinstance(start, ql.Date):
            start = fra_start(index, self._today, start)
        if start < self._today:
            raise UnusableQuoteError("its period has begun")
        return start, end if isinstance(end, ql.Date) else index.maturityDate(start)

    def _deposit_period(self, quote: CurveQuote) -> tuple[ql.Date, ql.Date]:
        spec, tenor, days = quote.spec, quote.end, quote.settlement_days
        if tenor == DAY and quote.start != "SN":
            days = int(quote.start == "TN")
        start = spec.spot(self._today)
        if days is not None:
            start = spec.calendar.advance(spec.calendar.adjust(self._today), days, ql.Days)
        if tenor.units() != ql.Days and spec.family and not spec.overnight:
            return start, spec.family.make(tenor).maturityDate(start)
        return start, spec.calendar.advance(start, tenor, ql.ModifiedFollowing)

    def _future(self, quote: CurveQuote, rate: Callable[[], float]) -> Instrument:
        today, index, start = self._today, quote.spec.index, quote.start
        assert isinstance(start, ql.Date)
        if not quote.spec.overnight:
            if index.fixingDate(start) < today:
                raise UnusableQuoteError("the contract has expired")
            period = start, index.maturityDate(start)
            return period_rate(today, quote, rate, period, index.dayCounter())
        end = start + quote.end
        period = start, third_wednesday(end) if start == third_wednesday(start) else end
        if period[1] <= today:
            raise UnusableQuoteError("the contract has expired")
        # The exchanges compound a three-month contract, and average a one-month one.
        resets = Resets.SINGLE if quote.end == QUARTER else Resets.AVERAGED
        interest = Interest(today, period, index, partial(_published, today, index), resets)
        return period_rate(today, quote, rate, period, interest)

    def _floating(self, spec: IndexSpec, periods: Periods) -> Leg:
        published = partial(_published, self._today, spec.index)
        curve = self._curves.get(spec.name)
        return Leg.floating(self._today, periods, spec.index, published, curve)

    def _swap(self, quote: CurveQuote) -> Swap:
        spec, other = quote.spec, quote.other
        leader = basis_leader(spec, other or spec)
        period = (start := leader.spot(self._today)), start + quote.end
        if other is None:
            fixed, floating = spec.swap_periods(*period)
            legs = [Leg(Coupons(self._today, fixed)), self._floating(spec, floating)]
        else:
            pair = spec, other
            # Whether such a leg compounds or averages depends on the market, and no file says.
            for own in (x for x in pair if x.overnight and x.name not in self._curves):
                raise UnusableQuoteError(f"a basis swap cannot build the curve of {own.name}")
            legs = [self._floating(x, x.coupon_periods(*period, leader.rolling)) for x in pair]
        for leg in legs:
            if (curve := self.discounting) and self._today + leg.coupons.last > curve.end:
                problem = f"it outlasts the discounting curve, which ends on {curve.end.ISO()}"
                raise UnusableQuoteError(problem)
            if (
                leg.forwarding
                and leg.interest
                and self._today + leg.interest.last > leg.forwarding.end
            ):
                raise UnusableQuoteError("it outlasts the curve of its other index")
        return Swap(legs[0], legs[1], self.discounting)


def _published(today: ql.Date, index: ql.IborIndex, date: ql.Date) -> float | None:
    """The fixings are those that QuantLib holds, which trades will read too."""
    if index.hasHistoricalFixing(date):
        return float(index.fixing(date))
    if date < today:
        raise UnusableQuoteError("its period has begun, and the fixings since then are missing")
    return None
