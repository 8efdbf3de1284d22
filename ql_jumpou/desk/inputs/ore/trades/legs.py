"""The legs of a trade: those with known payments here, and the way to the others."""

from itertools import pairwise

import QuantLib as ql

from ....market.legs import is_overnight
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .floating_legs import floating_leg
from .formula_legs import digital_leg, swap_rate_leg, written_leg
from .leg_terms import Leg, LegTerms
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
    "Floating": floating_leg,
    "CMS": swap_rate_leg,
    "CMSSpread": swap_rate_leg,
    "DurationAdjustedCMS": swap_rate_leg,
    "DigitalCMS": digital_leg,
    "DigitalCMSSpread": digital_leg,
    "FormulaBased": written_leg,
}
_reader = values.one_of("kind of leg", _READERS)


def terms_of(node: Node, market: RatesMarket) -> tuple[LegTerms, Node]:
    """A leg's shared terms, and the block of its own kind."""
    node.pass_over("Currency")  # The portfolio has already sorted the trades by currency.
    data = node.needed(f"{node.get('LegType', str)}LegData")
    index = data.get("Index", market.conventions.index) if data.tag == "FloatingLegData" else None
    overnight = index.fixingCalendar() if index and is_overnight(index) else None
    return LegTerms(node, market, overnight), data


def read_leg(node: Node, market: RatesMarket, has_side: bool = True, repays: bool = False) -> Leg:
    """A leg that `repays` its notional by itself is a bond's, whose exchanges ORE does not read."""
    if node.get("LegType", str) == "Cashflow":
        node.pass_over("Currency")
        leg = _payments(node, market)
    else:
        leg = node.get("LegType", _reader)(*terms_of(node, market))
    payer = has_side and node.get("Payer", values.flag)
    if repays and (notionals := node.child("Notionals")):
        notionals.pass_over("Exchanges")
        return leg._replace(payer=payer)
    return leg._replace(payer=payer, exchanges=_exchanges(node, leg, market))


def _exchanges(node: Node, leg: Leg, market: RatesMarket) -> list[ql.CashFlow]:
    """The holder of the coupons lends the notional, and gets it back."""
    if not (blocks := node.listed("Notionals", "Exchanges")):  # Even an empty block counts.
        return []
    flags = blocks[0]
    for tag in (tag for tag in _EXCHANGES[::2] if flags.child(tag) is None):
        raise flags.refusal(
            f"<Exchanges> needs a <{tag}>. Without it, ORE's code takes true and its guide false"
        )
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
