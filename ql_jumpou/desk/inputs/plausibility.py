"""Checks of a market's numbers against their neighbours. A wrong unit is the usual fault."""

import re
from collections import defaultdict
from statistics import median

import QuantLib as ql

from ..market.curve_quotes import CurveQuote, Fixing
from ..market.notices import MarketNotices
from ..market.option_quotes import OptionQuote
from ..messages import plain
from .sheets.cells import LOGNORMAL_VOLATILITY, NORMAL_VOLATILITY, RATE, Row

# These are a quote's distances from both of its neighbours on a curve. No curve of these currencies
# has bent by the first, and few have bent by the second.
_IMPOSSIBLE_GAP, _ODD_GAP = 0.08, 0.015
_ODD_RATIO, _VISIBLE_GAP = 30, 0.002  # Near zero a slip of a hundredfold is a small gap.
_NEAR_DAYS = 400  # Quotes that are further apart than this may differ by any ratio.
_TINY = 0.002  # A whole curve within this of zero may be one in decimals, read as percent.
_FLAT = 0.0005  # No such curve has also been this flat, even in yen.
_WIDEST_BASIS = 0.02
_FIXING_GAP = 0.04  # This is about the most that a central bank has moved its rate in a year.
# These are the plausible ranges of normal volatilities and of lognormal ones.
_RANGES = {True: (1e-4, 0.05), False: (0.01, 10.0)}
_ODD_MULTIPLE = 8  # A slip of one digit makes a volatility more than so many times the typical one.
_FURTHEST_STRIKE = 0.25


def check_rates(quotes: list[CurveQuote], today: ql.Date, notices: MarketNotices) -> None:
    _check_unit(
        [quote for quote in quotes if quote.kind in ("deposit", "fra", "ois", "swap", "zero")],
        notices,
    )
    curves: dict[str, list[CurveQuote]] = defaultdict(list)
    for quote in sorted(quotes, key=lambda quote: quote.rough_end(today)):
        if quote.other is None:
            curves[quote.curve].append(quote)
        elif abs(quote.value) > _WIDEST_BASIS:
            notices.doubt(
                "odd_quote",
                f"{_named(quote)}, which is very wide for a basis spread",
                "Check its unit",
            )
    for curve in curves.values():
        for position, quote in enumerate(curve):
            first = max(min(position - 1, len(curve) - 3), 0)
            neighbours = [other for other in curve[first : first + 3] if other is not quote]
            # Of two quotes alone, the larger one takes the blame.
            if len(neighbours) > 1 or (neighbours and abs(quote.value) > abs(neighbours[0].value)):
                _check_neighbours(quote, neighbours, today, notices)


def check_fixings(
    fixings: list[Fixing], quotes: list[CurveQuote], today: ql.Date, notices: MarketNotices
) -> None:
    """Check the last year's fixings against the curve. A live coupon needs no earlier ones."""
    rates = [quote.value for quote in quotes if quote.other is None]
    low, high = min(rates) - _FIXING_GAP, max(rates) + _FIXING_GAP
    odd = [f for f in fixings if today - f.date < _NEAR_DAYS and not low < f.value < high]
    if odd:
        index, date, value, row = odd[0]
        notices.doubt(
            "odd_fixing",
            f"{len(odd)} recent fixings lie far from the curve, such as {100 * value:.4g}% "
            f"for {index.name()} on {date.ISO()} in row {row.position}",
            "Check their unit",
        )


def _row(quote: CurveQuote | OptionQuote) -> Row:
    assert isinstance(quote.row, Row)
    return quote.row


def _named(quote: CurveQuote) -> str:
    return f"{quote.label} in row {quote.row.position} is {100 * quote.value:.4g}%"


def _check_neighbours(
    quote: CurveQuote, neighbours: list[CurveQuote], today: ql.Date, notices: MarketNotices
) -> None:
    other = min(neighbours, key=lambda other: abs(other.value - quote.value))
    gap, (small, large) = (
        abs(other.value - quote.value),
        sorted(map(abs, (quote.value, other.value))),
    )
    contrast = f"while its neighbour {other.label} is {100 * other.value:.4g}%"
    if gap > _IMPOSSIBLE_GAP:
        advice = "check the number and its unit"
        if _row(quote).is_bare("quote") and abs(quote.value / 100 - other.value) < _ODD_GAP:
            advice = f"if it is in percent, write {quote.value:.6g}%"
        problem = f"{quote.label} is {100 * quote.value:.4g}%, {contrast}"
        raise quote.row.error("quote", f"cannot bootstrap a sound curve: {problem}; {advice}")
    near = abs(other.rough_end(today) - quote.rough_end(today)) < _NEAR_DAYS
    if gap > _ODD_GAP or (near and gap > _VISIBLE_GAP and large > _ODD_RATIO * small):
        notices.doubt("odd_quote", f"{_named(quote)}, {contrast}", "Check the number and its unit")


def _check_unit(quotes: list[CurveQuote], notices: MarketNotices) -> None:
    """A unit that was meant for another file, or for volatilities, shrinks the whole curve."""
    bare = [quote for quote in quotes if _row(quote).is_bare("quote")]
    if not bare or (unit := _row(bare[0]).bare_unit("quote")) in (None, "decimal"):
        return
    values, row = [quote.value for quote in bare], _row(bare[0])
    if (largest := max(map(abs, values))) < _TINY:
        problem = f"in {unit}, no rate in this market exceeds {100 * largest:.2g}%"
        advice = (
            f"If they are decimals, pass {row.unit_option(RATE)} decimal, or set only the unit "
            "that needs it with --book-rate-unit or --volatility-unit"
        )
        if "quote" in row.table.units:
            advice = "If they are decimals, take the unit out of the heading"
        if max(values) - min(values) < _FLAT:
            raise row.error("quote", f"{problem}. {advice}")
        notices.doubt("odd_unit", f"{problem}", f"{advice}")


def plausible_volatilities(quotes: list[OptionQuote], notices: MarketNotices) -> list[OptionQuote]:
    """A whole set that is out of range stops the run. A single quote is skipped."""
    sets: dict[tuple[str, str, bool], list[float]] = defaultdict(list)
    for quote in quotes:
        sets[quote.kind, quote.index_name, quote.normal].append(quote.volatility)
    typicals, kept = {key: median(values) for key, values in sets.items()}, []
    for quote in quotes:
        key = quote.kind, quote.index_name, quote.normal
        (low, high), typical, value = _RANGES[quote.normal], typicals[key], quote.volatility
        kind = "normal" if quote.normal else "lognormal"
        if not low <= value <= high and not low <= typical <= high and _row(quote).is_bare("quote"):
            raise quote.row.error("quote", _unit_problem(quote, kind))
        if not low <= value <= high:
            reason = f"the {kind} volatility is not between {low:.2%} and {high:.0%}"
            notices.skip(quote.label, quote.row, reason, "option")
        elif abs(quote.strike) > _FURTHEST_STRIKE:
            reason = f"the strike is beyond {_FURTHEST_STRIKE:.0%}, which suggests a wrong unit"
            notices.skip(quote.label, quote.row, reason, "option")
        else:
            kept.append(quote)
            if "strike" in _row(quote) and re.fullmatch(
                r"[-−].*bps?", plain(_row(quote).text("strike"))
            ):
                notices.doubt(
                    "negative_strike",
                    "strikes such as -50bp are read as negative rates",
                    "For a distance from the forward, write ATM-50",
                )
            if quote.normal and not typical / _ODD_MULTIPLE < value < typical * _ODD_MULTIPLE:
                notices.doubt(
                    "odd_quote",
                    f"{quote.label} in row {quote.row.position} is {1e4 * value:.4g} bp, "
                    f"while the others are near {1e4 * typical:.4g} bp",
                    "Check the number and its unit",
                )
    return kept


def _unit_problem(quote: OptionQuote, kind: str) -> str:
    (low, high), row = _RANGES[quote.normal], _row(quote)
    number = float(row.written("quote", row.cell("quote"))[0])
    typical = 0.008 if quote.normal else 0.3
    readings = {"decimal": number, "percent": number / 100, "bp": number / 1e4}
    unit = min(readings, key=lambda unit: max(readings[unit] / typical, typical / readings[unit]))
    option = row.unit_option(NORMAL_VOLATILITY if quote.normal else LOGNORMAL_VOLATILITY)
    advice = f"pass {option} {unit}" if low <= readings[unit] <= high else "check the number"
    if "quote" in row.table.units:
        advice = "check the unit in the heading, or give the cell its own"
    return f"{number:g} is read as a {kind} volatility of {100 * quote.volatility:.4g}%; {advice}"
