"""A market file in either format, from which a market is built."""

import datetime as dt
import os
import re
from pathlib import Path
from typing import Literal

import QuantLib as ql

from ..market.notices import MarketNotices
from ..market.record import MarketData
from ..market.standing import taking_over
from .ore.quotes.futures import checked_month
from .ore.quotes.keys import read_quotes
from .ore.quotes.lines import is_ore_market, quotes_in
from .ore.quotes.lone_file import one_market, usual_fixings
from .plausibility import check_fixings, check_rates, plausible_volatilities
from .sheets import FileError
from .sheets.cells import DateOrder, DecimalMark, Reading, Unit
from .sheets.spellings import unmistakable_date
from .tables.market_table import read_table, table_rows
from .tables.volatility_grid import with_grid


def read_market(
    path: str | os.PathLike[str],
    date: ql.Date | dt.date | None = None,
    *,
    currency: str | None = None,
    fixings: str | os.PathLike[str] | None = None,
    volatilities: str | os.PathLike[str] | None = None,
    futures_month: Literal["start", "end"] | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    rate_unit: Unit | None = None,
    volatility_unit: Unit | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore_columns: str | None = None,
) -> MarketData:
    """Read a market. This sets QuantLib's evaluation date and stores the fixings.

    Args:
        path: A CSV or xlsx table, or a market data file of ORE. docs/files.md describes both.
        date: The as-of date, unless ORE's rows or the file's name hold exactly one.
        currency: The one to read, where the file holds several.
        fixings: A fixings file in ORE's format.
        volatilities: A CSV or xlsx grid of swaption volatilities, with expiries down and tenors
            across. It may be a worksheet of the market's own workbook.
        futures_month: As for `read_ore`, in a market data file of ORE.
        date_order: How to read a date such as 03/04/2026, if no other cell settles it.
        decimal: The decimal mark, if no other cell settles it.
        rate_unit: The unit of a number that has none in its cell or its heading.
        volatility_unit: The same for volatilities, if it differs.
        encoding: The code page of a text file that is not Unicode.
        sheet: The worksheet to read, if several have the right header.
        ignore_columns: The headings of columns to leave out, with commas between them.

    Returns:
        The curves and the option quotes. Its `notes` tell what was assumed, and what looks odd.

    Raises:
        FileError: A file is missing or too large, or a cell is malformed or ambiguous. It is a
            `ValueError`, and its message names the row.
        ValueError: The quotes build no curve, or an option is none of its choices. After either
            error, QuantLib's date and fixings are as they were.
        TypeError: `date` is not a date, or `ignore_columns` is not text.

    Example:
        >>> import ql_jumpou as jo
        >>> market = jo.read_market(jo.SAMPLE_MARKET)
        >>> market.currency, market.date.ISO(), list(market.indexes)
        ('EUR', '2025-06-16', ['Estr', 'Euribor6M'])
        >>> len(market.targets())
        84
    """
    choices = Reading(
        date_order, decimal, rate_unit, encoding, sheet, volatility_unit, ignore_columns
    )
    path, notices = Path(path), MarketNotices()
    given, currency = _given_date(date), currency and currency.upper()
    if is_ore_market(path):
        today, currency, lines = one_market(
            quotes_in(path, encoding, date_order), given, currency, notices
        )
        contents = read_quotes(lines, today, currency, notices, checked_month(futures_month))
    else:
        rows = table_rows(path, choices)
        today = _date_in_name(path) if given is None else given
        contents = read_table(path, rows, today, currency)
    if fixings is not None:
        code, quotes = (
            contents.rates[0].spec.currency,
            quotes_in(Path(fixings), encoding, date_order),
        )
        contents.fixings[:0] = usual_fixings(Path(fixings), quotes, today, code, notices)
    if volatilities is not None:
        contents = with_grid(contents, Path(volatilities), choices, notices, today)
    check_rates(contents.rates, today, notices)
    check_fixings(contents.fixings, contents.rates, today, notices)
    contents = contents._replace(options=plausible_volatilities(contents.options, notices))
    with taking_over(today, contents.fixings):
        return contents.market(today, notices)


def _given_date(date: ql.Date | dt.date | None) -> ql.Date | None:
    if isinstance(date, dt.date):
        return ql.Date(date.day, date.month, date.year)
    if date is not None and not isinstance(date, ql.Date):
        raise TypeError(f"date must be a ql.Date or a datetime.date, not {date!r}")
    return date


def _date_in_name(path: Path) -> ql.Date:
    texts = re.findall(r"(?<!\d)(?:19|2[01])\d\d(?:[-_.]\d\d[-_.]|\d\d)\d\d(?!\d)", path.stem)
    dates = {unmistakable_date(re.sub(r"\D", "", text)) for text in texts} - {None}
    if len(dates) != 1:
        raise FileError(f"{path}: its name does not hold one date like 2025-02-10; pass --date")
    return _given_date(dates.pop())
