"""The dates and prices of a row's rights: exercises, calls, puts and cancellations."""

from collections.abc import Callable
from typing import NamedTuple

import QuantLib as ql

from ....adapters.native import UnsupportedError
from ....adapters.note import Call
from ...trades.legs import Leg
from ...trades.rights import Rights
from ..sheets.cell_formats import Cell
from ..sheets.cells import WINDOW_MARK, Row
from .book_terms import Terms, position_near

Growth = Callable[[ql.Date], float]
"""What a unit that is lent at an accreting bond's start has grown to by a date."""
# A fee below this share of the notional was probably meant in percent or in basis points.
_SMALLEST_FEE = 1e-5
_BOND_PRICES = 50.0, 200.0  # A strike outside these is more often a slip than a trade.
_LOWEST_PRICE = 2  # A strike below this is a share of par, and not a price per 100.
_RIGHTS = (
    ("calls", "strike", ql.Callability.Call),
    ("first_call", "strike", ql.Callability.Call),
    ("puts", "put_strike", ql.Callability.Put),
)


class _Span(NamedTuple):
    """A single date has no `last` day, as a window does."""

    first: ql.Date
    last: "ql.Date | None"


def later_exercises(calendar: ql.Calendar, last: ql.Date, starts: list[ql.Date]) -> list[ql.Date]:
    """An exercise date before each later fixed period, with as many days of notice as the last one
    given.
    """
    following = [start for start in starts if start >= last]
    notice = calendar.businessDaysBetween(last, following[0]) if following else 0
    return [min(start, calendar.advance(start, -notice, ql.Days)) for start in following[1:]]


def bond_prices(terms: Terms, column: str) -> list[float]:
    """One price per 100, or a list of them."""
    return [_price(terms, column, cell) for cell in terms.row.parts(column)]


def market_price(terms: Terms) -> float:
    return _price(terms, "market_price", terms.row.cell("market_price"))


def _price(terms: Terms, column: str, cell: Cell) -> float:
    row = terms.row
    if (price := row.price(column, cell)) < _LOWEST_PRICE:
        raise row.error(column, f"{price} must be a price per 100, such as 98.5")
    pays_coupons = "rate" not in row or row.rate("rate")
    if not _BOND_PRICES[0] <= price <= _BOND_PRICES[1] and pays_coupons:
        terms.notices.doubt(
            "odd_term", f"its {column} of {price:g} is far from par, for a price per 100"
        )
    return price


def has_rights(row: Row) -> bool:
    return any(column in row for column, _, _ in _RIGHTS)


def is_dirty(row: Row) -> bool:
    return row.choice("strike_type", {"clean": False, "dirty": True}, "clean")


def callability(
    terms: Terms, leg: Leg, on_coupon_dates: bool, growth: Growth | None = None
) -> list[Call]:
    """The calls and puts of a bond with this leg.

    With `on_coupon_dates`, a right moves with the coupon's date that a holiday has moved. One
    at a period's end waits for that period's payment, where it would otherwise take the coupon by a
    dirty price, or pay its premium on an instalment.
    """
    schedule, sinks = leg.periods.schedule, len({*leg.notionals}) > 1
    payments = {} if growth else dict(zip(schedule.dates()[1:], leg.paid, strict=True))
    row, rights, prices = terms.row, list[Call](), dict[int, list[float]]()
    for column, strike, kind in (right for right in _RIGHTS if right[0] in row):
        quoted, text = ql.BondPrice.Dirty if is_dirty(row) else ql.BondPrice.Clean, row.text(column)
        strike = "call_price" if strike == "strike" and "call_price" in row else strike
        text = _from_the_first_call(terms) if column == "first_call" else text
        parts = text.rstrip("+ ").split("|")
        spans = [_span(terms, column, part, schedule, on_coupon_dates) for part in parts]
        if growth and (strike in row or any(last for _, last in spans)):
            raise UnsupportedError(
                "a bond with a `yield` is repaid at what it has accreted to, so it takes no "
                f"{strike} and no window"
            )
        given = prices[kind] = bond_prices(terms, strike) if strike in row else [100.0]
        if len(given) not in (1, len(spans)):
            raise ValueError(
                f"`{strike}` has {len(given)} prices, but `{column}` has {len(spans)} entries"
            )
        priced = [*zip(spans, given * (len(spans) // len(given)), strict=True)]
        priced.sort(key=lambda entry: entry[0].first)
        if text.endswith("+"):
            (first, last), price = priced[-1]
            later = (date for date in list(schedule)[:-1] if date > (last or first))
            priced += [(_Span(date, None), price) for date in later]
        for (first, last), price in dict.fromkeys(priced):
            date = payments.get(first, first) if sinks or quoted == ql.BondPrice.Dirty else first
            if date != first and not on_coupon_dates:
                date = first
                terms.notices.doubt(
                    "dirty_price",
                    f"its right on {first.ISO()} comes before that period's coupon is paid, "
                    "so its dirty price includes the coupon",
                )
            right = ql.Callability(
                ql.BondPrice(price * growth(date) if growth else price, quoted), kind, date
            )
            rights.append(right if last is None else (right, max(last, date)))
    if len(prices) > 1 and min(prices[ql.Callability.Put]) > min(prices[ql.Callability.Call]):
        terms.notices.doubt("odd_term", "its put_strike is above its call's strike")
    return rights


def _from_the_first_call(terms: Terms) -> str:
    """What `calls` would hold."""
    text = terms.row.text("first_call")
    if "calls" in terms.row or "|" in text or WINDOW_MARK in text:
        raise ValueError("a `first_call` is one date, in a row without `calls`")
    terms.notices.routine(
        "first_call", "it can be called on its first_call and on each later coupon date"
    )
    return f"{text}+"


def _span(
    terms: Terms, column: str, text: str, schedule: ql.Schedule, on_coupon_dates: bool
) -> _Span:
    def date(written: str) -> ql.Date:
        found = terms.date(column, written, terms.currency.calendar, schedule[0])
        if on_coupon_dates and (position := position_near(schedule, found)):
            is_tenor = isinstance(terms.row.moment(column, written.strip()), ql.Period)
            moved = schedule.calendar().adjust(found, schedule.businessDayConvention())
            if is_tenor or moved == schedule[position]:
                return schedule[position]
        if found > schedule.endDate():
            raise ValueError(f"the date {found.ISO()} in `{column}` is after the bond's end")
        return found

    first, mark, last = text.partition(WINDOW_MARK)
    if not mark:
        return _Span(date(first), None)
    return _Span(date(first), date(last) if last.strip() else schedule.dates()[-1])


def cancellation(terms: Terms, calendar: ql.Calendar, starts: list[ql.Date]) -> Rights:
    """The right to cancel a swap, both of whose legs begin a period on each of these dates."""
    fees = terms.amounts("fee") if "fee" in terms.row else [0.0]
    for fee in (fee for fee in fees if 0 < abs(fee) < _SMALLEST_FEE * terms.notionals[0]):
        terms.notices.doubt("odd_amount", f"its fee of {fee:g} is read as money, and is very small")
    first, mark, last = terms.row.text("expiry").partition(WINDOW_MARK)
    if mark:
        closes = terms.date("expiry", last, calendar) if last.strip() else starts[-1]
        return Rights([terms.date("expiry", first, calendar), closes], True, fees)
    dates, onwards = terms.dates("expiry", calendar)
    written = [terms.date("expiry", part, calendar) for part in first.rstrip("+ ").split("|")]
    if dates != written and len(fees) > 1:
        raise ValueError("with a list of fees, the dates in `expiry` must each follow the last")
    return Rights(
        dates + later_exercises(calendar, dates[-1], starts) if onwards else dates, fees=fees
    )
