"""A book file: one row for each trade, built on a market's indexes."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from ...adapters.native import UnsupportedError
from ..positions import Entry, Position, Progress
from .book_terms import Terms
from .book_trades import TYPES
from .cells import Reading, Row, read_rows
from .market_file import MarketData
from .sheets import FileError, Header, word
from .vocabulary import (
    ADMINISTRATIVE_COLUMNS,
    BOOK_ALIASES,
    COUNTERPARTY_COLUMNS,
    NETTING_SET_COLUMNS,
    PATH_DEPENDENCE,
    POSITIONS,
    TYPE_ALIASES,
    is_path_dependent,
    words,
)

_HEADER = Header({"id", "type"}, BOOK_ALIASES)
_RATES = {"rate", "floor_rate", "cap_rate", "strike"}
_NUMERIC = _RATES | {"notional", "spread", "other_spread", "gearing", "put_strike"}
_DATED = {"start", "end", "expiry", "calls", "puts"}
_OTHERS = words(
    """id type position currency index side frequency day_count amortization payment_lag settlement
    strike_type calendar convention stub end_of_month float_frequency float_day_count fixing_days
    other_index other_frequency in_arrears cms_tenor lookback lockout observation_shift averaging
    capital_exchange"""
)
_FORMULA_TERMS = words("formula observation")
_NOTE_TERMS = _FORMULA_TERMS | words("calls puts notice credit_spread index amortization")
_SWAP_TERMS = _FORMULA_TERMS | words(
    "other_formula other_observation other_day_count expiry cancelled_by fee"
)
_COLUMNS = _NUMERIC | _DATED | _OTHERS | _NOTE_TERMS | _SWAP_TERMS
# A type that refuses one of these terms points to the wider type, which takes it.
_WIDER = dict.fromkeys(("bond", "floating_bond", "callable_bond"), ("note", _NOTE_TERMS))
_WIDER |= dict.fromkeys(
    ("swap", "basis_swap"), ("structured_swap", _SWAP_TERMS | {"calls", "puts"})
)
_DESCRIBING = "rate", "strike", "formula", "start", "end", "expiry", "calls", "puts"
_WITHOUT_A_SIDE = "cap", "floor", "collar", "floating_bond", "bond", "callable_bond", "note"
# A notional of so many times the book's typical one is odd. A slip of a million is well beyond it.
_ODD_NOTIONAL = 5000


def read_book(
    path: str | os.PathLike[str],
    market: MarketData,
    *,
    progress: Progress | None = None,
    **reading: str | None,
) -> dict[str, Entry]:
    """Read a CSV or xlsx book, for `price_book`, `compare` or `exposure`.

    Each id maps to (instrument, +1 or −1), or to the error that says why it cannot be priced. A
    malformed or ambiguous cell stops the reading instead. `reading` is as in `read_market`, and
    `progress` is called with the number of rows done and their total.
    """
    rows = read_rows(Path(path), "book", Reading(**reading), _HEADER, _NUMERIC, _DATED)
    if not rows:
        raise FileError(f"{path}: there are no trades under the header")
    _warn_of_unknown_columns(path, rows)
    rates = [quote.value() for quote in market.quotes.values()]
    levels = min(rates), max(rates)
    with_units = {c for c in _RATES if any(c in row and not row.is_bare(c) for row in rows)}
    naming = [_first_used(own, rows) for own in (NETTING_SET_COLUMNS, COUNTERPARTY_COLUMNS)]
    book: dict[str, Entry] = {}
    first_rows: dict[str, int] = {}
    for row in rows:
        name = row.text("id")
        if re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            raise row.error("id", f"{name!r} holds a line break or another control character")
        if first_rows.setdefault(name, row.position) != row.position:
            raise row.error("id", f"{name!r} is also the id in row {first_rows[name]}; rename one")
        try:
            book[name] = position = _position(row, market, levels, with_units)
            position.netting_set, position.counterparty = map(row.name, naming)
            position.description = _description(row)
        except FileError:
            raise
        except (ValueError, RuntimeError) as error:
            book[name] = error.with_traceback(None)
        if progress:
            progress(len(book), len(rows))
    _note_odd_notionals([entry for entry in book.values() if isinstance(entry, Position)])
    return book


def _first_used(columns: Sequence[str], rows: list[Row]) -> str | None:
    """One column serves all rows, so that a party never goes by both its id and its name."""
    present = (column for column in columns if column in rows[0].table.columns)
    return next((column for column in present if any(column in row for row in rows)), None)


def _warn_of_unknown_columns(path: str | os.PathLike[str], rows: list[Row]) -> None:
    unknown = sorted(
        set[str]().union(*(row.unread for row in rows)) - _COLUMNS - ADMINISTRATIVE_COLUMNS
    )
    if unknown:
        warnings.warn(
            f"{path} has columns that are not known: {', '.join(unknown)}. A trade with a value in "
            "one is not priced, since that may be one of its terms. If it is not, pass "
            f"--ignore-columns {','.join(unknown)}",
            stacklevel=3,
        )


def _position(
    row: Row, market: MarketData, levels: tuple[float, float], with_units: set[str]
) -> Position:
    kind = TYPE_ALIASES.get(kind := word(row.text("type")), kind)
    if is_path_dependent(kind):
        raise UnsupportedError(f"the type is {row.text('type')!r}, but {PATH_DEPENDENCE}")
    if kind not in TYPES:
        raise UnsupportedError(f"the type {row.text('type')!r} is not one of {', '.join(TYPES)}")
    if kind in _WIDER and "formula" in row:  # Such a row lacks the rate that its type needs.
        raise _refusal(row, kind, ["formula"])
    terms = Terms(row, market, levels, with_units)
    instrument = TYPES[kind](terms)
    quantity = row.choice("position", POSITIONS, "long")
    if kind in _WITHOUT_A_SIDE and "side" in row and "position" not in row:
        if word(row.text("side")) not in POSITIONS:
            raise UnsupportedError(
                f"a {kind} is bought or sold, so it has no side {row.text('side')!r}"
            )
        quantity = row.choice("side", POSITIONS)
    if unused := sorted(row.unread - ADMINISTRATIVE_COLUMNS):
        raise _refusal(row, kind, unused)
    return Position(instrument, quantity).described(
        terms.notionals[0], list(dict.fromkeys(terms.notes))
    )


def _description(row: Row) -> str:
    words = [row.name(column) for column in ("position", "side", "type", "index") if column in row]
    terms = [f"{column} {row.name(column)}" for column in _DESCRIBING if column in row]
    return ", ".join([" ".join(words), *terms])


def _refusal(row: Row, kind: str, unused: list[str]) -> UnsupportedError:
    problem = f"this {kind} has no term {', '.join(unused)} (row {row.position})"
    if kind in _WIDER and not _WIDER[kind][1].isdisjoint(unused):
        problem += f". For such a trade, use the type {_WIDER[kind][0]}"
    return UnsupportedError(problem)


def _note_odd_notionals(positions: list[Position]) -> None:
    typical = median([position.notional for position in positions] or [1.0])
    for position in positions:
        if not typical / _ODD_NOTIONAL < position.notional < typical * _ODD_NOTIONAL:
            position.notes.append(
                f"its notional is {position.notional:,.10g}, while the book's typical one is "
                f"{typical:,.0f}"
            )
