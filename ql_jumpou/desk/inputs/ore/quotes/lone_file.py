"""The date, the currency and the fixings of a file of quotes that comes without its folder."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import QuantLib as ql

from ....market.conventions import CURRENCIES, INDEXES, find_index
from ....market.curve_quotes import Fixing
from ....market.notices import MarketNotices
from ...sheets import FileError
from .lines import Quote, first_of, fixings_of

_RATE_KEYS = "MM FRA IMM_FRA IR_SWAP MM_FUTURE OI_FUTURE ZERO DISCOUNT SWAPTION CAPFLOOR"
_CURRENCY_PLACES = {"BASIS_SWAP": 4} | dict.fromkeys(_RATE_KEYS.split(), 2)
_SWAP_RATES = re.compile(r"CORRELATION/\w+/([A-Z]{3})-CMS-[^/]+/\1-CMS-.*")


def _currency_of(quote: Quote) -> str:
    """It is empty unless the quote is on interest rates."""
    if match := _SWAP_RATES.fullmatch(quote.label):
        return match[1]
    parts = quote.parts
    return "".join(parts[_CURRENCY_PLACES.get(parts[0], len(parts)) :][:1])


def one_market(
    quotes: Iterable[Quote], date: ql.Date | None, currency: str | None, notices: MarketNotices
) -> tuple[ql.Date, str, list[Quote]]:
    """The date, the currency, and their interest rate quotes. Each key counts once."""
    dated, currencies, keyed = defaultdict(list), defaultdict(list), defaultdict(list)
    for quote in quotes:
        dated[quote.date].append(quote)
    days = {ql.Date(serial).ISO(): own for serial, own in dated.items()}
    day = _chosen(days, date and date.ISO(), "date")
    for quote in days[day]:
        if (code := _currency_of(quote)) in CURRENCIES:
            currencies[code].append(quote)
    if not currencies:
        problem = f"neither {days[day][0].label} nor any later key is an interest rate quote"
        raise days[day][0].row.error("", f"{problem} in {', '.join(CURRENCIES)}")
    currency = _chosen(currencies, currency, "currency")
    for quote in currencies[currency]:
        quote.row.number("value")  # A malformed value stops the run, while an odd key is skipped.
        keyed[quote.label].append(quote)
    return ql.DateParser.parseISO(day), currency, [first_of(x, notices) for x in keyed.values()]


def _chosen(groups: dict[str, list[Quote]], wanted: str | None, what: str) -> str:
    if wanted in groups or (wanted is None and len(groups) == 1):
        return wanted or next(iter(groups))
    rows = {name: quotes[0].row for name, quotes in groups.items()}
    found = ", ".join(f"{name} (from row {row.position})" for name, row in rows.items())
    problem = f"it has no rate quotes for {wanted}, but" if wanted else "it has rate quotes"
    path = next(iter(rows.values())).path
    raise FileError(f"{path}: {problem} for {found}; choose one with --{what}")


def usual_fixings(
    path: Path, quotes: Iterable[Quote], today: ql.Date, currency: str, notices: MarketNotices
) -> list[Fixing]:
    """Those up to today on the currency's indexes, by whichever of their names."""
    by_index, last = defaultdict(list), today.serialNumber()
    indexes: dict[str, ql.InterestRateIndex | None] = {}
    for quote in quotes:
        if quote.label not in indexes:
            indexes[quote.label] = _index(quote.label, currency)
        if (index := indexes[quote.label]) is not None and quote.date <= last:
            by_index[index.name()].append(quote)
    if not by_index:
        problem = f"{path.name} holds no fixing of a {currency} index up to {today.ISO()}"
        notices.doubt("no_fixings", problem)
    return [x for own in by_index.values() for x in fixings_of(indexes[own[0].label], own, notices)]


def _index(name: str, currency: str) -> "ql.InterestRateIndex | None":
    if swap := re.fullmatch(rf"{currency}-CMS-(\d+Y)", name):
        return INDEXES[CURRENCIES[currency].usual_index.lower()].swap_index(ql.Period(swap[1]))
    spec = find_index(name.replace("USD-SOFR-", "Term SOFR ")) or find_index(name)
    return spec.index if spec and spec.currency == currency else None
