"""A market in our own table: one row for each quote or fixing."""

import re
from pathlib import Path

import QuantLib as ql

from ...market.contents import Content, Contents
from ...market.conventions import DAY, QUARTER, IndexSpec, find_index, known_indexes, lacks_tenor
from ...market.curve_quotes import (
    ONE_DAY_DEPOSITS,
    CurveQuote,
    Fixing,
    discount_quote,
    third_wednesday,
)
from ...market.notices import UnusableQuoteError
from ...market.option_quotes import CorrelationQuote, OptionQuote
from ...messages import plain
from ..sheets import FileError
from ..sheets.cell_formats import Month
from ..sheets.cells import LOGNORMAL_VOLATILITY, NORMAL_VOLATILITY, SPREAD, Reading, Row
from ..sheets.rows import read_rows
from ..sheets.sheet import Header
from .vocabulary import COMMENT_COLUMNS, COMPOUNDINGS, DAY_COUNTERS, MARKET_ALIASES

_HEADER = Header({"kind", "index", "quote"}, MARKET_ALIASES, ("shift", "convexity"))
_NAMES = "deposit fra ois swap future basis zero discount swaption cap correlation fixing"
_KINDS = {kind: kind for kind in _NAMES.split()} | {"futures": "future", "basis_swap": "basis"}
_WIDEST_OFFSET = 0.02  # A strike with a plus sign may be a distance, unless it is larger than this.
_SMALLEST_OFFSET = 5  # A bare offset of fewer basis points than this was probably meant in percent.
_FUTURES_PRICES = 80.0, 105.0  # Rates from −5% to 20%.


def table_rows(path: Path, reading: Reading) -> list[Row]:
    return read_rows(path, "market", reading, _HEADER, {"quote", "strike"}, {"expiry", "tenor"})


def read_table(path: Path, rows: list[Row], today: ql.Date, currency: str | None) -> Contents:
    """A repeated row counts once."""
    found, chosen = Contents([], [], [], []), currency
    seen: dict[object, tuple[object, Row]] = {}
    for row in rows:
        kind, spec = row.choice("kind", _KINDS), _index(row, "index")
        currency = currency or spec.currency
        if spec.currency != currency and chosen:
            continue
        if spec.currency != currency:
            problem = f"{spec.name} is not a {currency} index, and a market has one currency"
            raise row.error("index", f"{problem}; choose it with --currency")
        entry, key, value = _entry(row, kind, spec, today)
        for column in sorted(row.unread - COMMENT_COLUMNS):
            advice = f"empty it, or pass --ignore-columns {column}"
            raise row.error(column, f"a {kind} row has no use for it; {advice}")
        earlier, first = seen.setdefault(key, (value, row))
        if earlier != value:
            problem = f"it conflicts with the same {kind} in row {first.position}"
            raise row.error("quote", f"{problem}; delete one")
        if first is row and entry is not None:
            found.add(entry)
    outright = {quote.curve for quote in found.rates if quote.other is None}
    if not outright:
        raise FileError(f"{path}: there are no {chosen or 'rate'} quotes to build a curve on")
    if len(outright) > 1 and not any(q.spec.overnight and not q.other for q in found.rates):
        raise FileError(f"{path}: several IBOR curves need OIS quotes to discount on")
    return found


def _entry(
    row: Row, kind: str, spec: IndexSpec, today: ql.Date
) -> tuple[Content | None, object, object]:
    """The row's content, the key under which two rows are one quote, and what such rows must agree
    on.
    """
    if kind in ("swaption", "cap"):
        option = read_option_quote(row, kind, spec.name)
        return option, option.key, (option.volatility, option.shift)
    if kind == "correlation":
        correlation = _read_correlation(row, spec)
        return correlation, correlation.label, correlation.value
    if kind == "fixing":
        fixing = _read_fixing(row, spec, today)
        return fixing, (fixing.index.name(), fixing.date.serialNumber()), fixing.value
    quote = _read_rate(row, kind, spec, today)
    return quote, quote and quote.label, quote and (quote.value, quote.convexity)


def _index(row: Row, column: str) -> IndexSpec:
    if lacks_tenor(name := row.text(column)):
        raise row.error(column, f"{name!r} needs its tenor, as in {name} 6M")
    if (spec := find_index(name)) is None:
        raise row.error(column, f"{row.text(column)!r} is not one of {known_indexes()}")
    return spec


def _read_rate(row: Row, kind: str, spec: IndexSpec, today: ql.Date) -> CurveQuote | None:
    unit = {"future": "price", "discount": "factor"}.get(kind, "rate")
    row.choice("unit", dict.fromkeys([unit, "spread" if kind == "basis" else unit]), unit)
    if kind == "future":
        return _read_future(row, spec)
    if kind in ("zero", "discount"):
        end = row.moment("tenor")
        end = end.normalized() if isinstance(end, ql.Period) else end
        if kind == "discount":
            return discount_quote(spec, today, end, row.number("quote"), row)
        counter = row.choice("day_count", DAY_COUNTERS, "act/365")
        compounding = counter, *row.choice("compounding", COMPOUNDINGS, "continuous")
        return CurveQuote(kind, spec, end, row.rate("quote"), row, compounding=compounding)
    if (
        kind == "deposit"
        and (name := row.text("tenor").upper().replace("/", "")) in ONE_DAY_DEPOSITS
    ):
        return CurveQuote(kind, spec, DAY, row.rate("quote"), row, None if name == "ON" else name)
    tenor = row.tenor("tenor").normalized()
    if kind == "basis":
        other = _index(row, "other_index")
        if other is spec or other.currency != spec.currency:
            raise row.error("other_index", f"it must be another {spec.currency} index")
        return CurveQuote(kind, spec, tenor, row.rate("quote", scale=SPREAD), row, other=other)
    if kind != "deposit" and spec.overnight != (kind == "ois"):
        raise row.error("kind", f"{spec.name} is not an index for {kind} quotes")
    if kind == "fra" and tenor != (own := spec.index.tenor()):
        raise row.error("tenor", f"an FRA on {spec.name} runs for {own}")
    start = row.tenor("expiry").normalized() if kind == "fra" else None
    return CurveQuote(kind, spec, tenor, row.rate("quote"), row, start)


def _read_future(row: Row, spec: IndexSpec) -> CurveQuote:
    tenor = row.tenor("tenor").normalized() if "tenor" in row else spec.coupon_tenor
    allowed = [ql.Period("1M"), QUARTER] if spec.overnight else [spec.coupon_tenor]
    if tenor not in allowed:
        raise row.error(
            "tenor", f"a future on {spec.name} runs for {' or '.join(map(str, allowed))}"
        )
    text = f"{cell:%Y-%m}" if isinstance(cell := row.cell("expiry"), Month) else plain(cell)
    if month := re.fullmatch(r"(20\d\d)-(0[1-9]|1[0-2])", text):
        start = ql.Date(1, int(month[2]), int(month[1]))
        start = start if spec.overnight and tenor != QUARTER else third_wednesday(start)
    else:
        start = row.date("expiry")
    if (
        not _FUTURES_PRICES[0]
        < (price := row.price("quote", row.cell("quote")))
        < _FUTURES_PRICES[1]
    ):
        raise row.error("quote", f"{price:g} is not a future's price, such as 97.25")
    convexity = row.rate("convexity", 0.0, SPREAD._replace(largest=0.01))
    return CurveQuote("future", spec, tenor, 1 - price / 100, row, start, convexity=convexity)


def _read_correlation(row: Row, spec: IndexSpec) -> CorrelationQuote:
    """A bare number is a decimal, whatever the unit of the file's rates."""
    row.choice("unit", {"correlation": None}, "correlation")
    tenors = [row.moment("tenor", part) for part in row.parts("tenor")]
    if len(tenors) != 2 or not all(isinstance(tenor, ql.Period) for tenor in tenors):
        raise row.error("tenor", "a correlation needs the tenors of two swap rates, as in 10Y|2Y")
    value, power = row.written("quote", row.cell("quote"))
    if power is None and abs(value) > 1:
        raise row.error("quote", f"a correlation lies from -1 to 1. In percent, write {value}%")
    expiry = _length(row, "expiry") if "expiry" in row else ""
    try:
        return CorrelationQuote.of(spec.name, tenors, expiry, float(value.scaleb(power or 0)), row)
    except UnusableQuoteError as error:
        raise row.error("quote", str(error)) from None


def _read_fixing(row: Row, spec: IndexSpec, today: ql.Date) -> Fixing:
    """Read a fixing. With a tenor, it is the fixing of that swap rate."""
    row.choice("unit", {"rate": None}, "rate")
    index = spec.swap_index(row.tenor("tenor")) if "tenor" in row else spec.index
    if (date := row.date("expiry")) > today:
        raise row.error("expiry", f"{date.ISO()} is after the market's date {today.ISO()}")
    if not index.isValidFixingDate(date):
        raise row.error("expiry", f"{date.ISO()} is not a fixing date")
    return Fixing(index, date, row.rate("quote"), row)


def read_option_quote(row: Row, kind: str, index: str) -> OptionQuote:
    normal = row.choice("unit", {"normal": True, "lognormal": False})
    volatility = row.rate("quote", scale=NORMAL_VOLATILITY if normal else LOGNORMAL_VOLATILITY)
    if volatility <= 0:
        raise row.error("quote", "a volatility must be positive")
    expiry, tenor = _length(row, "expiry") if kind == "swaption" else "", _length(row, "tenor")
    shift = 0.0 if normal else row.rate("shift", 0.0)
    return OptionQuote(kind, index, expiry, tenor, *_strike(row), normal, volatility, shift, row)


def _strike(row: Row) -> tuple[bool, float]:
    """Whether the strike is a distance from the forward, and its value."""
    text = plain(row.text("strike")).replace("−", "-")
    if match := re.fullmatch(r"atmf?\s*([+-].+)?", text):
        offset, power = row.written("strike", match[1] or 0)
        if power is None and 0 < abs(offset) < _SMALLEST_OFFSET:
            meant = f"ATM{offset:+}%" if abs(offset) >= 0.05 else f"ATM{float(offset) * 1e4:+g}bp"
            problem = f"{row.text('strike')!r} would be only {abs(offset)} bp from the forward"
            raise row.error("strike", f"{problem}; write {meant}, or ATM{offset:+}bp if it is")
        return True, float(offset.scaleb(-4 if power is None else power))
    if text.startswith("+") and 0 < (strike := row.rate("strike")) <= _WIDEST_OFFSET:
        problem = f"{row.text('strike')!r} could be a rate or a distance from the forward"
        raise row.error("strike", f"{problem}; write ATM{text} or {100 * strike:g}%")
    return False, row.rate("strike")


def _length(row: Row, column: str) -> str:
    tenor = row.tenor(column).normalized()
    if not 0 < tenor.length() <= (100 if tenor.units() == ql.Years else 1200):
        raise row.error(column, f"{tenor} is not between a day and 100 years")
    return str(tenor)
