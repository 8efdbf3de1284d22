"""Bonds and callable bonds, with their reference data and their issuers' credit."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import QuantLib as ql

from .....adapters.formula_leg import FormulaLeg
from .....adapters.note import Call, Note
from ....exposure.sets import Credit
from ....market.curves.live import Curve
from ....market.curves.shapes import Shape
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from ..run_file import Run
from .booking import Booking, Part
from .legs import read_leg
from .schedules import read_schedule, stepped

_Value = TypeVar("_Value")
_HARMLESS = (
    *("IssuerId", "SubType", "CreditGroup", "CreditRisk"),  # These sort the risk in ORE's reports.
    *("PriceQuoteMethod", "PriceQuoteBaseValue", "PriceType"),  # No quoted price is used.
    *("IncomeCurveId", "VolatilityCurveId"),  # These serve forwards and options on the bond.
)
_is_american = values.one_of("style", {"Bermudan": False, "American": True})
_is_clean = values.one_of("kind of price", {"Clean": True, "Dirty": False})
_PAR = 100.0


class ReferenceData:
    """The terms of securities, and the one setting of ORE's engines that changes their value."""

    def __init__(self, run: Run) -> None:
        self._run, self._data = run, dict[tuple[str, str], tuple[ql.Date, Node]]()
        for document in run.documents("reference data", "ReferenceData"):
            for node in document.children("ReferenceDatum"):
                key = node.get("Type", str, ""), node.attribute("id", str, "")
                since = node.attribute("validFrom", values.date, ql.Date.minDate())
                if self._data.get(key, (since,))[0] <= since <= run.date:
                    self._data[key] = since, node

    def of(self, trade: Node) -> Node | None:
        """The block of reference data for a bond or a callable bond."""
        kind, names = trade.get("TradeType", str), trade.texts_below("SecurityId")
        found = self._data.get((kind, names[0])) if names else None
        return found and found[1].afresh().needed(f"{kind}ReferenceData")

    @cached_property
    def spread_is_credit(self) -> bool:
        """Whether a security's spread adds to its hazard rate, and not to the discounting rate."""
        root = self._run.document("pricing engines", "PricingEngines")
        for product in root.children("Product") if root else ():
            for node in product.listed("ModelParameters", "Parameter"):
                names = product.attribute("type", str, ""), node.attribute("name", str, "")
                if names == ("Bond", "TreatSecuritySpreadAsCreditSpread"):
                    return node.value(values.flag)
        return False


class _Bond:
    """A <BondData>, with what it lacks taken from the reference data."""

    def __init__(self, own: Node, stored: Node | None, market: RatesMarket) -> None:
        self._nodes, self._market = [own, *filter(None, [stored])], market
        for node in self._nodes:
            node.pass_over(*_HARMLESS)
        self._name, self.size = (
            own.get("SecurityId", str),
            own.get("BondNotional", values.number, 1.0),
        )
        source = next((node for node in self._nodes if node.children("LegData")), None)
        if source is None:
            raise own.error(f"it has no <LegData>, and {self._name!r} has no reference data")
        if stored and source is own:
            stored.pass_over("LegData")
        self.legs = [read_leg(node, market, repays=True) for node in source.children("LegData")]
        self._check(source)
        self.coupons = sorted((c for leg in self.legs for c in leg.coupons), key=lambda c: c.date())
        self.days = self._get("SettlementDays", values.count, 0)
        self.calendar = self._get("Calendar", market.calendar, ql.NullCalendar())
        self.issue = self._get("IssueDate", values.date, ql.Date())
        reference = self._get("ReferenceCurveId", market.yield_curve, None)
        if reference is None:
            raise own.error("it needs a <ReferenceCurveId>")
        self.reference, security = reference, market.credits.security(self._name)
        self.spread, self.credit = security.spread, self._get("CreditCurveId", self._credit, None)
        usual = self.credit.recovery if self.credit else 0.0
        self.recovery = usual if security.recovery is None else security.recovery

    def _get(self, tag: str, parse: Callable[[str], _Value], default: _Value) -> _Value:
        given = [node for node in self._nodes if node.child(tag)]
        for node in given[1:]:
            node.pass_over(tag)  # The trade's own value overrides it.
        return given[0].get(tag, parse) if given else default

    def _credit(self, name: str) -> Credit:
        credits, special = self._market.credits, f"__SECCRCRV_{self._name}_&_{name}_&_"
        return credits.credit(special if special in credits else name)

    def _check(self, node: Node) -> None:
        legs = self.legs
        if len({leg.payer for leg in legs}) > 1:
            raise node.error("its legs must all be paid or all be received")
        if any(not leg.coupons for leg in legs):
            raise node.refusal("a bond with a leg of single payments is not supported")
        spans = sorted(
            (x.coupons[0].accrualStartDate(), x.coupons[-1].accrualEndDate()) for x in legs
        )
        if any(end > start for (_, end), (start, _) in pairwise(spans)):
            raise node.refusal("a bond whose legs overlap is not supported")
        if len(legs) > 1 and any(leg.formulas for leg in legs):
            raise node.refusal(
                "a bond with several legs, one of them on a formula, is not supported"
            )

    def note(self, curve: Curve, extra: list[ql.CashFlow], calls: list[Call]) -> Note:
        days, today = self.days, self._market.today
        settled = self.calendar.advance(today, days, ql.Days)
        if any(today < date <= settled for date in map(_last_day, calls)):
            days = 0  # A note drops the rights up to its settlement, but a holder still has them.
        if formulas := self.legs[0].formulas:
            leg: FormulaLeg = formulas.leg()
            terms = {"settlement_days": days, "calendar": self.calendar}
            return Note(leg, calls, discount_curve=curve.handle, **terms)
        flows = sorted(
            [*extra, *(x for leg in self.legs for x in leg.flows)], key=lambda x: x.date()
        )
        issue = self.issue if self.issue < flows[0].date() or not extra else ql.Date()
        return Note(ql.Bond(days, self.calendar, issue, flows), calls, discount_curve=curve.handle)

    def risky_curve(self, power: float) -> Curve:
        """The reference curve, with the spread, and with this power of the chance of survival."""
        reference, spread = self.reference, self.spread
        default_curve = self.credit.curve if self.credit else None
        if default_curve is None and not spread:
            return reference
        timeline, today = reference.timeline, self._market.today
        # The two curves may count time differently. For counts of actual days this is exact.
        later = today + ql.Period(40, ql.Years)
        ratio = (
            default_curve.timeFromReference(later) / timeline(later - today)
            if default_curve
            else 1.0
        )

        def build() -> Shape:
            safe = reference.shape().discount

            def discount(t: float) -> float:
                survival = default_curve.survivalProbability(t * ratio) if default_curve else 1.0
                return float(safe(t) * math.exp(-spread * t) * survival**power)

            return Shape(timeline, discount)

        ends = default_curve and not default_curve.allowsExtrapolation()
        end = (
            min(reference.end, default_curve.maxDate()) if default_curve and ends else reference.end
        )
        return Curve(timeline, build, [reference], end=end)

    def recoveries(self) -> list[ql.CashFlow]:
        """A default in a coupon's period recovers a share of the notional, in the period's middle.

        Each is a payment for those who survive until then, which is worth as much.
        """
        flows, today = [], self._market.today
        for coupon in self.coupons if self.credit and self.recovery else ():
            assert self.credit is not None
            start, end = max(coupon.accrualStartDate(), today), coupon.accrualEndDate()
            if start < end and coupon.date() > today:
                middle, survival = (
                    start + max((end - start) // 2, 1),
                    self.credit.curve.survivalProbability,
                )
                share = (survival(start) - survival(end)) / survival(middle)
                flows.append(ql.SimpleCashFlow(coupon.nominal() * self.recovery * share, middle))
        return flows

    def booked(self, note: Note) -> Booking:
        quantity = -self.size if self.legs[0].payer else self.size
        notional = abs(self.size * self.coupons[0].nominal())
        return Booking(note, quantity, notional, [coupon.date() for coupon in self.coupons])


def _last_day(call: Call) -> ql.Date:
    return call[1] if isinstance(call, tuple) else call.date()


def bond(trade: Node, market: RatesMarket, reference: ReferenceData) -> Booking:
    stored = reference.of(trade)
    terms = _Bond(trade.needed("BondData"), stored, market)
    if stored:
        stored.require_all_read()
    if terms.spread and terms.recovery and reference.spread_is_credit:
        raise trade.refusal("the setting TreatSecuritySpreadAsCreditSpread is not supported")
    curve, recoveries = terms.risky_curve(1.0), terms.recoveries()
    booking = terms.booked(terms.note(curve, recoveries, []))
    if recoveries and terms.legs[0].formulas:  # A leg of formulas takes no further payments.
        last = recoveries[-1].date()
        payments = ql.Bond(0, terms.calendar, booking.notional, last, ql.Date(), recoveries)
        part = Part("recovery", Note(payments, discount_curve=curve.handle), booking.quantity)
        return booking._replace(parts=[part])
    return booking


def callable_bond(trade: Node, market: RatesMarket, reference: ReferenceData) -> Booking:
    """As in ORE, a default recovers a share of the bond's value, so it only raises the rate."""
    data, stored = trade.needed("CallableBondData"), reference.of(trade)
    terms = _Bond(data.needed("BondData"), stored and stored.needed("BondData"), market)
    calls: list[Call] = []
    for tag, kind in (("CallData", ql.Callability.Call), ("PutData", ql.Callability.Put)):
        if node := data.child(tag) or (stored and stored.child(tag)):
            calls += _calls(node, kind, market)
        if stored and data.child(tag):
            stored.pass_over(tag)
    if stored:
        stored.require_all_read()
    return terms.booked(terms.note(terms.risky_curve(1 - terms.recovery), [], calls))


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
