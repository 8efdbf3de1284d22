"""The terms that several types of trade share, read from one row of a book."""

import re
from bisect import bisect_right
from collections.abc import Callable, Collection
from typing import NamedTuple

import QuantLib as ql

from ....adapters.native import UnsupportedError
from ....core.notices import Notices
from ...market.calendars import CALENDARS, CONVENTIONS
from ...market.conventions import CURRENCIES, IndexSpec, find_index, lacks_tenor
from ...market.legs import Payment, Periods, Rolling
from ...market.record import MarketData
from ...messages import plain, word
from ...trades.legs import Leg
from ..sheets import FileError
from ..sheets.cells import SPREAD, Row
from .vocabulary import (
    BOOKING_DATE_COLUMNS,
    DAY_COUNTERS,
    FLAGS,
    FREQUENCIES,
    STUBS,
    TRADE_DATE_COLUMNS,
)

_FAR = 0.05  # A rate so far outside the market's quotes is more often a slip than a trade.
_SHRUNK = 20  # A rate that a unit has made so many times smaller than the curve's is suspect.
_WIDEST_SPREAD = 0.1
_ROLL = 7  # Holidays move the end of a period by at most so many days.
_TIME_OF_DAY = re.compile(r"[ t]+\d{1,2}:\d\d.*")


Build = Callable[[], ql.Instrument]
"""It makes the trade of a row that has been read."""
WHOLE_TERM = ql.Period(ql.Once)
"""The tenor of a leg with a single period."""


class BookMarket:
    """A market as a book's rows see it.

    Attributes:
        with_units: The columns in which some cell shows a unit.
        only_to_price: Whether nobody will hold the trades, so that they need not be instruments.
    """

    def __init__(
        self, market: MarketData, with_units: Collection[str] = (), only_to_price: bool = False
    ) -> None:
        self.market, self.with_units, self.only_to_price = market, with_units, only_to_price
        rates = [quote.value() for quote in market.quotes.values()]
        self.levels = min(rates), max(rates)
        specs = ((find_index(name), index) for name, index in market.indexes.items())
        self.specs = {spec.name: spec.on(index) for spec, index in specs if spec}


class Terms:
    """`notices` collects what the user should check in this row, whose type is its `kind`."""

    def __init__(self, row: Row, kind: str, book: BookMarket) -> None:
        self.row, self.kind, self.book, market = row, kind, book, book.market
        self.market, self.currency = market, CURRENCIES[market.currency]
        self.notices = Notices()
        self.notionals = self.amounts("notional")
        if min(self.notionals) < 0 or not self.notionals[0]:
            raise row.error(
                "notional", "it must be positive; use `position` or `side` for direction"
            )
        if "currency" in row and row.text("currency").upper() != market.currency:
            raise UnsupportedError(
                f"the trade is in {row.text('currency')}, the market in {market.currency}"
            )

    def traded(self) -> ql.Date:
        """The day from which spot and the row's tenors count: its trade date, or else today."""
        row, today = self.row, self.market.date
        column = next((c for c in (*TRADE_DATE_COLUMNS, *BOOKING_DATE_COLUMNS) if c in row), None)
        if column is None:
            return today
        advice = f"or pass --ignore-columns {column} to count from today"
        try:
            date = row.moment(column, _TIME_OF_DAY.sub("", plain(row.text(column))))
        except FileError:
            date = None
        if not isinstance(date, ql.Date):
            raise ValueError(
                f"its dates count from its {column}, but {row.text(column)!r} is not clear as a "
                f"date. Write it as year-month-day, {advice}"
            )
        if date != today and column in BOOKING_DATE_COLUMNS:
            self.notices.doubt(
                "counted_from_today",
                f"its dates count from today, although its {column} is {date.ISO()}",
                "If it is an older trade, give its start or its trade_date",
            )
            return today
        if date != today:
            self.notices.routine(
                "counted_from_trade_date",
                f"its dates count from its {column} {date.ISO()}, and not from today",
            )
        return date

    def single_notional(self, advice: str = "") -> float:
        if len(self.notionals) > 1:
            raise UnsupportedError(f"this type of trade takes one notional, and not a list{advice}")
        return self.notionals[0]

    def amounts(self, column: str) -> list[float]:
        """One sum of money, or a list of them."""
        return [self.row.amount(column, cell, self.notices) for cell in self.row.parts(column)]

    def rate(self, column: str) -> float:
        """A fixed rate or a strike, checked against the curve."""
        row, (low, high) = self.row, self.book.levels
        text, value = row.text(column), row.rate(column)
        if re.fullmatch(r"\+.*bps?", plain(text)):
            raise ValueError(
                f"the {column} {text!r} looks like a distance from the forward. A book needs the "
                "rate itself"
            )
        reading = f"the {column} {text} is read as {100 * value:.4g}%"
        curve = f"the market's rates lie between {low:.2%} and {high:.2%}"
        bare = row.is_bare(column) and value != 0
        guessed = bare and row.bare_unit(column) is None
        if not low - _FAR < value < high + _FAR:
            if guessed and column in self.book.with_units:
                raise ValueError(
                    f"{reading}, while other rows show a unit and {curve}. Write {text}% or "
                    f"{100 * value:g}%"
                )
            self.notices.doubt("odd_rate", f"{reading}, while {curve}")
        elif bare and row.bare_unit(column) in ("percent", "bp") and _SHRUNK * abs(value) < low:
            self.notices.doubt(
                "odd_rate", f"{reading}, while {curve}", f"Check {row.unit_source(column)}"
            )
        return value

    def spread(self, column: str = "spread") -> float:
        value = self.row.rate(column, 0.0, SPREAD)
        if abs(value) > _WIDEST_SPREAD:
            self.notices.doubt(
                "odd_rate", f"the {column} is read as {100 * value:.4g}%, which is very wide"
            )
        return value

    def flag(self, column: str) -> bool:
        return self.row.choice(column, FLAGS, "no")

    def index(self, column: str = "index") -> IndexSpec:
        """An IBOR that is named without its tenor takes it from another cell of the row."""
        row, name, own = self.row, self.row.text(column), column == "index"
        frequency = "float_frequency" if own else "other_frequency"
        if own and "index_tenor" in row:
            tenor = row.choice("index_tenor", FREQUENCIES)
            index = self.named_index(f"{name} {tenor}" if lacks_tenor(name) else name)
            if index.overnight or index.index.tenor() != ql.Period(tenor):
                raise ValueError(f"its index_tenor is {tenor}, but its index is {index.name}")
            return index
        if lacks_tenor(name) and frequency in row:
            index = self.named_index(f"{name} {row.choice(frequency, FREQUENCIES)}")
            self.notices.routine(
                "assumed_index", f"{name} is taken as {index.name}, after its {frequency}"
            )
            return index
        return self.named_index(name)

    def named_index(self, name: str) -> IndexSpec:
        if lacks_tenor(name):
            raise UnsupportedError(f"{name} needs its tenor, as in {name} 6M, or in index_tenor")
        spec, specs = find_index(name), self.book.specs
        if spec and spec.name.startswith("TermSofr") and spec.name not in specs and "Sofr" in specs:
            text = f"{spec.name} has no curve of its own, so it is forecast on that of Sofr"
            self.notices.routine("assumed_curve", text)
            return spec.on(spec.index.clone(specs["Sofr"].index.forwardingTermStructure()))
        if spec is None or spec.name not in specs:
            raise UnsupportedError(f"the market has no curve for {name}")
        return specs[spec.name]

    def span(self, spec: IndexSpec | None, first_expiry: ql.Date | None = None) -> "Span":
        return Span(*self.period(spec, first_expiry), self._rolling(spec))

    def _rolling(self, spec: IndexSpec | None) -> Rolling:
        """How the row's dates roll.

        Without an index the row is a bond, whose accrual dates are not adjusted.
        """
        row, calendar = self.row, (spec or self.currency).calendar
        if "calendar" in row:
            names = [word(name) for name in re.split(r"[+,|&]", row.text("calendar"))]
            for name in (name for name in names if name not in CALENDARS):
                raise UnsupportedError(
                    f"the calendar {name!r} is not known; docs/files.md lists them"
                )
            calendar, *others = (CALENDARS[name] for name in names)
            for other in others:
                calendar = ql.JointCalendar(calendar, other)
        convention = spec.rolling.convention if spec else ql.Unadjusted
        if "convention" in row:
            convention = row.choice("convention", CONVENTIONS)
        return Rolling(
            calendar, convention, row.choice("stub", STUBS, "front"), self.flag("end_of_month")
        )

    def period(
        self, spec: IndexSpec | None, first_expiry: ql.Date | None = None
    ) -> tuple[ql.Date, ql.Date]:
        row, conventions, today = self.row, spec or self.currency, self.market.date
        if "start" not in row:
            start = conventions.spot(first_expiry or self.traded())
        elif not isinstance(start := row.moment("start"), ql.Date):
            spot = conventions.spot(self.traded())
            start = conventions.calendar.advance(spot, start, ql.ModifiedFollowing)
        if not isinstance(end := row.moment("end"), ql.Date):
            end = start + end
            if (
                "end_of_month" in row
                and self.flag("end_of_month")
                and conventions.calendar.isEndOfMonth(start)
            ):
                end = ql.Date.endOfMonth(end)
        if end <= start:
            raise row.error("end", f"{end.ISO()} is not after the start {start.ISO()}")
        if end < today:
            self.notices.doubt("expired", f"it matured on {end.ISO()}")
        return start, end

    def dates(
        self, column: str, calendar: ql.Calendar, origin: ql.Date | None = None
    ) -> tuple[list[ql.Date], bool]:
        """Dates separated by |, and whether a final + asks for every later period too."""
        text, dates = self.row.text(column), {}
        for part in text.rstrip("+ ").split("|"):
            date = self.date(column, part, calendar, origin)
            dates[date.serialNumber()] = date
        return [dates[serial] for serial in sorted(dates)], text.endswith("+")

    def date(
        self, column: str, text: str, calendar: ql.Calendar, origin: ql.Date | None = None
    ) -> ql.Date:
        """One date of a cell. A tenor counts from the origin, or else from the trade date."""
        date = self.row.moment(column, text.strip())
        if not isinstance(date, ql.Period):
            return date
        if origin:
            return origin + date
        return calendar.advance(self.traded(), date, ql.ModifiedFollowing)

    def tenor(self, column: str, default: ql.Period) -> ql.Period:
        return ql.Period(self.row.choice(column, FREQUENCIES)) if column in self.row else default

    def day_counter(self, column: str, default: ql.DayCounter) -> ql.DayCounter:
        return self.row.choice(column, DAY_COUNTERS) if column in self.row else default

    def notionals_of(self, own: Periods) -> list[float]:
        """The notional of each period. A linear amortization falls in equal steps."""
        periods, given = len(own.schedule) - 1, self.notionals
        linear = self.row.choice("amortization", {"none": False, "linear": True}, "none")
        if len(given) == 1:
            return [given[0] * (1 - linear * j / periods) for j in range(periods)]
        if linear:
            raise ValueError("a list of notionals and a linear amortization contradict each other")
        if len(given) != periods:
            raise ValueError(
                f"the row has {len(given)} notionals, but the trade has {periods} periods"
            )
        return given

    def floating_tenor(self, index: IndexSpec, default: ql.Period, *columns: str) -> ql.Period:
        column = next((column for column in columns if column in self.row), columns[0])
        tenor = self.tenor(column, default)
        is_ibor = not index.overnight and "cms_tenor" not in self.row
        if is_ibor and tenor is not WHOLE_TERM and tenor != index.index.tenor():
            self.notices.doubt(
                "tenor_mismatch",
                f"its floating coupons run for {tenor}, but their index is {index.name}",
            )
        return tenor


class Span(NamedTuple):
    """The dates that all the legs of a row share."""

    start: ql.Date
    end: ql.Date
    rolling: Rolling

    def periods(self, tenor: ql.Period, day_counter: ql.DayCounter, lag: int = 0) -> Periods:
        """A payment falls on a business day, even where the accrual dates are not adjusted."""
        calendar, convention, *_ = self.rolling
        payment = Payment(
            calendar, ql.Following if convention == ql.Unadjusted else convention, lag
        )
        return Periods(self.rolling.schedule(self.start, self.end, tenor), day_counter, payment)


def position_near(schedule: ql.Schedule, date: ql.Date) -> int | None:
    """The position of the schedule's date that this one stands for, if holidays are allowed for."""
    after = bisect_right(range(len(schedule)), date, key=schedule.__getitem__)
    gap, position = min(
        (abs(schedule[i] - date), i) for i in (after - 1, after) if 0 <= i < len(schedule)
    )
    return position if gap <= _ROLL else None


def spread_over(leg: Leg, other: Periods) -> list[float]:
    """The notionals of one leg, as they stand at the start of each period of another."""
    if len({*leg.notionals}) == 1:
        return [leg.notionals[0]] * (len(other.schedule) - 1)
    steps = leg.starts[1:]
    return [leg.notionals[bisect_right(steps, date)] for date in other.schedule.dates()[:-1]]
