"""A book file: one row for each trade, built on a market's indexes."""

import os
import re
from collections.abc import Callable
from pathlib import Path

import QuantLib as ql

from ...adapters.bond_option import BondOption
from ...adapters.native import UnsupportedError
from ..valuation import Entry
from .cells import Reading, Row, read_rows
from .conventions import CURRENCIES, YEAR, Index, find_index, notionals
from .market_file import COMMENT_COLUMNS, MarketData
from .sheets import FileError, word

_NUMERIC = {"notional", "rate", "floor_rate", "spread", "gearing", "strike", "put_strike"}
_DATED = {"start", "end", "expiry", "calls", "puts"}
_IGNORED = COMMENT_COLUMNS | {"book", "desk", "counterparty", "portfolio"}
_SIDES = {"payer": ql.Swap.Payer, "receiver": ql.Swap.Receiver}
_FREQUENCIES = {
    "annual": "1Y",
    "semiannual": "6M",
    "semi_annual": "6M",
    "quarterly": "3M",
    "monthly": "1M",
    **{tenor.lower(): tenor for tenor in ("1Y", "12M", "6M", "3M", "1M")},
}
_DAY_COUNTERS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
    "act/act": ql.ActualActual(ql.ActualActual.ISMA),
}


class _Terms:
    """One row, read in the market's conventions. Each public method builds one type of trade."""

    def __init__(self, row: Row, market: MarketData) -> None:
        self._row, self._market, self._currency = row, market, CURRENCIES[market.currency]
        self._notional = row.number("notional")
        if self._notional <= 0:
            raise row.error(
                "notional", "it must be positive; use `position` or `side` for direction"
            )
        if "currency" in row and row.text("currency").upper() != market.currency:
            raise UnsupportedError(
                f"the trade is in {row.text('currency')}, the market in {market.currency}"
            )

    def swap(self, first_expiry: ql.Date | None = None) -> ql.Swap:
        row, index = self._row, self._index()
        lag = row.number("payment_lag") if index.spec.overnight and "payment_lag" in row else None
        if lag is not None and lag not in range(31):
            raise row.error("payment_lag", "it must be a whole number of days, up to 30")
        return index.swap(
            row.choice("side", _SIDES),
            self._notional,
            *self._period(first_expiry),
            row.rate("rate"),
            row.rate("spread", 0.0, largest=0.05),
            self._tenor(index.fixed_tenor),
            self._day_counter(index.fixed_day_counter),
            None if lag is None else int(lag),
            self._amortising(),
        )

    def fra(self) -> ql.ForwardRateAgreement:
        index = self._index()
        start, end = map(self._currency.calendar.adjust, self._period())
        if index.spec.overnight:
            raise UnsupportedError("an FRA needs an IBOR index")
        side = self._row.choice("side", {"payer": ql.Position.Long, "receiver": ql.Position.Short})
        terms = side, self._row.rate("rate"), self._notional, self._market.discounting
        return ql.ForwardRateAgreement(index.index, start, end, *terms)

    def swaption(self, repeating: bool = False) -> ql.Instrument:
        dates, onwards = self._dates("expiry")
        swap = self.swap(dates[0])
        if onwards or (repeating and len(dates) == 1):
            dates += self._later_exercises(dates[-1], list(swap.fixedSchedule())[:-1])
        exercise = ql.BermudanExercise(dates) if len(dates) > 1 else ql.EuropeanExercise(dates[0])
        settlements = {
            "physical": (ql.Settlement.Physical, ql.Settlement.PhysicalOTC),
            "collateralized_cash": (ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice),
            "par_yield_cash": (ql.Settlement.Cash, ql.Settlement.ParYieldCurve),
        }
        kind, method = self._row.choice("settlement", settlements, "physical")
        if isinstance(swap, ql.NonstandardSwap):
            if method == ql.Settlement.ParYieldCurve:  # The engine could not see it later.
                raise UnsupportedError("ParYieldCurve cash settlement is not supported")
            return ql.NonstandardSwaption(swap, exercise)
        return ql.Swaption(swap, exercise, kind, method)

    def bermudan(self) -> ql.Instrument:
        return self.swaption(repeating=True)

    def cap(self) -> ql.CapFloor:
        return ql.Cap(self._floating_leg(), [self._row.rate("rate")])

    def floor(self) -> ql.CapFloor:
        return ql.Floor(self._floating_leg(), [self._row.rate("rate")])

    def collar(self) -> ql.CapFloor:
        return ql.Collar(
            self._floating_leg(), [self._row.rate("rate")], [self._row.rate("floor_rate")]
        )

    def floating_bond(self) -> ql.Bond:
        return ql.Bond(0, self._currency.calendar, ql.Date(), self._floating_leg())

    def bond(self) -> ql.Bond:
        rate = self._row.rate("rate")
        if rate == 0 and "amortization" not in self._row:
            return ql.ZeroCouponBond(0, self._currency.calendar, self._notional, self._period()[1])
        schedule = self._bond_schedule()
        nominals = notionals(self._notional, schedule, self._amortising())
        return ql.AmortizingFixedRateBond(0, nominals, schedule, [rate], self._day_counter())

    def callable_bond(self) -> ql.Bond:
        row, schedule = self._row, self._bond_schedule()
        if "calls" not in row and "puts" not in row:
            raise row.error("calls", "a callable_bond needs dates in `calls` or `puts`")
        quoted = row.choice(
            "strike_type", {"clean": ql.BondPrice.Clean, "dirty": ql.BondPrice.Dirty}, "clean"
        )
        rights = ql.CallabilitySchedule()
        for column, price, kind in (
            ("calls", "strike", ql.Callability.Call),
            ("puts", "put_strike", ql.Callability.Put),
        ):
            if column in row:
                dates, onwards = self._dates(column, schedule[0])
                dates += [date for date in list(schedule)[:-1] if onwards and date > dates[-1]]
                for date in dates:
                    rights.append(
                        ql.Callability(ql.BondPrice(self._price(price, 100.0), quoted), kind, date)
                    )
        terms = [row.rate("rate")], self._day_counter(), ql.Following, 100.0, ql.Date(), rights
        return ql.CallableFixedRateBond(0, self._notional, schedule, *terms)

    def bond_option(self) -> ql.Instrument:
        side = self._row.choice("side", {"call": ql.Option.Call, "put": ql.Option.Put})
        dates, onwards = self._dates("expiry")
        if onwards or len(dates) > 1:
            raise UnsupportedError("a bond option has one expiry; use a callable_bond for more")
        return BondOption(side, self._price("strike"), dates[0], self.bond())

    def _index(self) -> Index:
        name = self._row.text("index")
        spec = find_index(name)
        if spec is None or spec.name not in self._market.indexes:
            raise UnsupportedError(f"the market has no curve for {name}")
        return Index(spec, self._market.indexes[spec.name])

    def _period(self, first_expiry: ql.Date | None = None) -> tuple[ql.Date, ql.Date]:
        row = self._row
        start = self._currency.spot(first_expiry or self._market.date)
        if "start" in row:
            given = row.moment("start")
            start = (
                given
                if isinstance(given, ql.Date)
                else self._currency.advance(self._currency.spot(self._market.date), given)
            )
        given = row.moment("end")
        end = given if isinstance(given, ql.Date) else start + given
        if end <= start:
            raise row.error("end", f"{end.ISO()} is not after the start {start.ISO()}")
        return start, end

    def _dates(self, column: str, origin: ql.Date | None = None) -> tuple[list[ql.Date], bool]:
        """Dates separated by |, and whether a final + asks for every later period too."""
        text, dates = self._row.text(column), {}
        for part in text.rstrip("+ ").split("|"):
            date = self._row.moment(column, part.strip())
            if isinstance(date, ql.Period):
                date = origin + date if origin else self._currency.advance(self._market.date, date)
            dates[date.serialNumber()] = date
        return [dates[serial] for serial in sorted(dates)], text.endswith("+")

    def _later_exercises(self, last: ql.Date, starts: list[ql.Date]) -> list[ql.Date]:
        """One before each later fixed period, with as many days of notice as the last one given."""
        following = [start for start in starts if start >= last]
        notice = self._currency.calendar.businessDaysBetween(last, following[0]) if following else 0
        return [self._currency.advance(start, -notice) for start in following[1:]]

    def _price(self, column: str, default: float | None = None) -> float:
        price = self._row.number(column, default)
        if price < 2:
            raise self._row.error(column, f"{price} must be a price per 100, such as 98.5")
        return price

    def _tenor(self, default: ql.Period) -> ql.Period:
        return (
            ql.Period(self._row.choice("frequency", _FREQUENCIES))
            if "frequency" in self._row
            else default
        )

    def _day_counter(self, default: ql.DayCounter = _DAY_COUNTERS["30/360"]) -> ql.DayCounter:
        return self._row.choice("day_count", _DAY_COUNTERS) if "day_count" in self._row else default

    def _amortising(self) -> bool:
        return self._row.choice("amortization", {"none": False, "linear": True}, "none")

    def _bond_schedule(self) -> ql.Schedule:
        rule = ql.Unadjusted
        terms = (
            self._tenor(YEAR),
            self._currency.calendar,
            rule,
            rule,
            ql.DateGeneration.Backward,
            False,
        )
        return ql.Schedule(*self._period(), *terms)

    def _floating_leg(self) -> ql.Leg:
        row, index = self._row, self._index()
        schedule = self._currency.schedule(*self._period(), self._tenor(index.coupon_tenor))
        nominals = notionals(self._notional, schedule, self._amortising())
        gearing = row.number("gearing", 1.0)
        return index.leg(schedule, nominals, gearing, row.rate("spread", 0.0, largest=0.05))


_TYPES: dict[str, Callable[[_Terms], ql.Instrument]] = {
    name: build for name, build in vars(_Terms).items() if not name.startswith("_")
}


def read_book(
    path: str | os.PathLike[str], market: MarketData, **reading: str | None
) -> dict[str, Entry]:
    """Read a CSV or xlsx book, for `price_book` or `compare`.

    Each id maps to (instrument, +1 or −1), or to the error that says why it cannot be priced. A
    malformed or ambiguous cell stops the reading instead. `reading` is as in `read_market`.
    """
    book: dict[str, Entry] = {}
    first_rows: dict[str, int] = {}
    for row in read_rows(Path(path), Reading(**reading), {"id", "type"}, _NUMERIC, _DATED):
        name = row.text("id")
        if re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            raise row.error("id", f"{name!r} holds a line break or another control character")
        if first_rows.setdefault(name, row.position) != row.position:
            raise row.error("id", f"{name!r} is also the id in row {first_rows[name]}; rename one")
        try:
            book[name] = _entry(row, market)
        except FileError:
            raise
        except (ValueError, RuntimeError) as error:
            book[name] = error.with_traceback(None)
    if not book:
        raise FileError(f"{path}: there are no trades under the header")
    return book


def _entry(row: Row, market: MarketData) -> tuple[ql.Instrument, float]:
    kind = word(row.text("type"))
    if kind not in _TYPES:
        raise UnsupportedError(f"the type {row.text('type')!r} is not one of {', '.join(_TYPES)}")
    instrument = _TYPES[kind](_Terms(row, market))
    quantity = row.choice("position", {"long": 1.0, "short": -1.0}, "long")
    if unused := sorted(row.unread - _IGNORED):
        raise UnsupportedError(f"this {kind} has no term {', '.join(unused)} (row {row.position})")
    return instrument, quantity
