"""Coupons on an IBOR or an overnight index."""

from itertools import pairwise

import QuantLib as ql

from .....adapters.formulas import rate
from ....market.legs import is_overnight
from ....trades.legs import Daily, Floating, Formulas, Limits
from .. import values
from ..document import Node
from ..market.fallbacks import Fallback
from .formula_legs import formulas, geared
from .leg_terms import LegTerms

BROKEN_PERIOD = 7
"""Holidays make a period differ from its index's own by at most so many days."""
_LONGEST_LOOKBACK = 800  # A rate in advance looks a year back, and a lag is at most another year.
_FALLBACK_SHIFT = 2  # ISDA's fallback observes the overnight rate so many business days earlier.


def floating(terms: LegTerms, data: Node) -> Floating | Formulas:
    limits = terms.limits(data)
    if fallback := data.get("Index", terms.market.ibor_fallback):
        return _replaced(terms, data, limits, fallback)
    index = _index(terms, data)
    if is_overnight(index):
        return Floating(
            index, *terms.scaled(data), limits, daily=_daily(terms, data, limits, index)
        )
    _check_ibor_terms(data)
    if limits.naked:
        return formulas(data, limits.on(geared(terms, data, rate(index, data.get("Index", str)))))
    fixing = data.get("FixingDays", values.count, None), data.get("IsInArrears", values.flag, False)
    return Floating(index, *terms.scaled(data), limits, *fixing)


def _index(terms: LegTerms, data: Node) -> ql.IborIndex:
    """A leg may bring past fixings of its own, which no other trade sees."""
    index, own = data.get("Index", terms.market.index), {}
    for entry in data.listed("HistoricalFixings", "Fixing"):
        date = entry.attribute("fixingDate", values.date, None)
        if date is None or not index.isValidFixingDate(date):
            raise entry.error("it needs a fixingDate on which its index fixes")
        own[int(date.serialNumber())] = entry.value(values.number)
    since = terms.schedule[0] - _LONGEST_LOOKBACK
    return terms.market.with_fixings(data.get("Index", str), own, since) if own else index


def _check_ibor_terms(data: Node) -> None:
    data.only("HasSubPeriods", values.flag, False)
    # ORE uses these only for overnight coupons, and for those with several resets.
    data.pass_over("IsAveraged", "IncludeSpread", "LocalCapFloor")
    for tag in ("Lookback", "RateCutoff"):
        data.only(tag, values.days, 0)


def _daily(terms: LegTerms, data: Node, limits: Limits, index: ql.IborIndex) -> Daily:
    data.pass_over("HasSubPeriods")  # ORE uses it only for IBOR coupons.
    averaged, has_limits = data.get("IsAveraged", values.flag, False), any(limits)
    if data.get("IncludeSpread", values.flag, False) and any(terms.scaled(data)[1]):
        if not averaged:  # QuantLib leaves such a spread out of each day that is still to fix.
            raise data.refusal("<IncludeSpread>, a spread that is compounded, is not supported")
        if has_limits:
            raise data.refusal("<IncludeSpread> on an average with limits is not supported")
    lookback = data.get("Lookback", values.days, 0)
    lag = data.get("FixingDays", values.count, index.fixingDays())
    if shifted := data.get("ObservationShift", values.flag, True) and bool(lookback):
        if lag:
            raise data.refusal("an observation shift together with fixing days is not supported")
        terms.market.notices.routine(
            "observation_shift",
            "a coupon with an observation shift accrues over its own period, as ISDA defines it",
            "ORE lets it accrue over the shifted one",
        )
    return Daily(
        averaged,
        None if lookback + lag == index.fixingDays() else lookback + lag,
        data.get("RateCutoff", values.count, 0),
        shifted,
        in_advance=not data.get("IsInArrears", values.flag, True),
        limited=data.get("LocalCapFloor", values.flag, False) and has_limits,
    )


def _replaced(terms: LegTerms, data: Node, limits: Limits, fallback: Fallback) -> Floating:
    """A discontinued IBOR's coupon pays the overnight rate of its period, plus a spread."""
    market, name = terms.market, data.get("Index", str)
    ibor, (gearings, spreads) = market.conventions.index(name), terms.scaled(data)
    _check_ibor_terms(data)
    data.only("IsInArrears", values.flag, False)
    data.only("FixingDays", values.count, ibor.fixingDays())
    for start, end in pairwise(terms.schedule.dates()):
        broken = abs(start + ibor.tenor() - end) > BROKEN_PERIOD
        unpaid = terms.periods.payment.date(end) > market.today
        if unpaid and (broken or ibor.fixingDate(start) < fallback.date):
            raise data.refusal(
                f"the fallback of {name} is not supported for the coupon from {start.ISO()}, which "
                "fixed before it began or has another length than the index"
            )
    market.notices.routine(
        "fallback_rate",
        f"coupons on {name} pay its fallback, which is {fallback.overnight} in arrears plus "
        f"{1e4 * fallback.spread:g} bp",
    )
    spreads = [x + gearing * fallback.spread for gearing, x in zip(gearings, spreads, strict=True)]
    daily = Daily(lookback=_FALLBACK_SHIFT, shifted=True)
    return Floating(market.index(fallback.overnight), gearings, spreads, limits, daily=daily)
