"""From a quote to the QuantLib helper that a curve reprices, on the dates that a book would use."""

from collections.abc import Callable

import QuantLib as ql

from ...adapters.native.callbacks import Callback, live_quote
from ...adapters.native.observers import Watch
from .conventions import ACT365, QUARTER, IndexSpec
from .curve_quotes import DAY, CurveQuote, node_date, third_wednesday
from .legs import Index, Rolling, basis_leader


class UnusableQuoteError(ValueError):
    """The reason why one quote is skipped."""


def helper_for(
    quote: CurveQuote,
    rate: ql.QuoteHandle,
    today: ql.Date,
    discounting: ql.YieldTermStructureHandle,
) -> ql.RateHelper:
    """`discounting` is empty while the curve that discounts is itself being built."""
    spec = quote.spec
    if quote.kind == "deposit":
        return _between(rate, *_deposit_period(quote, today), spec.bare.dayCounter())
    if quote.kind == "fra":
        return _between(rate, *_fra_period(quote, today), spec.bare.dayCounter())
    if quote.kind == "future":
        return _future(quote, rate, today)
    if quote.kind in ("zero", "discount"):
        return _zero_rate(quote, rate, today)
    return _swap(spec, quote.end, rate, spec.spot(today), discounting)


def _price_of(rate: ql.QuoteHandle) -> ql.QuoteHandle:
    return ql.QuoteHandle(ql.DerivedQuote(rate, lambda value: 100 * (1 - value)))


def _between(
    rate: ql.QuoteHandle, start: ql.Date, end: ql.Date, counter: ql.DayCounter, excess: float = 0.0
) -> ql.RateHelper:
    """A simple rate between two dates. In every release, only the helper for futures takes both."""
    convexity = ql.QuoteHandle(ql.SimpleQuote(excess))
    return ql.FuturesRateHelper(_price_of(rate), start, end, counter, convexity, ql.Futures.Custom)


def _fra_period(quote: CurveQuote, today: ql.Date) -> tuple[ql.Date, ql.Date]:
    spec, start, end = quote.spec, quote.start, quote.end
    if not isinstance(start, ql.Date):
        start = spec.fra_start(today, start)
    if start < today:
        raise UnusableQuoteError("its period has begun")
    return start, end if isinstance(end, ql.Date) else spec.bare.maturityDate(start)


def _deposit_period(quote: CurveQuote, today: ql.Date) -> tuple[ql.Date, ql.Date]:
    spec, tenor, start = quote.spec, quote.end, quote.spec.spot(today)
    if quote.settlement_days is not None:
        start = spec.calendar.advance(spec.calendar.adjust(today), quote.settlement_days, ql.Days)
    if tenor.units() != ql.Days and not spec.overnight:
        return start, spec.make(tenor=tenor).maturityDate(start)
    if tenor == DAY and quote.start != "SN":
        start = spec.calendar.advance(
            spec.calendar.adjust(today), int(quote.start == "TN"), ql.Days
        )
    return start, spec.calendar.advance(start, tenor, ql.ModifiedFollowing)


def _zero_rate(quote: CurveQuote, rate: ql.QuoteHandle, today: ql.Date) -> ql.RateHelper:
    """A zero rate is quoted as a deposit from today, at the simple rate with the same growth."""
    date, compounding = node_date(quote.spec, today, quote.end), quote.compounding
    if date <= today:
        raise UnusableQuoteError("its date is not after the market's")

    def simple(zero: float) -> float:
        growth = ql.InterestRate(zero, *compounding).compoundFactor(today, date)
        return float((growth - 1) / ACT365.yearFraction(today, date))

    return _between(ql.QuoteHandle(ql.DerivedQuote(rate, simple)), today, date, ACT365)


def _future_period(quote: CurveQuote) -> tuple[ql.Date, ql.Date]:
    start = quote.start
    assert isinstance(start, ql.Date)
    if not quote.spec.overnight:
        return start, quote.spec.bare.maturityDate(start)
    end = start + quote.end
    return start, third_wednesday(end) if start == third_wednesday(start) else end


def _future(quote: CurveQuote, rate: ql.QuoteHandle, today: ql.Date) -> ql.RateHelper:
    index, (start, end) = quote.spec.bare, _future_period(quote)
    if (end if quote.spec.overnight else index.fixingDate(start) + 1) <= today:
        raise UnusableQuoteError("the contract has expired")
    if not quote.spec.overnight:
        return _between(rate, start, end, index.dayCounter(), quote.convexity)
    days = index.fixingCalendar().businessDayList(start, today - 1) if start < today else ()
    if not all(map(index.hasHistoricalFixing, days)):
        raise UnusableQuoteError("its period has begun, and the fixings since then are missing")
    # The exchanges compound a three-month contract, and average a one-month one.
    averaging = ql.RateAveraging.Compound if quote.end == QUARTER else ql.RateAveraging.Simple
    price, convexity = _price_of(rate), ql.QuoteHandle(ql.SimpleQuote(quote.convexity))
    return ql.OvernightIndexFutureRateHelper(price, start, end, index, convexity, averaging)


def _swap(
    spec: IndexSpec,
    tenor: ql.Period,
    rate: ql.QuoteHandle,
    start: ql.Date,
    discounting: ql.YieldTermStructureHandle,
) -> ql.RateHelper:
    """A helper counts its own way to spot, which differs between releases and around holidays.

    So it is given whichever number of settlement days leads it to `start`.
    """
    for extra in (0, 1, -1, 2, -2):
        if (days := spec.settlement_days + extra) < 0:
            continue
        if spec.overnight:
            lag = spec.currency.ois_payment_lag
            terms = {"telescopicValueDates": True, "paymentLag": lag, "endOfMonth": False}
            helper = ql.OISRateHelper(days, tenor, rate, spec.bare, discounting, **terms)
        else:
            fixed = spec.fixed_tenor.frequency(), spec.convention, spec.fixed_day_counter
            floating = spec.bare, ql.QuoteHandle(), DAY * 0, discounting, days
            helper = ql.SwapRateHelper(rate, tenor, spec.calendar, *fixed, *floating)
        if helper.swap().startDate() == start:
            return helper
    raise UnusableQuoteError(f"QuantLib cannot start its swap on {start.ISO()}")


def basis_helper(
    quote: CurveQuote,
    spread: ql.SimpleQuote,
    known: Index,
    today: ql.Date,
    discounting: ql.YieldTermStructureHandle,
) -> ql.RateHelper:
    """A swap on the other index, at the fixed rate that is worth as much as the known leg.

    That rate follows the spread and both known curves.
    """
    assert quote.other is not None
    wanted = quote.other if known.spec is quote.spec else quote.spec
    leader = basis_leader(quote.spec, quote.other)
    if wanted.overnight or (leader.calendar, leader.spot(today)) != (
        wanted.calendar,
        wanted.spot(today),
    ):
        raise UnusableQuoteError(f"a basis swap cannot build the curve of {wanted.name}")
    start, rolling = leader.spot(today), Rolling(leader.calendar, leader.convention)

    def schedule(tenor: ql.Period) -> ql.Schedule:
        return rolling.schedule(start, start + quote.end, tenor)

    def annuity(tenor: ql.Period, day_counter: ql.DayCounter) -> Callable[[], float]:
        return _value_of(ql.FixedRateLeg(schedule(tenor), day_counter, [1.0], [1.0]), discounting)

    quick = {"telescopicValueDates": True} if known.spec.overnight else {}
    floating = _value_of(known.leg(schedule(known.spec.coupon_tenor), [1.0], **quick), discounting)
    fixed = annuity(wanted.fixed_tenor, wanted.fixed_day_counter)
    margin = annuity(quote.spec.coupon_tenor, quote.spec.bare.dayCounter())
    sign = 1.0 if known.spec is quote.spec else -1.0

    def rate() -> float:
        return float((floating() + sign * spread.value() * margin()) / fixed())

    try:
        rate()
    except RuntimeError:
        problem = f"it outlasts the curve of {known.spec.name}, or the one that discounts"
        raise UnusableQuoteError(problem) from None
    watch = Watch(spread, known.index, discounting.asObservable())
    callback = Callback(rate)
    callback.subject = watch  # The quote holds the callback, and so keeps the watch alive.
    return _swap(wanted, quote.end, live_quote([watch], callback), start, discounting)


def _value_of(flows: object, discounting: ql.YieldTermStructureHandle) -> Callable[[], float]:
    leg = ql.Leg(flows)
    return lambda: float(ql.CashFlows.npv(leg, discounting, False))
