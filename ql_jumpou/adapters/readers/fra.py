"""Forward rate agreements. One is discounted on its own curve, as QuantLib does it."""

from functools import partial

import QuantLib as ql

from ...core.formula import line
from ..contracts.contract import Contract, Leg, Period, PeriodRate
from ..contracts.trade import Trade
from ..native.constructors import FraTerms, recorded
from ..native.feeds import curve_feed, index_feed
from .rates import between


def _discount_rate(index: ql.IborIndex, fixing: ql.Date, accrual: float) -> float:
    rate = float(index.fixing(fixing))
    return rate / (1 + rate * accrual)


def _contract(terms: FraTerms) -> Contract:
    """At its start it pays (F − K)·T/(1 + F·T), which is linear in the discount rate F/(1 + F·T).

    If it has an end of its own, QuantLib takes F from the curve even after the fixing date.
    """
    index, source = terms.ibor, None
    start, finish, accrual = period = between(index, terms.start, terms.end)
    fixing = finish
    if not terms.own_period:
        value_date = index.valueDate(fixed_on := index.fixingDate(terms.start))
        if between(index, value_date, index.maturityDate(value_date)) != period:
            source = partial(_discount_rate, index, fixed_on, accrual)
        fixing = fixed_on.serialNumber()
    rate = PeriodRate(index_feed(index), fixing, finish, start, -accrual, start, source)
    nominal = terms.notional if terms.position == ql.Position.Long else -terms.notional
    formula = line(1 + terms.strike * accrual, -terms.strike)
    return Contract(
        (Leg.level([Period(start, start, accrual, (rate,))], nominal, formula),),
        ends=start,
        discounting=curve_feed(terms.curve or index.forwardingTermStructure()),
    )


def read_fra(agreement: ql.ForwardRateAgreement) -> Trade:
    """One that was built before the import hides its terms, and is worth what it says."""
    if not isinstance(terms := recorded(agreement), FraTerms):
        return Trade("FRA", ql.ForwardRateAgreement, lambda: Contract((), own_value=agreement.NPV))
    # While its own handle is empty, it is discounted on its index's curve.
    awaited = [curve_feed(terms.curve).watch] if terms.curve is not None and not terms.curve else []
    return Trade("FRA", ql.ForwardRateAgreement, partial(_contract, terms), awaited=awaited)
