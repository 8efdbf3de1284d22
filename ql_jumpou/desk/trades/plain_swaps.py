"""A plain swap as a contract, for a run that only needs its price.

To build QuantLib's coupons and read them back would take as long as all the rest of such a run.
"""

import re
from collections.abc import Sequence

import QuantLib as ql

from ...adapters.contracts import contract
from ...adapters.contracts.trade import Trade
from ...adapters.native.curve_quotes import ON_ITS_OWN_DATE
from ...adapters.readers.quick_legs import plain_periods
from ...core.formula import Formula, line
from ..market.legs import is_overnight
from .legs import Daily, Leg
from .swaps import is_level, plain_pair, swap


def swap_to_price(legs: Sequence[Leg]) -> "Trade | ql.Instrument":
    """Any other swap is built as usual."""
    if (pair := plain_pair(legs)) is None or not is_level(*pair):
        return swap(legs)
    fixed, rates, floating, terms = pair
    if terms.daily != Daily() or not all(_is_usual(leg, terms.source) for leg in legs):
        return swap(legs)
    if is_overnight(terms.source) and floating.periods.day_counter != terms.source.dayCounter():
        return swap(legs)
    found = []
    for leg, formula in ((fixed, Formula(rates.rates[0])), (floating, line(1.0, terms.spreads[0]))):
        schedule, counter, (_, convention, lag) = leg.periods
        periods = plain_periods(terms.source, leg is fixed, schedule, counter, convention, lag)
        notionals = [-x for x in leg.notionals] if leg.payer else leg.notionals
        found.append(contract.Leg((*periods,), (*notionals,), (formula,) * len(periods)))
    whole = contract.Contract((*found,))
    return Trade("swap", ql.Swap, lambda: whole)


def _is_usual(leg: Leg, index: ql.IborIndex) -> bool:
    """Whether its periods end on the index's business days, and each is paid soon after its end.

    For two of the day counters, a period's own dates are not enough.
    """
    schedule, counter, payment = leg.periods
    on_time = payment.lag <= ON_ITS_OWN_DATE and schedule.businessDayConvention() != ql.Unadjusted
    calendars = payment.calendar, schedule.calendar()
    return (
        on_time
        and not re.search("ISMA|Canadian", counter.name())
        and all(x == index.fixingCalendar() for x in calendars)
    )
