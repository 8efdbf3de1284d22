"""The legs of a trade: those with known payments here, and the way to the others."""

from collections.abc import Callable
from itertools import chain, compress, pairwise

import QuantLib as ql

from ....market.legs import Payment
from ....trades.legs import Exchanges, Fixed, Floating, Formulas, Leg
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .floating_legs import floating
from .formula_legs import digitals, swap_rate_formulas, written
from .leg_terms import LegTerms
from .schedules import by_period

_EXCHANGES = "NotionalInitialExchange", "NotionalAmortizingExchange", "NotionalFinalExchange"
_compounds = values.one_of("compounding", {"Compounded": True, "Simple": False})


def _fixed(terms: LegTerms, data: Node) -> Fixed:
    if not (rates := by_period(data, "Rates", terms.schedule)):
        raise data.error("it needs a <Rate>")
    return Fixed(rates)


def _zero_coupon(terms: LegTerms, data: Node) -> Fixed:
    if len(terms.schedule) > 2:
        raise data.refusal("a zero coupon leg with several periods is not supported")
    if terms.periods.day_counter == ql.OneDayCounter():
        raise data.refusal("a zero coupon leg with the day counter 1/1 is not supported")
    (rate,), years = (
        _fixed(terms, data).rates,
        terms.periods.day_counter.yearFraction(*terms.schedule.dates()),
    )
    growth = (1 + rate) ** years if data.get("Compounding", _compounds, True) else 1 + rate * years
    return Fixed.paying(terms.periods, growth - data.get("SubtractNotional", values.flag, True))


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
    return Leg.of_payments(flows)


_READERS: dict[str, Callable[[LegTerms, Node], Fixed | Floating | Formulas]] = {
    "Fixed": _fixed,
    "ZeroCouponFixed": _zero_coupon,
    "Floating": floating,
    "CMS|CMSSpread|DurationAdjustedCMS": swap_rate_formulas,
    "DigitalCMS|DigitalCMSSpread": digitals,
    "FormulaBased": written,
}
_reader = values.one_of("kind of leg", _READERS)


def read_legs(data: Node, market: RatesMarket, repays: bool = False) -> list[Leg]:
    if not (nodes := data.children("LegData")):
        raise data.error("it needs a <LegData>")
    return [read_leg(x, market, repays)._replace(payer=x.get("Payer", values.flag)) for x in nodes]


def read_leg(node: Node, market: RatesMarket, repays: bool = False) -> Leg:
    """A leg that `repays` its notional by itself is a bond's, whose exchanges ORE does not read."""
    node.pass_over("Currency")  # The portfolio has already sorted the trades by currency.
    if node.get("LegType", str) == "Cashflow":
        return _payments(node, market)
    read, terms, interest = node.get("LegType", _reader), LegTerms(node, market), []
    coupons = read(terms, terms.data)
    if isinstance(coupons, Fixed) and read is _fixed:
        periods = zip(coupons.rates, pairwise(terms.schedule.dates()), strict=True)
        interest = [
            rate * terms.periods.day_counter.yearFraction(*dates) for rate, dates in periods
        ]
    leg = Leg(terms.periods, terms.notionals(interest), coupons)
    if repays:
        node.needed("Notionals").pass_over("Exchanges")
        return leg
    return leg._replace(exchanges=_exchanges(terms))


def _exchanges(terms: LegTerms) -> Exchanges | None:
    node, market = terms.node, terms.market
    if not (blocks := node.listed("Notionals", "Exchanges")):  # Even an empty block counts.
        return None
    for tag in (tag for tag in _EXCHANGES[::2] if blocks[0].child(tag) is None):
        raise blocks[0].refusal(
            f"<Exchanges> needs a <{tag}>. Without it, ORE's code takes true and its guide false"
        )
    payment = Payment(
        node.get("PaymentCalendar", market.calendar, ql.NullCalendar()),
        node.get("PaymentConvention", values.convention, ql.Following),
        node.get("NotionalPaymentLag", values.days, 0),
    )
    flags = [blocks[0].get(tag, values.flag, False) for tag in _EXCHANGES]
    first, *between, last = terms.schedule.dates()
    by_guide = payment._replace(calendar=terms.periods.payment.calendar)
    for date in chain(*compress(([first], between, [last]), flags)):
        if by_guide.date(date) != payment.date(date):
            raise node.refusal(
                f"the exchange of {date.ISO()} needs a <PaymentCalendar>. Without it, ORE's code "
                "knows no holidays and its guide takes the schedule's"
            )
    return Exchanges(payment, *flags) if any(flags) else None
