"""Swaption volatilities as a terminal exports them: expiries down, and tenors across.

A grid has no columns for its index, its strike or its kind of volatility. The text above it, and
in its corner, may tell them. A note says how it was read.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

import QuantLib as ql

from ....core.notices import doubt, warn
from ...market.contents import Contents
from ...market.conventions import CURRENCIES, IndexSpec, find_index, lacks_tenor
from ...market.notices import MarketNotices
from ...market.option_quotes import OptionQuote
from ...messages import plain, word
from ..sheets import FileError
from ..sheets.cell_formats import CURRENCY_CODES, Cell
from ..sheets.cells import NORMAL_VOLATILITY, Reading, Row, Table, tenor_text
from ..sheets.out_of_sight import OutOfSight
from ..sheets.rows import sole_decimal_mark
from ..sheets.sheet import TITLE_ROWS, check_saved, find_table
from ..sheets.spellings import date_readings, unmistakable_date
from ..sheets.workbooks import Line
from .market_table import read_option_quote
from .vocabulary import ADMINISTRATIVE_COLUMNS

_NO_QUOTE = re.compile(r"[-–—]+|#?n[/.]?a\b.*")
_NORMAL = re.compile(r"(?<!log)(?<!log[ -])normal|bachelier|\bbps?\b|\bbp ?vol|\bnvol")
_LOGNORMAL = re.compile(r"log[ -]?normal|black|\bln(vol|\b)")
# A number that runs on into a word, as in "ATM - 3M Euribor", is no distance from the forward.
_STRIKE = re.compile(r"atmf?\s*[-+]\s*\d+(?:[.,]\d+)?(?:\s*(?:bps?|%))?(?![\w.,]*\w)")
# These speak of a strike in some other way: a signed number, a number with a unit, or a word.
_OTHER_STRIKE = re.compile(
    r"(?<!\w)[-+]\d+(?!\w)|\d\s*(bps?\b|%)|atmf?\s*\d+(?!\w)|\bk\s*="
    r"|\b(otm|itm|delta|plus|minus)\b"
)
_DASHES = str.maketrans("−–—", "---")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?<!\d)(?:\d{1,4}([-/.])\d\d?\1\d{1,4}|20\d{6}"
    rf"|\d\d?[ -]?{_MONTH}[ -]?\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})(?!\d)"
)
_TIME = re.compile(r"\d\d?:\d\d(?::\d\d)?")
# These name the two axes. An option's own tenor or term is its expiry.
_EXPIRY_AXIS = re.compile(r"opt\w*(\s+(expir|tenor|term|mat)\w*)?|exp\w*")
_TENOR_AXIS = re.compile(r"tenor|term|tail|swap\b|underlying|length")
_FLOATING_TENOR = re.compile(
    rf"\b(?:vs?|versus|against|float\w*|index|{CURRENCY_CODES}) ((?:1|3|6|12)m)\b"
)
# With one of these words, a grid holds something else than a swaption's yearly volatility, or
# needs a term that only the market's table can give.
_OTHER_CONTENT = re.compile(
    r"\b(shift\w*|displac\w*|sln\w*|prem\w*|prices?|daily|day|bps? ?/ ?d|skew|changes?|chg"
    r"|(cap|floor)(let|floor)?s?|bermudans?|correlations?)\b"
)
_DISCOUNTING = re.compile(r"\S+[\s:]+disc\w*|disc\w*(?:\s+curve)?\s*[:=]\s*\S+")
# In percent, no normal volatility is above this, and in basis points none of a grid is below it.
# Nor is a lognormal one in percent.
_LEAST_BARE = 5
_LONGEST_TITLE = 5000  # No more characters than these are searched for what the grid holds.


class _Grid(NamedTuple):
    """A grid's text and its rows. Its columns go by their positions.

    Attributes:
        title: The text above the grid, in its corner and under it, without dates and times.
        dates: Those that were taken out of the title.
        across: The text in the row just above the tenors.
        expiries: The position of their column.
        others: The headings that are neither the corner nor a tenor.
    """

    title: str
    dates: list[str]
    across: str
    corner: str
    expiries: int
    tenors: dict[int, Cell]
    others: dict[int, str]
    lines: list[Line]


def with_grid(
    contents: Contents,
    path: Path,
    reading: Reading,
    notices: MarketNotices,
    today: ql.Date | None = None,
) -> Contents:
    """The market with the grid's quotes, which replace any of its own for the same swaptions."""
    grid = find_table(path, reading.encoding, reading.sheet, _grid)
    if grid is None:
        raise FileError(
            f"{path}: found no grid of volatilities. It needs a row of tenors such as 2Y and 5Y, "
            "and under it a row for each expiry"
        )
    if other := _OTHER_CONTENT.search(grid.title):
        raise FileError(
            f"{path}: its title has the word {other[0]!r}, but a grid must hold plain yearly "
            "swaption volatilities. Put other quotes in the market's table"
        )
    if sign := _sign_of_transposition(grid):
        raise FileError(
            f"{path}: {sign}, which may mean that tenors run down. Expiries must, and if they do, "
            "write Expiry in the corner"
        )
    if today and grid.dates and not any(_may_be(text, today) for text in grid.dates):
        notices.doubt(
            "other_date",
            f"{path.name} is dated {grid.dates[0]}, but the market's date is {today.ISO()}",
        )
    quotes = _quotes(path, grid, _index(path, grid.title, contents), reading, notices)
    kept = []
    for quote in contents.options:
        if quote.key[:-1] in quotes:
            notices.skip(quote.label, quote.row, f"{path.name} quotes the same swaption", "option")
        else:
            kept.append(quote)
    return contents._replace(options=[*kept, *sorted(quotes.values(), key=_place)])


def _may_be(text: str, today: ql.Date) -> bool:
    return today.to_date() in (unmistakable_date(text), *date_readings(text).values())


def _sign_of_transposition(grid: _Grid) -> str:
    """The corner's first label is that of the rows. Without one, the axes' own sizes tell: a
    swaption may expire within months, but its swap hardly ever runs for less than a year.
    """
    expiry, tenor = _EXPIRY_AXIS.search(grid.corner), _TENOR_AXIS.search(grid.corner)
    if expiry and not (tenor and tenor.start() < expiry.start()):
        return ""
    firsts = (cell for line in grid.lines for cell in line.cells[grid.expiries :][:1])
    down, across = (
        any(re.fullmatch(r"\d+[DW]|(\d|1[01])M", tenor_text(cell) or "") for cell in cells)
        for cells in (firsts, grid.tenors.values())
    )
    if tenor and (expiry or across or not down):
        return f"its corner is {grid.corner!r}"
    if _EXPIRY_AXIS.fullmatch(grid.across):
        return f"{grid.across!r} stands above its columns"
    return "only its columns have terms of less than a year" if across and not down else ""


def _place(quote: OptionQuote) -> list[int]:
    """This orders quotes by expiry and then by tenor, however the grid is laid out."""
    origin = ql.Date.minDate()
    return [origin + ql.Period(length) - origin for length in (quote.expiry, quote.tenor)]


def _grid(lines: Iterator[Line]) -> _Grid | None:
    """Its header is the first row with several tenors."""
    title: list[str] = []
    above: dict[int, Cell] = {}
    for line in islice(lines, TITLE_ROWS):
        filled = {k: cell for k, cell in enumerate(line.cells) if cell is not None}
        tenors = {k: cell for k, cell in filled.items() if tenor_text(cell)}
        if len(tenors) < 2 or 2 * len(tenors) < len(filled):
            title += map(plain, filled.values())
            above = filled
            continue
        rows = list(lines)
        cells = (pair for row in rows for pair in enumerate(row.cells) if pair[0] not in tenors)
        if (expiries := next((k for k, cell in cells if tenor_text(cell)), None)) is None:
            return None
        corner = plain(filled.pop(expiries, ""))
        others = {k: word(cell) for k, cell in filled.items() if k not in tenors}
        last = [plain(cell) for cell in rows[-1].cells if cell is not None]
        remark = last if len(last) == 1 and not tenor_text(last[0]) else []
        text = " ".join([*title, corner, *remark])[-_LONGEST_TITLE:].translate(_DASHES)
        dates = [match[0] for match in _DATE.finditer(text)]
        across = " ".join(plain(cell) for k, cell in above.items() if k in tenors)
        text = _TIME.sub(";", _DATE.sub(";", text))
        return _Grid(text, dates, across, corner, expiries, tenors, others, rows)
    return None


def _index(path: Path, title: str, contents: Contents) -> IndexSpec:
    """The index that the title names, or else the one that a swaption is usually on."""
    known = {spec.name: spec for q in contents.rates for spec in (q.spec, q.other) if spec}
    currency = CURRENCIES[contents.rates[0].spec.currency]
    words = re.findall(r"[\w€-]+", _DISCOUNTING.sub(" ", title))
    for code in map(str.upper, words):
        if len(code) == 3 and hasattr(ql, f"{code}Currency") and code != currency.code:
            raise FileError(f"{path}: it is in {code}, the market in {currency.code}")
    phrases = (" ".join(words[k : k + n]) for n in (1, 2, 3) for k in range(len(words)))
    named = {spec.name: spec for spec in map(find_index, phrases) if spec}
    if len(named) > 1:
        raise FileError(f"{path}: its title names {' and '.join(named)}; keep the swaps' index")
    if named:
        return named.popitem()[1]
    outright = [quote for quote in contents.rates if not quote.other]
    fallback = min(outright, key=lambda quote: (not quote.spec.overnight, quote.own_curve)).spec
    spec = known.get(currency.usual_index, fallback)
    for tenor in _FLOATING_TENOR.findall(" ".join(words)):  # A title may say only "vs 3M".
        spec = find_index(re.sub(r"\d+M$", tenor, spec.name)) or spec
    if "ois" in words and not spec.overnight:
        raise FileError(
            f"{path}: the OIS in its title may be the swaps or their discounting. Name the swaps' "
            "index, or write OIS discounting"
        )
    for name in words:
        spellings = [text for text in (name, currency.code + name) if lacks_tenor(text)]
        if spellings and spec is not find_index(f"{spellings[0]} {spec.index.tenor()}"):
            raise FileError(f"{path}: its title names {name} without a tenor; add one, such as 6M")
    return spec


def _cells(path: Path, grid: _Grid, reading: Reading) -> Iterator[tuple[int, dict[str, Cell]]]:
    """Each quote's row number, and its cells as a row of the market's table would have them."""
    for name in sorted(set(grid.others.values()) - ADMINISTRATIVE_COLUMNS - reading.ignored):
        advice = f"if it holds no quotes, pass --ignore-columns {name}"
        raise FileError(f"{path}: the heading {name!r} is not a tenor such as 10Y; {advice}")
    unseen = OutOfSight()
    for line in grid.lines:
        filled = {k: x for k, x in enumerate(line.cells) if x is not None and k not in grid.others}
        expiry, place = filled.pop(grid.expiries, ""), f"{path}, row {line.number}"
        closing = line is grid.lines[-1] and (not filled or word(expiry).startswith("total"))
        if closing:  # It is a row of sums, or a remark such as the source.
            break
        check_saved(path, line)
        unseen.add(line, {k: str(tenor) for k, tenor in grid.tenors.items()})
        if not tenor_text(expiry):
            raise FileError(f"{place}: {str(expiry)!r} is not an expiry such as 6M or 10Y")
        for merge in line.merges:
            raise FileError(f"{place}: the merged cells {merge.name} need a value each")
        for position, cell in filled.items():
            if position not in grid.tenors:
                raise FileError(f"{place}, column {position + 1}: {cell!r} has no tenor above it")
            if not _NO_QUOTE.fullmatch(plain(cell)):
                yield line.number, {"expiry": expiry, "tenor": grid.tenors[position], "quote": cell}
    for message in unseen.warnings(path):
        warn(doubt("out_of_sight", message))


def _quotes(
    path: Path, grid: _Grid, spec: IndexSpec, reading: Reading, notices: MarketNotices
) -> dict[tuple[object, ...], OptionQuote]:
    cells = list(_cells(path, grid, reading))
    if not cells:
        raise FileError(f"{path}: its grid holds no volatility")
    mark = reading.decimal or sole_decimal_mark(own["quote"] for _, own in cells)
    reading = replace(reading, decimal=mark, ignore_columns=None)
    strike = found[0] if (found := _STRIKE.search(grid.title)) else "ATM"
    title = grid.title.replace(strike, " ")
    if (
        ("strike" in title and "atm" not in grid.title)
        or _STRIKE.search(title)
        or _OTHER_STRIKE.search(title)
    ):
        raise FileError(f"{path}: the strike in its title is not clear; write ATM, or ATM+50")
    kind, unit = _measure(title, [Row(path, number, own, reading) for number, own in cells])
    reading = replace(reading, volatility_unit=unit)
    quotes: dict[tuple[object, ...], OptionQuote] = {}
    for number, own in cells:
        row = Row(path, number, own | {"strike": strike, "unit": kind}, reading, Table())
        quote = read_option_quote(row, "swaption", spec.name)
        if quotes.setdefault(quote.key[:-1], quote).volatility != quote.volatility:
            raise row.error("quote", f"the grid gives {quote.label} twice; delete one")
    middle = median(quote.volatility for quote in quotes.values())
    typical = f"{1e4 * middle:.1f} bp" if kind == "normal" else f"{middle:.1%}"
    notices.routine(
        "volatility_grid",
        f"{path.name} is read as {len(quotes)} {kind} volatilities of swaptions on "
        f"{spec.name} at {strike.upper()}, with expiries down",
        f"Their median is {typical}",
    )
    return quotes


def _measure(title: str, rows: list[Row]) -> tuple[str, str]:
    """The kind of volatility, and the unit of a bare number. Sizes settle what the title omits."""
    first, reading = rows[0], rows[0].reading
    normal, lognormal = _NORMAL.search(title), _LOGNORMAL.search(title)
    if normal and lognormal:
        raise FileError(f"{first.path}: its title has both {normal[0]!r} and {lognormal[0]!r}")
    numbers = [row.written("quote", row.cell("quote")) for row in rows]
    bare = [float(value) for value, power in numbers if power is None]
    unit = "bp" if re.search(r"\bbps?\b|\bbp ?vol", title) else "percent" if "%" in title else None
    unit = unit or reading.volatility_unit
    if unit is None and bare and median(bare) > _LEAST_BARE:
        unit = "bp" if normal else "percent" if lognormal else None
    if unit is None and (normal or lognormal or reading.rate_unit == "bp"):
        unit = reading.rate_unit  # In percent, it would leave the kind of volatility to a guess.
    if unit is None and bare and median(bare) > NORMAL_VOLATILITY.largest and not lognormal:
        raise first.error(
            "quote",
            f"{median(bare):g} may be a normal volatility or a lognormal one. Write Normal or "
            "Black above the grid, with bp or %, or pass --volatility-unit",
        )
    unit = unit or "decimal"
    if not (normal or lognormal):
        own = {"decimal": 0, "percent": -2, "bp": -4}[unit]
        typical = median(value.scaleb(own if power is None else power) for value, power in numbers)
        return "normal" if typical <= NORMAL_VOLATILITY.largest else "lognormal", unit
    return "normal" if normal else "lognormal", unit
