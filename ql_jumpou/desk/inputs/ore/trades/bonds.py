"""Bonds, callable bonds, and options and forwards on bonds, with their reference data."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import QuantLib as ql

from .....adapters.bond_option import BondOption, ForwardOnBond
from .....adapters.note import Call, Note
from ....exposure.sets import Credit
from ....trades.bonds import BondTerms
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from ..run_file import Run
from .booking import Booking, Part, with_premiums
from .issuers import Issuer, delivered_curve
from .legs import read_legs
from .schedules import read_schedule, stepped

_Value = TypeVar("_Value")
_HARMLESS = (
    *("IssuerId", "SubType", "CreditGroup", "CreditRisk"),  # These sort the risk in ORE's reports.
    *("PriceQuoteMethod", "PriceQuoteBaseValue", "PriceType"),  # No quoted price is used.
    *("IncomeCurveId", "VolatilityCurveId"),  # These serve forwards and options on the bond.
)
_is_american = values.one_of("style", {"Bermudan": False, "American": True})
_is_clean = values.one_of("kind of price", {"Clean": True, "Dirty": False})
_is_physical = values.one_of("settlement", {"Physical": True, "Cash": False})
_option_type = values.one_of("kind of option", {"Call": ql.Option.Call, "Put": ql.Option.Put})
_PAR = 100.0


class ReferenceData:
    """The terms of securities, and the settings of ORE's engines that change their value."""

    def __init__(self, run: Run) -> None:
        self._run, self._data = run, dict[tuple[str, str], tuple[ql.Date, Node]]()
        for document in run.documents("reference data", "ReferenceData"):
            for node in document.children("ReferenceDatum"):
                key = node.get("Type", str, ""), node.attribute("id", str, "")
                since = node.attribute("validFrom", values.date, ql.Date.minDate())
                if self._data.get(key, (since,))[0] <= since <= run.date:
                    self._data[key] = since, node

    def of(self, trade: Node) -> Node | None:
        """The block of reference data for a callable bond, or for any other trade on a bond."""
        kind = "CallableBond" if trade.get("TradeType", str) == "CallableBond" else "Bond"
        names = trade.texts_below("SecurityId")
        found = self._data.get((kind, names[0])) if names else None
        return found and found[1].afresh().needed(f"{kind}ReferenceData")

    @cached_property
    def _engines(self) -> list[Node]:
        root = self._run.document("pricing engines", "PricingEngines")
        return root.children("Product") if root else []

    def setting(self, product: str, name: str, default: bool = False) -> bool:
        products = (x for x in self._engines if x.attribute("type", str, "") == product)
        for node in (node for own in products for node in own.descendants("Parameter")):
            if node.attribute("name", str, "") == name:
                return node.value(values.flag)
        return default


class _Bond:
    """A <BondData>, with what it lacks taken from the reference data."""

    def __init__(self, own: Node, stored: Node | None, market: RatesMarket) -> None:
        self._nodes, self._market = [own, *filter(None, [stored])], market
        for node in self._nodes:
            node.pass_over(*_HARMLESS)
        self._name = own.get("SecurityId", str)
        source = next((node for node in self._nodes if node.children("LegData")), None)
        if source is None:
            raise own.error(f"it has no <LegData>, and {self._name!r} has no reference data")
        if stored and source is own:
            stored.pass_over("LegData")
        legs = read_legs(source, market, repays=True)
        self.terms = BondTerms(
            legs,
            self.get("Calendar", market.calendar, ql.NullCalendar()),
            self.get("SettlementDays", values.count, 0),
            self.get("IssueDate", values.date, ql.Date()),
        )
        self.terms.check()
        if len({leg.payer for leg in legs}) > 1:
            raise source.error("its legs must all be paid or all be received")
        self.quantity = own.get("BondNotional", values.number, 1.0) * (-1 if legs[0].payer else 1)
        if (reference := self.get("ReferenceCurveId", market.yield_curve, None)) is None:
            raise own.error("it needs a <ReferenceCurveId>")
        security, credit = (
            market.credits.security(self._name),
            self.get("CreditCurveId", self._credit, None),
        )
        usual = credit.recovery if credit else 0.0
        self.issuer = Issuer(
            reference,
            security.spread,
            credit,
            usual if security.recovery is None else security.recovery,
        )

    def get(self, tag: str, parse: Callable[[str], _Value], default: _Value) -> _Value:
        given = [node for node in self._nodes if node.child(tag)]
        for node in given[1:]:
            node.pass_over(tag)  # The trade's own value overrides it.
        return given[0].get(tag, parse) if given else default

    def _credit(self, name: str) -> Credit:
        credits, special = self._market.credits, f"__SECCRCRV_{self._name}_&_{name}_&_"
        return credits.credit(special if special in credits else name)

    def booked(self, instrument: ql.Instrument, sign: float = 1.0) -> Booking:
        legs = self.terms.legs
        notional = abs(self.quantity * min(legs, key=lambda leg: leg.starts[0]).notionals[0])
        return Booking(
            instrument, sign * self.quantity, notional, [x for leg in legs for x in leg.paid]
        )


def _last_day(call: Call) -> ql.Date:
    return call[1] if isinstance(call, tuple) else call.date()


def _plain_bond(trade: Node, data: Node, market: RatesMarket, reference: ReferenceData) -> _Bond:
    stored = reference.of(trade)
    found = _Bond(data.needed("BondData"), stored, market)
    if stored:
        stored.require_all_read()
    setting, issuer = "TreatSecuritySpreadAsCreditSpread", found.issuer
    if (
        issuer.spread
        and issuer.recovery
        and reference.setting(trade.get("TradeType", str), setting)
    ):
        raise trade.refusal(f"the setting {setting} is not supported")
    return found


def bond(trade: Node, market: RatesMarket, reference: ReferenceData) -> Booking:
    found = _plain_bond(trade, trade, market, reference)
    terms, curve = found.terms, found.issuer.curve().handle
    recoveries = found.issuer.recoveries(terms.legs, market.today)
    if not terms.has_formulas:
        return found.booked(Note(terms.bond(recoveries), discount_curve=curve))
    booking = found.booked(terms.note([], discount_curve=curve))
    if recoveries:  # A note on a formula takes no further payments.
        last = max(flow.date() for flow in recoveries)
        payments = ql.Bond(0, terms.calendar, booking.notional, last, ql.Date(), recoveries)
        part = Part("recovery", Note(payments, discount_curve=curve), booking.quantity)
        return booking._replace(parts=[part])
    return booking


def _delivery_curve(
    trade: Node, found: _Bond, market: RatesMarket, reference: ReferenceData, date: ql.Date
) -> ql.YieldTermStructureHandle:
    issuer, kind = found.issuer, trade.get("TradeType", str)
    if issuer.credit and issuer.credit.curve.survivalProbability(found.terms.legs[-1].paid[-1]) < 1:
        raise trade.refusal(
            f"a {kind} on a bond whose <CreditCurveId> lets it default is not supported"
        )
    if found.quantity <= 0:
        raise trade.refusal(f"a {kind} needs a bond that is received, in a positive amount")
    income = issuer._replace(
        reference=found.get("IncomeCurveId", market.yield_curve, issuer.reference)
    )
    if not reference.setting(kind, "SpreadOnIncomeCurve", kind == "BondOption"):
        income = income._replace(spread=0.0)
    return delivered_curve(market.discount_curve, issuer.curve(), income.curve(), date).handle


def _per_hundred(amount: float, bond: ql.Bond, delivery: ql.Date) -> float:
    if not (notional := bond.notional(delivery)):
        raise ValueError(f"its bond has been repaid by the delivery on {delivery.ISO()}")
    return float(_PAR * amount / notional)


def bond_option(trade: Node, market: RatesMarket, reference: ReferenceData) -> Booking:
    """Its strike is money for one of the bonds, of which there are <BondNotional>."""
    data = trade.needed("BondOptionData")
    option, found = data.needed("OptionData"), _plain_bond(trade, data, market, reference)
    option.only("Style", str, "European")
    # Without a default nothing knocks out. Either way of settling pays as much.
    data.pass_over("KnocksOut")
    option.pass_over("Settlement", "PayOffAtExpiry")
    data.only("Redemption", values.number, _PAR)
    if len(dates := option.listed("ExerciseDates", "ExerciseDate")) != 1:
        raise option.error("it needs one <ExerciseDate>")
    expiry, underlying, strike = (
        dates[0].value(values.date),
        found.terms.bond(),
        data.child("Strike"),
    )
    if strike is None:
        if (price := data.needed("StrikeData").child("StrikePrice")) is None:
            raise data.refusal("a strike that is not a <StrikePrice> is not supported")
        price.only("Currency", str, market.currency)
        strike = price.needed("Value")
    instrument = BondOption(
        option.get("OptionType", _option_type),
        _per_hundred(strike.value(values.number), underlying, expiry),
        *(expiry, underlying),
        dirty=not data.get("PriceType", _is_clean),
        discount_curve=_delivery_curve(trade, found, market, reference, expiry),
    )
    sign = option.get("LongShort", values.position)
    return with_premiums(found.booked(instrument, sign)._replace(dates=[]), option, market, sign)


def bond_forward(trade: Node, market: RatesMarket, reference: ReferenceData) -> Booking:
    """Its <Amount> is paid for all the bonds, once they have settled."""
    data = trade.needed("ForwardBondData")
    settlement, found = data.needed("SettlementData"), _plain_bond(trade, data, market, reference)
    data.pass_over("KnockOut")  # Without a default nothing knocks out.
    date, underlying = settlement.get("ForwardMaturityDate", values.date), found.terms.bond()
    if settlement.child("LockRate"):
        raise settlement.refusal("a <LockRate> is not supported")
    settlement.only("ForwardSettlementDate", values.date, date)
    if settlement.get("Settlement", _is_physical, True):
        date = underlying.settlementDate(date)
    curve = _delivery_curve(trade, found, market, reference, date)
    instrument = ForwardOnBond(
        _per_hundred(settlement.get("Amount", values.number) / found.quantity, underlying, date),
        *(date, underlying),
        dirty=settlement.get("SettlementDirty", values.flag, True),
        discount_curve=curve,
    )
    sign, parts = 1.0 if data.get("LongInForward", values.flag) else -1.0, []
    if premium := data.child("PremiumData"):
        flow = ql.SimpleCashFlow(
            premium.get("Amount", values.number), premium.get("Date", values.date)
        )
        if flow.amount() and flow.date() > market.today:
            parts.append(Part("premium", ql.Swap([[flow]], [True]), sign))
    return found.booked(instrument, sign)._replace(dates=[date], parts=parts)


def callable_bond(trade: Node, market: RatesMarket, reference: ReferenceData) -> Booking:
    """As in ORE, a default recovers a share of the bond's value, so it only raises the rate."""
    data, stored = trade.needed("CallableBondData"), reference.of(trade)
    found = _Bond(data.needed("BondData"), stored and stored.needed("BondData"), market)
    calls: list[Call] = []
    for tag, kind in (("CallData", ql.Callability.Call), ("PutData", ql.Callability.Put)):
        if node := data.child(tag) or (stored and stored.child(tag)):
            calls += _calls(node, kind, market)
        if stored and data.child(tag):
            stored.pass_over(tag)
    if stored:
        stored.require_all_read()
    terms, curve = found.terms, found.issuer.curve(1 - found.issuer.recovery)
    settled = terms.calendar.advance(market.today, terms.days, ql.Days)
    if any(market.today < date <= settled for date in map(_last_day, calls)):
        terms = terms._replace(days=0)  # A note drops the rights up to its settlement, unlike ORE.
    return found.booked(terms.note(calls, discount_curve=curve.handle))


def _calls(node: Node, kind: int, market: RatesMarket) -> list[Call]:
    """An American right is open from its date until the next. Prices are shares of the notional."""
    dates = read_schedule(node.needed("ScheduleData"), market.calendar).dates()

    def each(outer: str, parse: Callable[[str], _Value]) -> list[_Value]:
        if not (found := stepped(node.listed(outer, outer[:-1]), dates, parse)):
            raise node.error(f"it needs <{outer}>")
        return found

    terms = zip(
        *(dates, each("Styles", _is_american), each("Prices", values.number)),
        *(each("PriceTypes", _is_clean), each("IncludeAccruals", values.flag)),
        strict=True,
    )
    calls: list[Call] = []
    for i, (date, american, price, clean, with_accrual) in enumerate(terms):
        if not (clean or with_accrual):
            raise node.refusal("a dirty price less the accrued interest is not supported")
        quoted = ql.BondPrice.Clean if clean and with_accrual else ql.BondPrice.Dirty
        right = ql.Callability(ql.BondPrice(_PAR * price, quoted), kind, date)
        calls.append((right, dates[i + 1] - 1) if american and i + 1 < len(dates) else right)
    return calls
