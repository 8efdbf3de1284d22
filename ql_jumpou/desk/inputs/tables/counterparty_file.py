"""A table of counterparties: each one's credit, and the collateral terms of its netting sets."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ....core.notices import Notices, doubt, warn
from ...collateral import Collateral
from ...exposure.sets import BySet, Credit, NettingSet, listed
from ...market.record import MarketData
from ..sheets import FileError
from ..sheets.cells import Reading, Row
from ..sheets.rows import read_rows
from ..sheets.sheet import Header
from .default_curves import CREDIT_COLUMNS, credit_in
from .vocabulary import (
    COLLATERAL_DIRECTIONS,
    COMMENT_COLUMNS,
    COUNTERPARTY_ALIASES,
    FLAGS,
    MARGIN_FLOWS,
)

_HEADER = Header({"counterparty"}, COUNTERPARTY_ALIASES)
_AMOUNTS = (
    *("threshold", "minimum_transfer", "independent_amount"),
    *("own_threshold", "own_minimum_transfer"),
)
_TERMS = *_AMOUNTS, "margin_period", "flows"
_COLUMNS = {
    "counterparty",
    "netting_set",
    "own",
    "currency",
    "collateral",
    *_TERMS,
    *CREDIT_COLUMNS,
}


class Counterparties(NamedTuple):
    """What the table holds.

    Attributes:
        credits: By counterparty.
        agreements: The collateral of each row, by its counterparty and its netting set. That is
            empty in a row for all of a counterparty's sets.
        parties: The counterparty of each netting set that has a row.
    """

    path: Path
    credits: dict[str, Credit]
    agreements: dict[tuple[str, str], Collateral | None]
    parties: dict[str, str]
    own: Credit | None

    def arguments(self, sets: Sequence[NettingSet]) -> dict[str, Any]:
        """The arguments of `exposure` for a book with these netting sets."""
        known = dict.fromkeys(party for party, _ in self.agreements)
        parties = {own.name: self._party(own, known) for own in sets}
        keys = {name: (party, name) for name, party in parties.items()}
        rows = {name: key if key in self.agreements else (key[0], "") for name, key in keys.items()}
        for name, (party, _) in rows.items():
            if rows[name] not in self.agreements:
                raise FileError(f"{self.path}: {party!r} has no row for the netting set {name!r}")
        in_book = {*parties.values()}
        named = (name for name, party in self.parties.items() if party in in_book)
        if unused := [name for name in named if name not in parties]:
            warn(
                doubt(
                    "unused_terms",
                    f"{self.path.name} has terms for netting sets that are not in the book: "
                    f"{listed(unused)}",
                )
            )
        agreements = BySet({name: self.agreements[key] for name, key in rows.items()})
        found: dict[str, Any] = {"collateral": agreements}
        if self.credits:
            if lacking := sorted(set(parties.values()) - set(self.credits)):
                problem = "CVA needs a cds_spread or a hazard_rate for"
                raise FileError(f"{self.path}: {problem} {listed(lacking)}")
            credits = {name: self.credits[party] for name, party in parties.items()}
            found["default_curve"] = BySet({name: x.curve for name, x in credits.items()})
            found["recovery"] = BySet({name: x.recovery for name, x in credits.items()})
        if self.own:
            found |= {"own_default_curve": self.own.curve, "own_recovery": self.own.recovery}
        return found

    def _party(self, netting_set: NettingSet, known: Collection[str]) -> str:
        """A set's counterparty, by the book, by a row for the set, or as the table's only one."""
        name, in_book = netting_set.name, netting_set.counterparty
        in_table = self.parties.get(name, "")
        if in_book and in_table and in_book != in_table:
            raise FileError(
                f"{self.path}: the netting set {name!r} is with {in_table!r} here, but with "
                f"{in_book!r} in the book"
            )
        if not netting_set.named:
            if len(known) == 1:
                return next(iter(known))
            raise FileError(
                f"{self.path}: the book has no counterparty column, so this table must have "
                f"exactly one counterparty, but it has {len(known)}"
            )
        if (party := in_book or in_table or name) not in known:
            raise FileError(
                f"{self.path}: there is no row for {party!r}, only for {listed([*known])}"
            )
        return party


def read_counterparties(
    path: Path, market: MarketData, reading: Reading | None = None
) -> Counterparties:
    """docs/files.md describes the table. The market's curve discounts its CDS."""
    reading = reading or Reading()
    numeric = {*_AMOUNTS, "cds_spread", "hazard_rate", "recovery"}
    rows = read_rows(path, "counterparties", reading, _HEADER, numeric, set())
    if not rows:
        raise FileError(f"{path}: there are no counterparties under the header")
    found = Counterparties(path, {}, {}, {}, None)
    for row in rows:
        _check_columns(row, market)
        if not row.choice("own", FLAGS, "no"):
            _add(found, row, market)
            continue
        if found.own:
            raise row.error("own", "only one row can be our own")
        if "netting_set" in row or _collateral(row):
            raise row.error("own", "collateral terms belong in the counterparty's row, not in ours")
        if (own := credit_in(row, market)) is None:
            raise row.error("own", "our own row needs a cds_spread or a hazard_rate")
        found = found._replace(own=own)
    return found


def _check_columns(row: Row, market: MarketData) -> None:
    for column in sorted(row.unread - _COLUMNS - COMMENT_COLUMNS):
        raise row.error(
            column,
            "this is not a term that is modelled. If it does not bear on the exposure, pass "
            f"--ignore-columns {column!r}",
        )
    if "currency" in row and row.text("currency").upper() != market.currency:
        raise row.error("currency", f"amounts and collateral must be in {market.currency}")


def _add(found: Counterparties, row: Row, market: MarketData) -> None:
    if not (party := row.name("counterparty")):
        raise row.error("counterparty", "a value is needed")
    name = row.name("netting_set")
    if name in found.parties:
        raise row.error("netting_set", f"{name!r} has an earlier row too")
    if (party, name) in found.agreements:
        advice = "Several tenors go in one row, as 1Y|5Y, and so do their quotes"
        raise row.error("counterparty", f"{party!r} has an earlier row too. {advice}")
    found.agreements[party, name] = _collateral(row)
    if name:
        found.parties[name] = party
    if credit := credit_in(row, market):
        earlier = found.credits.setdefault(party, credit)
        if _numbers(earlier) != _numbers(credit):
            raise row.error("counterparty", f"an earlier row gives {party!r} another credit")


def _numbers(credit: Credit) -> tuple[object, ...]:
    return credit.curve.nodes(), credit.curve.allowsExtrapolation(), credit.recovery


def _collateral(row: Row) -> Collateral | None:
    given = [column for column in _TERMS if column in row]
    direction = row.choice("collateral", COLLATERAL_DIRECTIONS, "both" if given else "none")
    if direction is None:
        for column in given:
            raise row.error(column, "the row has no collateral, so this must be empty")
        return None
    notices = Notices()
    terms: dict[str, Any] = {x: row.amount(x, row.cell(x), notices) for x in _AMOUNTS if x in row}
    if "margin_period" in row:
        terms["margin_period"] = row.tenor("margin_period")
    for notice in notices:
        warn(notice._replace(text=f"{row.path.name}, row {row.position}: {notice.text}"))
    flows = row.choice("flows", MARGIN_FLOWS, "paid")
    try:
        return Collateral(direction=direction, flows=flows, **terms)
    except ValueError as error:
        raise FileError(f"{row.path}, row {row.position}: {error}") from None
