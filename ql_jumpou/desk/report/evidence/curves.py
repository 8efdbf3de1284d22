"""Each curve's forward rates, and how well the curves give back the quotes that built them.

The bootstrap's own residuals would prove little. So a quoted swap is built as a trade and valued by
QuantLib's discounting engine, and any other rate is read off the curve that the trades use.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ....core.checks import Floats
from ....core.notices import doubt
from ....core.wording import counted, listed
from ...book.measures import Measures
from ...market.conventions import ACT365, QUARTER
from ...market.curve_quotes import CurveQuote, node_date
from ...market.legs import Index, Rolling, basis_leader
from ...market.rate_helpers import helper_for
from ...market.record import MarketData, QuoteTerms
from ..page import gallery
from ..plots.curves import forward_rates
from ..sections import Evidence, Remark, Section, Summary, sentences

TITLE = "How well the curves reprice their quotes"
TOLERANCE_BP = 0.01
"""No market quotes a rate more finely, and a bootstrap does far better."""
_STARTS = 0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30, 40, 50  # These are in years.
_SHORT_END = 3.0  # Deposits, futures and swaps meet within so many years, where kinks are likely.
_WEEK = 7  # The days between two forwards, which is close enough to show a kink at any pillar.
_SHORTEST_PERIOD = ql.Period(1, ql.Weeks)  # An overnight rate is averaged over a weekend.


class Forwards(NamedTuple):
    """A curve's simple forward rates for its index's tenor, by the years until each starts."""

    name: str
    years: Floats
    rates: Floats


class Repriced(NamedTuple):
    """A quote, and the same rate on the finished curves."""

    label: str
    curve: str
    quoted: float
    implied: float

    @property
    def error_bp(self) -> float:
        return 1e4 * (self.implied - self.quoted)

    @property
    def passed(self) -> bool:
        return abs(self.error_bp) <= TOLERANCE_BP


class Repricing(NamedTuple):
    """`unchecked` holds the labels of the quotes whose instruments are not known.

    Unless it is `independent`, the quotes were valued by the same formulas as in the bootstrap.
    """

    quotes: list[Repriced]
    unchecked: list[str]
    independent: bool = True


def forwards_of(market: MarketData) -> list[Forwards]:
    """Those of each index, and those of the discounting curve if it belongs to none."""
    found, discounts = [], False
    for name, index in market.indexes.items():
        curve = index.forwardingTermStructure()
        tenor = index.tenor() if index.tenor().units() != ql.Days else _SHORTEST_PERIOD
        if _are_equal(curve, market.discounting):
            name, discounts = f"{name} (discounts)", True
        found.append(_forwards(name, curve, market.date, tenor, index.dayCounter()))
    if not discounts:
        terms = market.discounting, market.date, _SHORTEST_PERIOD, ACT365
        found.insert(0, _forwards("Discounting", *terms))
    return found


def _are_equal(one: ql.YieldTermStructureHandle, other: ql.YieldTermStructureHandle) -> bool:
    end = one.maxDate()
    return bool(end == other.maxDate() and one.discount(end) == other.discount(end))


def _forwards(
    name: str,
    curve: ql.YieldTermStructureHandle,
    today: ql.Date,
    tenor: ql.Period,
    day_counter: ql.DayCounter,
) -> Forwards:
    first = max(today, curve.referenceDate())
    last = min(curve.maxDate(), today + ql.Period(100, ql.Years)) - tenor  # Some have no end.
    starts = [first + days for days in range(0, last - first + 1, _WEEK)]
    rates = [curve.forwardRate(x, x + tenor, day_counter, ql.Simple).rate() for x in starts]
    years = [ACT365.yearFraction(today, start) for start in starts]
    return Forwards(name, np.array(years), np.array(rates))


def repricing_of(market: MarketData) -> Repricing:
    terms, quotes = {q.label: q for q in QuoteTerms(market).rates}, market.quotes | market.spreads
    found = [
        Repriced(label, terms[label].spec.name, quote.value(), _implied(terms[label], market))
        for label, quote in quotes.items()
        if label in terms
    ]
    misses = QuoteTerms(market).misses()
    found += [
        Repriced(label, misses[label][0], quote.value(), quote.value() + misses[label][1])
        for label, quote in quotes.items()
        if label in misses
    ]
    if not found:
        raise ValueError("this market does not keep the terms of the instruments that it quotes")
    return Repricing(found, [x for x in quotes if x not in terms and x not in misses], not misses)


def _implied(quote: CurveQuote, market: MarketData) -> float:
    spec, today = quote.spec, market.date
    index = Index(spec, market.indexes[spec.name])
    curve = index.index.forwardingTermStructure()
    if quote.other is not None:
        return _fair_spread(
            quote, index, Index(quote.other, market.indexes[quote.other.name]), market
        )
    if quote.kind in ("swap", "ois"):
        swap = index.standard_swap(spec.spot(today), spec.spot(today) + quote.end, 0.0)
        swap.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
        return float(swap.fairRate())
    if quote.kind in ("zero", "discount"):
        return float(curve.zeroRate(node_date(spec, today, quote.end), *quote.compounding).rate())
    # A new helper tells the period of a deposit, an FRA or a future. It is never given a curve.
    unused = ql.QuoteHandle(ql.SimpleQuote(0.0)), today, ql.YieldTermStructureHandle()
    helper = helper_for(quote, *unused)
    period = helper.earliestDate(), helper.latestDate()
    if quote.kind == "future" and spec.overnight:
        averaging = ql.RateAveraging.Compound if quote.end == QUARTER else ql.RateAveraging.Simple
        future = ql.OvernightIndexFuture(index.index, *period, ql.QuoteHandle(), averaging)
        return float(1 - future.NPV() / 100 + quote.convexity)
    forward = curve.forwardRate(*period, index.index.dayCounter(), ql.Simple).rate()
    return float(forward + quote.convexity)


def _fair_spread(quote: CurveQuote, own: Index, flat: Index, market: MarketData) -> float:
    leader = basis_leader(own.spec, flat.spec)
    start, rolling = leader.spot(market.date), Rolling(leader.calendar, leader.convention)
    legs = [
        index.leg(rolling.schedule(start, start + quote.end, index.spec.coupon_tenor))
        for index in (own, flat)
    ]
    swap = ql.Swap(*legs)
    swap.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
    return float(-1e-4 * swap.NPV() / swap.legBPS(0))


def curve_evidence(found: Measures) -> Evidence:
    if found.market is None:
        return Evidence([Remark(TITLE, "The curves were given, so their quotes are not known.")])
    repricing, groups = repricing_of(found.market), dict[str, list[Repriced]]()
    for quote in repricing.quotes:
        groups.setdefault(quote.curve, []).append(quote)
    rows = [
        [
            name,
            str(len(own)),
            f"{max(abs(x.error_bp) for x in own):.1e}",
            "passed" if all(x.passed for x in own) else "FAILED",
        ]
        for name, own in groups.items()
    ]
    caption = sentences(
        "Each quoted swap is built as a trade and valued by QuantLib. Any other rate is read off "
        "the finished curve."
        if repricing.independent
        else "Each quote is valued on the finished curves, by the formulas that the bootstrap "
        "used. This shows that it converged, and does not test its conventions.",
        f"The tolerance is {TOLERANCE_BP} bp.",
        f"Not tried, since their terms are not known: {listed(repricing.unchecked)}."
        if repricing.unchecked
        else None,
    )
    single = [
        [x.label, f"{x.quoted:.5%}", f"{x.implied:.5%}", f"{x.error_bp:+.1e}"]
        for x in repricing.quotes
    ]
    sections = [
        *_forward_sections(forwards_of(found.market)),
        Summary(TITLE, ["Index", "Quotes", "Largest error (bp)", "Result"], rows, caption, (0, 3)),
        Summary(
            "The curves' quotes, one by one",
            ["Quote", "Market", "On the curves", "Error (bp)"],
            single,
            folded=True,
        ),
    ]
    missed = sorted((x for x in repricing.quotes if not x.passed), key=lambda x: -abs(x.error_bp))
    notices = [
        doubt("curve_misses", f"the curves miss {x.label} by {x.error_bp:+.2f} bp").about("market")
        for x in missed
    ]
    count = counted(len(single) + len(repricing.unchecked), "quote")
    return Evidence(
        sections, notices, [f"The curves reprice {len(single) - len(missed)} of their {count}."]
    )


def _forward_sections(forwards: list[Forwards]) -> list[Section]:
    def rate(curve: Forwards, start: float) -> str:
        if not len(curve.years) or start > curve.years[-1]:
            return ""
        return f"{curve.rates[np.abs(curve.years - start).argmin()]:.3%}"

    curves = {curve.name: (curve.years, curve.rates) for curve in forwards}
    drawings = [partial(forward_rates, curves=curves, horizon=x) for x in (None, _SHORT_END)]
    rows = [[f"{start:g}", *(rate(curve, start) for curve in forwards)] for start in _STARTS]
    table = ["Years ahead", *curves], [row for row in rows if any(row[1:])]
    return [
        gallery(
            "Forward rates",
            drawings,
            "Simple rates for each index's tenor. An overnight rate is taken over a week.",
        ),
        Summary(
            "The forward rates in figures", *table, "Each starts in the nearest week.", folded=True
        ),
    ]
