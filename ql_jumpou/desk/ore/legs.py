"""The legs of a trade: fixed, IBOR and overnight ones here, and the way to the others."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import QuantLib as ql

from ...adapters.formulas import rate
from . import values
from .document import Node
from .formula_legs import (
    digital_leg,
    formula_leg,
    geared,
    limited,
    require_positive_gearing,
    swap_rate_leg,
    written_leg,
)
from .indexes import is_overnight
from .leg_terms import Leg, LegTerms, read_limits
from .rates_market import RatesMarket
from .schedules import by_period

_EXCHANGES = "NotionalInitialExchange", "NotionalAmortizingExchange", "NotionalFinalExchange"
_compounds = values.one_of("compounding", {"Compounded": True, "Simple": False})


def _fixed(terms: LegTerms, data: Node) -> Leg:
    if not (rates := by_period(data, "Rates", terms.schedule)):
        raise data.error("it needs a <Rate>")
    accruals = (terms.day_counter.yearFraction(*pair) for pair in pairwise(terms.schedule.dates()))
    notionals = terms.notionals([x * accrual for x, accrual in zip(rates, accruals, strict=True)])
    return Leg(False, terms.fixed_coupons(notionals, rates), plain=terms)


def _zero_coupon(terms: LegTerms, data: Node) -> Leg:
    """It is a fixed coupon at the simple rate that pays as much."""
    if len(terms.schedule) > 2:
        raise data.refusal("a zero coupon leg with several periods is not supported")
    if terms.day_counter == ql.OneDayCounter():
        raise data.refusal("a zero coupon leg with the day counter 1/1 is not supported")
    if not (rates := by_period(data, "Rates", terms.schedule)):
        raise data.error("it needs a <Rate>")
    years = terms.day_counter.yearFraction(*terms.schedule.dates())
    compounds = data.get("Compounding", _compounds, True)
    growth = (1 + rates[0]) ** years if compounds else 1 + rates[0] * years
    earned = growth - data.get("SubtractNotional", values.flag, True)
    accrual = ql.as_coupon(terms.fixed_coupons([1.0], [0.0])[0]).accrualPeriod()
    return Leg(False, terms.fixed_coupons(terms.notionals(), [earned / accrual]))


def _floating(terms: LegTerms, data: Node) -> Leg:
    index = data.get("Index", terms.market.index)
    gearings, spreads = terms.scaled(data)
    shared = {
        "paymentDayCounter": terms.day_counter,
        "paymentConvention": terms.convention,
        "paymentCalendar": terms.calendar,
        "paymentLag": terms.lag,
        "gearings": gearings,
        "spreads": spreads,
    }
    limits = read_limits(data, terms.schedule)
    if limits.naked:
        require_positive_gearing(terms, data)
    if limits.caps or limits.floors:
        data.only("LocalCapFloor", values.flag, False)
    data.pass_over("LocalCapFloor")  # Without limits it means nothing.
    shared |= {name: x for name, x in (("caps", limits.caps), ("floors", limits.floors)) if x}
    if is_overnight(index):
        shared |= _overnight_terms(data, index, any(spreads), limits.naked)
        flows = _built(ql.OvernightLeg, data, terms, index, shared)
    else:
        data.only("HasSubPeriods", values.flag, False)
        # ORE uses these only for overnight coupons, and for those with several resets.
        data.pass_over("IsAveraged", "IncludeSpread")
        for tag in ("Lookback", "RateCutoff"):
            data.only(tag, values.days, 0)
        if limits.naked:
            rates = geared(terms, data, rate(index, data.get("Index", str)))
            return formula_leg(terms, data, limited(rates, limits))
        shared["fixingDays"] = [data.get("FixingDays", values.count, index.fixingDays())]
        shared["isInArrears"] = data.get("IsInArrears", values.flag, False)
        flows = _built(ql.IborLeg, data, terms, index, shared)
    plain = not (limits.caps or limits.floors or shared.get("isInArrears"))
    return Leg(False, flows, plain=terms if plain else None, ibor=index)


def _built(
    make: Callable[..., Any],
    data: Node,
    terms: LegTerms,
    index: ql.IborIndex,
    given: dict[str, Any],
) -> list[ql.CashFlow]:
    try:
        return [*make(terms.notionals(), terms.schedule, index, **given)]
    except TypeError:
        raise data.refusal("these overnight coupons need a later release of QuantLib") from None


def _overnight_terms(
    data: Node, index: ql.IborIndex, has_spread: bool, naked: bool
) -> dict[str, Any]:
    """Only those that differ from the usual are given, since older releases lack some."""
    data.pass_over("HasSubPeriods")  # ORE uses it only for IBOR coupons.
    averaged = data.get("IsAveraged", values.flag, False)
    found: dict[str, Any] = {"averagingMethod": ql.RateAveraging.Simple} if averaged else {}
    if data.get("IncludeSpread", values.flag, False) and has_spread and not averaged:
        found["compoundSpreadDaily"] = True
    if not data.get("IsInArrears", values.flag, True):
        found["inArrears"] = False
    if naked:
        found["nakedOption"] = True
    if cutoff := data.get("RateCutoff", values.count, 0):
        found["lockoutDays"] = cutoff
    lookback = data.get("Lookback", values.days, 0)
    lag = data.get("FixingDays", values.count, index.fixingDays())
    if data.get("ObservationShift", values.flag, True) and lookback:
        if lag:
            raise data.refusal("an observation shift together with fixing days is not supported")
        found["applyObservationShift"] = True
    if lookback + lag != index.fixingDays():
        found["lookbackDays"] = lookback + lag
    return found


def _payments(node: Node, market: RatesMarket) -> Leg:
    calendar = node.get("PaymentCalendar", market.calendar, ql.NullCalendar())
    convention = node.get("PaymentConvention", values.convention, ql.Unadjusted)
    node.pass_over("DayCounter")  # Nothing accrues.
    flows = []
    for entry in node.needed("CashflowData").listed("Cashflow", "Amount"):
        if (date := entry.attribute("date", values.date, None)) is None:
            raise entry.error("it needs a date")
        flows.append(
            ql.SimpleCashFlow(entry.value(values.number), calendar.adjust(date, convention))
        )
    return Leg(False, sorted(flows, key=lambda flow: flow.date()))


_READERS = {
    "Fixed": _fixed,
    "ZeroCouponFixed": _zero_coupon,
    "Floating": _floating,
    "CMS": swap_rate_leg,
    "CMSSpread": swap_rate_leg,
    "DigitalCMS": digital_leg,
    "DigitalCMSSpread": digital_leg,
    "FormulaBased": written_leg,
}
_reader = values.one_of("kind of leg", _READERS)


def terms_of(node: Node, market: RatesMarket) -> tuple[LegTerms, Node]:
    """A leg's shared terms, and the block of its own kind."""
    node.pass_over("Currency")  # The portfolio has already sorted the trades by currency.
    data = node.needed(f"{node.get('LegType', str)}LegData")
    index = data.get("Index", market.index) if data.tag == "FloatingLegData" else None
    overnight = index.fixingCalendar() if index and is_overnight(index) else None
    return LegTerms(node, market, overnight), data


def read_leg(node: Node, market: RatesMarket, has_side: bool = True) -> Leg:
    if node.get("LegType", str) == "Cashflow":
        node.pass_over("Currency")
        leg = _payments(node, market)
    else:
        leg = node.get("LegType", _reader)(*terms_of(node, market))
    payer = has_side and node.get("Payer", values.flag)
    return leg._replace(payer=payer, exchanges=_exchanges(node, leg, market))


def _exchanges(node: Node, leg: Leg, market: RatesMarket) -> list[ql.CashFlow]:
    """The holder of the coupons lends the notional, and gets it back."""
    notionals = node.child("Notionals")
    if (flags := notionals and notionals.child("Exchanges")) is None:
        return []
    first, between, last = (flags.get(tag, values.flag, False) for tag in _EXCHANGES)
    coupons = leg.coupons
    amounts = [(-coupons[0].nominal(), coupons[0].accrualStartDate())] * first
    for before, after in pairwise(coupons if between else ()):
        amounts.append((before.nominal() - after.nominal(), after.accrualStartDate()))
    amounts += [(coupons[-1].nominal(), coupons[-1].accrualEndDate())] * last
    calendar = node.get("PaymentCalendar", market.calendar, ql.NullCalendar())
    lag = node.get("NotionalPaymentLag", values.days, 0)
    convention = node.get("PaymentConvention", values.convention, ql.Following)
    return [
        ql.SimpleCashFlow(amount, calendar.advance(date, lag, ql.Days, convention))
        for amount, date in amounts
        if amount
    ]
