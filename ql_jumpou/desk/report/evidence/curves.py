"""Each curve's forward rates, and how well the curves give back the quotes that built them.

The bootstrap's own residuals would prove little. So a quoted swap is built as a trade and valued by
QuantLib's discounting engine, and any other rate is read off the curve that the trades use.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ....adapters.day_counters import ACT365
from ....core.checks import Floats
from ....core.notices import doubt
from ....core.wording import counted, listed
from ...book.measures import Measures
from ...market.curves.bootstrap import Repriced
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


def _error_bp(quote: Repriced) -> float:
    return 1e4 * (quote.implied - quote.quoted)


def curve_evidence(found: Measures) -> Evidence:
    if found.market is None:
        return Evidence([Remark(TITLE, "The curves were given, so their quotes are not known.")])
    curves, sections = (
        QuoteTerms(found.market).repriced(),
        _forward_sections(forwards_of(found.market)),
    )
    quotes = [quote for own in curves.values() for quote in own]
    largest = {name: max(abs(_error_bp(x)) for x in own) for name, own in curves.items()}
    rows = [
        [name, str(len(curves[name])), f"{x:.1e}", "passed" if x <= TOLERANCE_BP else "FAILED"]
        for name, x in largest.items()
    ]
    others = [quote.label for quote in quotes if not quote.independent]
    caption = sentences(
        "Each quoted swap is built as a trade and valued by QuantLib. Any other rate is read off "
        "the finished curve.",
        f"The tolerance is {TOLERANCE_BP} bp.",
        "These are valued by the bootstrap's own formulas, which shows only that it converged: "
        f"{listed(others)}."
        if others
        else None,
    )
    single = [
        [x.label, f"{x.quoted:.5%}", f"{x.implied:.5%}", f"{_error_bp(x):+.1e}"] for x in quotes
    ]
    sections += [
        Summary(TITLE, ["Curve", "Quotes", "Largest error (bp)", "Result"], rows, caption, (0, 3)),
        Summary(
            "The curves' quotes, one by one",
            ["Quote", "Market", "On the curves", "Error (bp)"],
            single,
            folded=True,
        ),
    ]
    missed = [x for x in quotes if not abs(_error_bp(x)) <= TOLERANCE_BP]
    notices = [
        doubt("curve_misses", f"the curves miss {x.label} by {_error_bp(x):+.2f} bp").about(
            "market"
        )
        for x in sorted(missed, key=lambda x: -abs(_error_bp(x)))
    ]
    finding = (
        f"The curves reprice {len(quotes) - len(missed)} of their {counted(len(quotes), 'quote')}."
    )
    return Evidence(sections, notices, [finding])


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
