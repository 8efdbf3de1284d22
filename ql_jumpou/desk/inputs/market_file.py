"""A market file: curves bootstrapped from its quotes, past fixings, and option quotes."""

import datetime as dt
import os
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import QuantLib as ql

from ...adapters.targets import Target
from .cells import Reading, Row, read_rows, unmistakable_date
from .conventions import INDEXES, Index, IndexSpec, find_index
from .option_quotes import OptionQuote, read_option_quote, select
from .sheets import FileError

COMMENT_COLUMNS = {
    "note",
    "notes",
    "comment",
    "comments",
    "remark",
    "remarks",
    "description",
    "source",
}
_KINDS = {kind: kind for kind in ("deposit", "fra", "ois", "swap", "swaption", "cap", "fixing")}
_DAY = ql.Period(1, ql.Days)


class _RateQuote(NamedTuple):
    kind: str
    spec: IndexSpec
    start: ql.Period | None
    tenor: ql.Period
    value: float
    row: Row

    @property
    def label(self) -> str:
        start = "" if self.start is None else f"{self.start}x"
        return f"{self.spec.name} {self.kind} {start}{self.tenor}"


class MarketData:
    """What `read_market` returns.

    Attributes:
        date: The as-of date.
        currency: Its ISO code.
        discounting: The overnight curve, or the only curve.
        indexes: Each index that has a curve, by name.
        quotes: The curves' `ql.SimpleQuote`s by label. Setting one moves the curves.
        notes: What was read but left unused, and why.
    """

    def __init__(self, date: ql.Date, rates: list[_RateQuote], options: list[OptionQuote]) -> None:
        self.date, self._options, self._currency = date, options, rates[0].spec.currency
        self.currency: str = self._currency.code
        self.quotes = {rate.label: ql.SimpleQuote(rate.value) for rate in rates}
        self._indexes: dict[str, Index] = {}
        curves: dict[str, list[_RateQuote]] = defaultdict(list)
        for rate in sorted(rates, key=lambda rate: not rate.spec.overnight):
            curves["overnight" if rate.spec.overnight else rate.spec.name].append(rate)
        if "overnight" not in curves and len(curves) > 1:
            raise FileError(
                f"{rates[0].row.path}: several IBOR curves need OIS quotes to discount on"
            )
        self.discounting = ql.YieldTermStructureHandle()
        for quotes in curves.values():
            curve = self._bootstrap(quotes)
            self.discounting = self.discounting or curve
            for spec in {quote.spec.name: quote.spec for quote in quotes}.values():
                self._indexes[spec.name] = Index(spec, spec.make(curve))
        self.indexes: dict[str, ql.IborIndex] = {name: i.index for name, i in self._indexes.items()}
        orphans = Counter(
            (q.kind, q.index_name) for q in options if q.index_name not in self.indexes
        )
        self.notes = [
            f"skipped {count} {kind} quotes on {index}, for which there is no curve"
            for (kind, index), count in orphans.items()
        ]

    def targets(self, selection: str = "standard") -> list[Target]:
        """Option quotes to calibrate to.

        Args:
            selection: "swaptions", "caps", "all", or "standard": the swaptions of the standard
                cube, or every quote if the file holds fewer than six of those.
        """
        quotes = select([q for q in self._options if q.index_name in self.indexes], selection)
        built = [q.target(self._indexes[q.index_name], self.date, self.discounting) for q in quotes]
        targets = [target for target in built if target is not None]
        note = f"skipped {len(built) - len(targets)} option quotes that end too soon or too late"
        if len(targets) < len(built) and note not in self.notes:
            self.notes.append(note)
        if not targets:
            raise ValueError(
                f"the market has no usable option quotes ({selection}) to calibrate to"
            )
        return targets

    def _bootstrap(self, quotes: list[_RateQuote]) -> ql.YieldTermStructureHandle:
        helpers: dict[int, tuple[_RateQuote, Any]] = {}
        for quote in quotes:
            try:
                helper = self._helper(quote)
            except RuntimeError as error:
                raise quote.row.error("tenor", str(error)) from None
            other, _ = helpers.setdefault(helper.pillarDate().serialNumber(), (quote, helper))
            if other is not quote:
                problem = f"{quote.label} ends on the same date as {other.label}"
                raise quote.row.error("tenor", f"{problem} in row {other.row.position}; delete one")
        curve = ql.PiecewiseLogLinearDiscount(
            self.date, [h for _, h in helpers.values()], ql.Actual365Fixed()
        )
        try:
            curve.nodes()
        except RuntimeError as error:
            problem = f"cannot bootstrap the {quotes[0].spec.name} curve: {error}"
            raise FileError(f"{quotes[0].row.path}: {problem}") from None
        return ql.YieldTermStructureHandle(curve)

    def _helper(self, quote: _RateQuote) -> ql.RateHelper:
        index = quote.spec.make(ql.YieldTermStructureHandle())
        currency = self._currency
        rate, rule = ql.QuoteHandle(self.quotes[quote.label]), ql.ModifiedFollowing
        if quote.kind == "deposit":
            days, rule = (
                (0, ql.Following) if quote.tenor == _DAY else (currency.settlement_days, rule)
            )
            return ql.DepositRateHelper(
                rate, quote.tenor, days, currency.calendar, rule, False, index.dayCounter()
            )
        if quote.kind == "fra":
            return ql.FraRateHelper(rate, quote.start, index)
        if quote.kind == "ois":
            return ql.OISRateHelper(
                currency.settlement_days,
                quote.tenor,
                rate,
                index,
                telescopicValueDates=True,
                paymentLag=currency.ois_payment_lag,
            )
        fixed = (
            currency.calendar,
            currency.fixed_tenor.frequency(),
            rule,
            currency.fixed_day_counter,
        )
        return ql.SwapRateHelper(
            rate, quote.tenor, *fixed, index, ql.QuoteHandle(), _DAY * 0, self.discounting
        )


def read_market(
    path: str | os.PathLike[str], date: ql.Date | dt.date | None = None, **reading: str | None
) -> MarketData:
    """Read a CSV or xlsx market. This sets QuantLib's evaluation date and stores the fixings.

    Args:
        path: The file. docs/files.md describes it.
        date: The as-of date, unless the file's name holds it as year-month-day.
        **reading: Ways to settle an ambiguous file: `date_order` ("dmy" or "mdy"), `decimal`
            ("." or ","), `rate_unit` of bare numbers ("decimal", "percent" or "bp"), `encoding`,
            and the `sheet` of a workbook.
    """
    path = Path(path)
    rows = read_rows(
        path, Reading(**reading), {"kind", "index", "quote"}, {"quote", "strike"}, {"expiry"}
    )
    today = _as_of(path, date)
    rates, options, fixings = _entries(rows, today)
    if not rates:
        raise FileError(
            f"{path}: there are no deposit, fra, ois or swap quotes to build a curve on"
        )
    settings = ql.Settings.instance()
    previous, settings.evaluationDate = settings.evaluationDate, today
    try:
        market = MarketData(today, rates, options)
    except BaseException:
        settings.evaluationDate = previous
        raise
    for index, day, value in fixings:
        index.addFixing(day, value, True)
    return market


def _as_of(path: Path, date: ql.Date | dt.date | None) -> ql.Date:
    if date is None:
        texts = re.findall(r"(?<!\d)(?:19|2[01])\d\d(?:[-_.]\d\d[-_.]|\d\d)\d\d(?!\d)", path.stem)
        dates = {unmistakable_date(re.sub(r"\D", "", text)) for text in texts} - {None}
        if len(dates) != 1:
            raise FileError(f"{path}: its name does not hold one date like 2025-02-10; pass --date")
        date = dates.pop()
    if isinstance(date, dt.date):
        return ql.Date(date.day, date.month, date.year)
    if not isinstance(date, ql.Date):
        raise TypeError(f"date must be a ql.Date or a datetime.date, not {date!r}")
    return date


def _entries(
    rows: list[Row], today: ql.Date
) -> tuple[list[_RateQuote], list[OptionQuote], list[Any]]:
    """The rate quotes, option quotes and fixings. A repeated row counts once."""
    seen: dict[object, tuple[object, Row]] = {}
    found: dict[str, list[Any]] = {"rate": [], "option": [], "fixing": []}
    currency = None
    for row in rows:
        kind, spec = row.choice("kind", _KINDS), find_index(row.text("index"))
        if spec is None:
            known = ", ".join(spec.name for spec in INDEXES.values())
            raise row.error("index", f"{row.text('index')!r} is not one of {known}")
        currency = currency or spec.currency.code
        if spec.currency.code != currency:
            raise row.error(
                "index", f"{spec.name} is not a {currency} index; a file holds one currency"
            )
        key: object
        value: object
        entry: Any
        if kind in ("swaption", "cap"):
            entry = read_option_quote(row, kind, spec.name)
            group, key, value = "option", entry.key, (entry.volatility, entry.shift)
        elif kind == "fixing":
            entry = _read_fixing(row, spec, today)
            group = "fixing"
            key = (spec.name, entry[1].serialNumber())
            value = entry[2]
        else:
            entry = _read_rate(row, kind, spec)
            group, key, value = "rate", entry.label, entry.value
        for column in sorted(row.unread - COMMENT_COLUMNS):
            raise row.error(column, f"a {kind} row has no use for it; empty it, or name it `note`")
        earlier, first = seen.setdefault(key, (value, row))
        if earlier != value:
            raise row.error(
                "quote", f"it conflicts with the same {kind} in row {first.position}; delete one"
            )
        if first is row:
            found[group].append(entry)
    return found["rate"], found["option"], found["fixing"]


def _read_rate(row: Row, kind: str, spec: IndexSpec) -> _RateQuote:
    row.choice("unit", {"rate": None}, "rate")
    if kind != "deposit" and spec.overnight != (kind == "ois"):
        raise row.error("kind", f"{spec.name} is not an index for {kind} quotes")
    start = row.tenor("expiry").normalized() if kind == "fra" else None
    tenor = row.tenor("tenor").normalized()
    if kind == "fra" and tenor != (own := spec.make(ql.YieldTermStructureHandle()).tenor()):
        raise row.error("tenor", f"an FRA on {spec.name} runs for {own}")
    return _RateQuote(kind, spec, start, tenor, row.rate("quote"), row)


def _read_fixing(row: Row, spec: IndexSpec, today: ql.Date) -> tuple[ql.IborIndex, ql.Date, float]:
    row.choice("unit", {"rate": None}, "rate")
    index, date = spec.make(ql.YieldTermStructureHandle()), row.date("expiry")
    if date > today or not index.isValidFixingDate(date):
        problem = (
            f"is after the market's date {today.ISO()}" if date > today else "is not a fixing date"
        )
        raise row.error("expiry", f"{date.ISO()} {problem}")
    return index, date, row.rate("quote")
