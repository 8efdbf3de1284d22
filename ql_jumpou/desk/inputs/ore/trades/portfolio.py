"""The portfolio: which trades belong to the book, and the book that they make."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from .....adapters.binding.attach import terms_of
from .....adapters.native import UnsupportedError
from .....core.notices import Notice, doubt, routine
from ....book.positions import Entry, Position, Progress
from ...sheets.cells import RATE
from .. import values
from ..document import REFUSALS, Node
from ..market.rates_market import RatesMarket
from ..run_file import Run
from . import bonds, swaps, swaptions
from .booking import Booking, joined

# Only these types are left out unseen. Any other may be a rates trade, or a slip for one, so it is
# priced or refused unless its own terms show another asset or currency.
_OTHER_TYPES = re.compile(
    "(Fx|Equity|Commodity|Credit|IndexCredit)[A-Z].*|SyntheticCDO|CBO|ConvertibleBond|Ascot"
    "|Autocallable_01|PerformanceOption_01|ContractForDifference"
)
_FOREIGN = "it depends on another currency or asset"
_OTHER_ASSETS = {"FX", "Equity", "Commodity", "Inflation"}
_OTHER_LEGS = re.compile("CPI|YY|Equity.*|Commodity.*")
_OTHER_INDEXES = "FX-", "EQ-", "COMM-"
# Among a trade's free fields, ORE gives these a meaning. They choose another discounting curve.
_DISCOUNTING_FIELDS = "discount_curve", "security_spread"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class Trade(NamedTuple):
    """One <Trade>.

    Attributes:
        currency: It is empty if the trade names none, as a bond without its reference data does.
        foreign: Why it is no rates trade in one currency, or else empty.
        first: An earlier trade with the same id. As in ORE, only that one is priced.
    """

    name: str
    node: Node
    kind: str
    currency: str
    foreign: str
    first: Node | None = None


def _name(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError(f"{text!r} holds a line break or another control character")
    return text


class Portfolio:
    """The trades of a run, sorted by what they are but not yet built."""

    def __init__(self, run: Run) -> None:
        self._run, self._reference = run, bonds.ReferenceData(run)
        self.trades: dict[str, Trade] = {}
        repeats = Counter[str]()
        for document in run.documents("portfolio", "Portfolio"):
            for node in document.children():
                if node.tag != "Trade" or not (name := node.attribute("id", _name, "")):
                    raise node.error("a portfolio holds only <Trade>s, each with an id")
                first, own = self.trades.get(name), name
                while name in self.trades:
                    repeats[own] += 1
                    name = (
                        f"{own} (repeated)"
                        if repeats[own] == 1
                        else f"{own} (repeated {repeats[own]})"
                    )
                self.trades[name] = self._sorted(name, node)._replace(
                    first=first.node if first else None
                )

    def _sorted(self, name: str, node: Node) -> Trade:
        kind = node.get("TradeType", _name)
        if _OTHER_TYPES.fullmatch(kind):
            return Trade(name, node, kind, "", f"it is of the type {kind}")
        if (data := node.child("CompositeTradeData")) and (
            parts := data.listed("Components", "Trade")
        ):
            found = [self._sorted(name, part) for part in parts]
            codes = sorted({x.currency for x in found} - {""})
            mixed = len(codes) > 1 or any(x.foreign for x in found)
            return Trade(name, node, kind, "".join(codes[:1]), _FOREIGN if mixed else "")
        blocks = _blocks_of_terms(node)
        if not any(block.texts_below("LegType") for block in blocks):
            blocks += filter(None, [self._reference.of(node)])
        legs = [leg for block in blocks for leg in block.descendants("LegData")] or blocks
        currencies = sorted(
            {x for leg in legs for x in leg.texts_below("Currency", "ForeignCurrency")}
        )
        kinds = [x for leg in legs for x in leg.texts_below("LegType") if _OTHER_LEGS.fullmatch(x)]
        indexes = (
            x for leg in legs for x in leg.texts_below("Index", "FXIndex", "Name", "Value", "Type")
        )
        foreign = ""
        if kinds:
            foreign = f"it has a leg of the type {kinds[0]!r}"
        elif len(currencies) > 1 or any(
            x.startswith(_OTHER_INDEXES) or x in _OTHER_ASSETS for x in indexes
        ):
            foreign = _FOREIGN
        return Trade(name, node, kind, "".join(currencies[:1]), foreign)

    def currencies(self) -> list[str]:
        return sorted({x.currency for x in self.trades.values() if not x.foreign} - {""})

    def left_out(self, currency: str) -> dict[str, str]:
        """Why each trade that does not belong to this currency's book is not in it."""
        return {
            name: trade.foreign or f"it is in {trade.currency!r}"
            for name, trade in self.trades.items()
            if trade.foreign or trade.currency not in ("", currency)
        }

    def book(self, market: RatesMarket, progress: Progress | None = None) -> dict[str, Entry]:
        others, book = self.left_out(market.currency), dict[str, Entry]()
        own = [trade for name, trade in self.trades.items() if name not in others]
        for done, trade in enumerate(own, start=1):
            book |= self.entries(trade, market)
            if progress:
                progress(done, len(own))
        return book

    def entries(self, trade: Trade, market: RatesMarket) -> dict[str, Entry]:
        """The trade's rows, or else the error that says why it cannot be priced."""
        node, names = trade.node.afresh(), ("", "")
        entries: dict[str, Position | Exception]
        try:
            names = _envelope(node)
            entries = {**self._positions(trade, node, market)}
        except (*REFUSALS, OverflowError, ZeroDivisionError) as error:
            placed = error if ", line " in str(error) else node.refusal(str(error))
            entries = {trade.name: placed.with_traceback(None)}
        for entry in entries.values():
            vars(entry).update(netting_set=names[0], counterparty=names[1])
        return {**entries}

    def _booking(self, node: Node, market: RatesMarket) -> Booking:
        readers: dict[str, Callable[[Node, RatesMarket], Booking]] = {
            "Swap": swaps.swap,
            "ForwardRateAgreement": swaps.forward_rate_agreement,
            "CapFloor": swaps.cap_floor,
            "Swaption": swaptions.swaption,
            "SwaptionStraddle": swaptions.straddle,
            "CompositeTrade": self._composite,
            "CallableSwap": swaptions.callable_swap,
            "Bond": partial(bonds.bond, reference=self._reference),
            "CallableBond": partial(bonds.callable_bond, reference=self._reference),
            "BondOption": partial(bonds.bond_option, reference=self._reference),
            "ForwardBond": partial(bonds.bond_forward, reference=self._reference),
        }
        if (kind := node.get("TradeType", _name)) not in readers:
            raise UnsupportedError(f"the type {kind} is not supported")
        node.attribute("id", str, "")
        _check_free_fields(node)
        return readers[kind](node, market)

    def _composite(self, trade: Node, market: RatesMarket) -> Booking:
        data = trade.needed("CompositeTradeData")
        # The trades' own currency has placed it in the book. The others only set a reported figure.
        data.only("Currency", str, market.currency)
        data.pass_over("NotionalCalculation", "NotionalOverride")
        if not (components := data.listed("Components", "Trade")):
            raise data.refusal("a composite trade without <Components> is not supported")
        bookings = [self._booking(component, market) for component in components]
        for component in components:
            component.pass_over("Envelope")  # That of the whole trade counts.
        return joined(bookings, "component")

    def _positions(self, trade: Trade, node: Node, market: RatesMarket) -> dict[str, Position]:
        if trade.first:
            raise node.refusal(f"its id is also that of the trade in line {trade.first.line}")
        booking = self._booking(node, market)
        notices = [*booking.notices, *_breaks(node)]
        node.require_all_read()
        notices += _odd_rates(node)
        if self._run.counts_todays_flows and market.today in booking.dates:
            raise UnsupportedError("a payment of today that is still to come is not supported")
        found = {trade.name: Position(booking.instrument, booking.quantity)}
        for part in booking.parts:
            if (name := f"{trade.name} {part.name}") in self.trades:
                raise UnsupportedError(f"its {part.name} needs the id {name!r}, which is taken")
            notices.append(routine("split_trade", f"add the row {name!r} for the whole trade"))
            found[name] = Position(part.instrument, part.quantity)
        for name, position in found.items():
            terms_of(position.instrument)  # What the engine refuses then refuses all the rows.
            part_of = routine("split_trade", f"it is part of the trade {trade.name!r}")
            position.described(booking.notional, notices if name == trade.name else [part_of])
            position.description = f"{trade.kind}, {node.path.name}, line {node.line}"
        return found


def _envelope(trade: Node) -> tuple[str, str]:
    """The netting set and the counterparty."""
    if (envelope := trade.child("Envelope")) is None:
        return "", ""
    envelope.pass_over("PortfolioIds")  # They only group the trades in ORE's reports.
    return netting_set_id(envelope), envelope.get("CounterParty", _name, "")


def netting_set_id(node: Node) -> str:
    """Where it is given with further details, those tell sets with one id apart."""
    if (details := node.child("NettingSetDetails")) is None:
        return node.get("NettingSetId", _name, "")
    node.pass_over("NettingSetId")
    others = ("AgreementType", "CallType", "InitialMarginType", "LegalEntityId")
    parts = [details.get(tag, _name, "") for tag in ("NettingSetId", *others)]
    return " ".join(filter(None, parts))


def _check_free_fields(trade: Node) -> None:
    if envelope := trade.child("Envelope"):
        fields = envelope.child("AdditionalFields")
        for tag in _DISCOUNTING_FIELDS:
            if fields and (field := fields.child(tag)):
                raise field.refusal(f"the additional field <{tag}> is not supported")
        envelope.pass_over("AdditionalFields")


def _blocks_of_terms(trade: Node) -> list[Node]:
    return [child for child in trade.children() if child.tag.endswith("Data")]


def _odd_rates(trade: Node) -> list[Notice]:
    """ORE's rates are decimals, so one that was typed in percent is a hundred times too large."""
    found, blocks = [], _blocks_of_terms(trade)
    for tag in "Rate", "Spread", "Strike", "Cap", "Floor":
        with suppress(ValueError):  # Such a text stands where nothing is read.
            rate = max(
                (values.number(x) for own in blocks for x in own.texts_below(tag)),
                key=abs,
                default=0.0,
            )
            if abs(rate) > RATE.largest:
                found.append(doubt("odd_rate", f"a <{tag}> of it is read as {100 * rate:.4g}%"))
    return found


def _breaks(trade: Node) -> list[Notice]:
    """A break clause ends a trade at its value, so it changes no price."""
    actions = trade.listed("TradeActions", "TradeAction")
    for action in actions:
        action.only("Type", str, "Break")
        action.pass_over("Owner", "Schedule")
    return (
        [routine("breaks", "its exposure takes no credit for its break clauses")] if actions else []
    )
