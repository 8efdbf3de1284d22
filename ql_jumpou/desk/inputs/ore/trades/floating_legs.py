"""Legs on an IBOR or an overnight index."""

from collections.abc import Callable
from typing import Any

import QuantLib as ql

from .....adapters.formulas import rate
from .....adapters.readers.rates import divides_by_its_accrual, runs_between_business_days
from ....market.legs import is_overnight
from .. import values
from ..document import Node
from ..market.fallbacks import Fallback
from .formula_legs import formula_leg, geared, limited, require_positive_gearing
from .leg_terms import Leg, LegTerms, Limits, read_limits

BROKEN_PERIOD = 7
"""Holidays make a period differ from its index's own by at most so many days."""
_FALLBACK_SHIFT = 2  # ISDA's fallback observes the overnight rate so many business days earlier.


def floating_leg(terms: LegTerms, data: Node) -> Leg:
    limits = read_limits(data, terms.schedule)
    if limits.naked:
        require_positive_gearing(terms, data)
    if fallback := data.get("Index", terms.market.ibor_fallback):
        return _replaced(terms, data, limits, fallback)
    index = _index(terms, data)
    if is_overnight(index):
        return _overnight(terms, data, limits, index, _daily_terms(terms, data, limits, index))
    _check_ibor_terms(data)
    if limits.naked:
        rates = geared(terms, data, rate(index, data.get("Index", str)))
        return formula_leg(terms, data, limited(rates, limits))
    in_arrears = data.get("IsInArrears", values.flag, False)
    own = {"fixingDays": [data.get("FixingDays", values.count, index.fixingDays())]}
    flows = _flows(ql.IborLeg, terms, data, limits, index, own | {"isInArrears": in_arrears})
    plain = not (limits.caps or limits.floors or in_arrears)
    return Leg(False, flows, plain=terms if plain else None, ibor=index)


def _index(terms: LegTerms, data: Node) -> ql.IborIndex:
    """A leg may bring past fixings of its own, which no other trade sees."""
    index, own = data.get("Index", terms.market.index), {}
    for entry in data.listed("HistoricalFixings", "Fixing"):
        date = entry.attribute("fixingDate", values.date, None)
        if date is None or not index.isValidFixingDate(date):
            raise entry.error("it needs a fixingDate on which its index fixes")
        own[int(date.serialNumber())] = entry.value(values.number)
    return terms.market.with_fixings(data.get("Index", str), own) if own else index


def _check_ibor_terms(data: Node) -> None:
    data.only("HasSubPeriods", values.flag, False)
    # ORE uses these only for overnight coupons, and for those with several resets.
    data.pass_over("IsAveraged", "IncludeSpread", "LocalCapFloor")
    for tag in ("Lookback", "RateCutoff"):
        data.only(tag, values.days, 0)


def _flows(
    make: Callable[..., Any],
    terms: LegTerms,
    data: Node,
    limits: Limits,
    index: ql.IborIndex,
    own: dict[str, Any],
) -> list[ql.CashFlow]:
    gearings, spreads = terms.scaled(data)
    shared = {
        "paymentDayCounter": terms.day_counter,
        "paymentConvention": terms.convention,
        "paymentCalendar": terms.calendar,
        "paymentLag": terms.lag,
        "gearings": gearings,
        "spreads": spreads,
    }
    shared |= {name: x for name, x in (("caps", limits.caps), ("floors", limits.floors)) if x}
    return [*make(terms.notionals(), terms.schedule, index, **shared | own)]


def _overnight(
    terms: LegTerms, data: Node, limits: Limits, index: ql.IborIndex, own: dict[str, Any]
) -> Leg:
    own = own | {"nakedOption": True} if limits.naked else own
    try:
        flows = _flows(ql.OvernightLeg, terms, data, limits, index, own)
    except TypeError:
        raise data.refusal("these overnight coupons need a later release of QuantLib") from None
    _check_accruals(terms, data, index, "averagingMethod" in own)
    return Leg(False, flows, plain=None if limits.caps or limits.floors else terms, ibor=index)


def _check_accruals(terms: LegTerms, data: Node, index: ql.IborIndex, averaged: bool) -> None:
    """The rate is the interest over the index's own count of days. QuantLib may use another."""
    if terms.day_counter != index.dayCounter() and (averaged or divides_by_its_accrual()):
        problem = (
            "is not supported on an average" if averaged else "needs a later release of QuantLib"
        )
        raise data.refusal(f"a <DayCounter> that is not the overnight index's {problem}")
    ahead = [date for date in terms.schedule.dates() if date > terms.market.today]
    if runs_between_business_days() and not all(map(index.isValidFixingDate, ahead)):
        raise data.refusal(
            "overnight periods that end on holidays need a later release of QuantLib"
        )


def _daily_terms(
    terms: LegTerms, data: Node, limits: Limits, index: ql.IborIndex
) -> dict[str, Any]:
    """Only those that differ from the usual are given, since older releases lack some."""
    data.pass_over("HasSubPeriods")  # ORE uses it only for IBOR coupons.
    averaged = data.get("IsAveraged", values.flag, False)
    found: dict[str, Any] = {"averagingMethod": ql.RateAveraging.Simple} if averaged else {}
    has_limits = bool(limits.caps or limits.floors)
    if data.get("IncludeSpread", values.flag, False) and any(terms.scaled(data)[1]):
        if not averaged:  # QuantLib leaves such a spread out of each day that is still to fix.
            raise data.refusal("<IncludeSpread>, a spread that is compounded, is not supported")
        if has_limits:
            raise data.refusal("<IncludeSpread> on an average with limits is not supported")
    if data.get("LocalCapFloor", values.flag, False) and has_limits:
        found["dailyCapFloor"] = True
    if not data.get("IsInArrears", values.flag, True):
        found["inArrears"] = False
    if cutoff := data.get("RateCutoff", values.count, 0):
        found["lockoutDays"] = cutoff
    lookback = data.get("Lookback", values.days, 0)
    lag = data.get("FixingDays", values.count, index.fixingDays())
    if data.get("ObservationShift", values.flag, True) and lookback:
        if lag:
            raise data.refusal("an observation shift together with fixing days is not supported")
        found["applyObservationShift"] = True
        terms.market.notices.routine(
            "observation_shift",
            "a coupon with an observation shift accrues over its own period, as ISDA defines it",
            "ORE lets it accrue over the shifted one",
        )
    if lookback + lag != index.fixingDays():
        found["lookbackDays"] = lookback + lag
    if averaged and found.keys() & {"lockoutDays", "lookbackDays"}:
        raise data.refusal(
            "an average with a <RateCutoff>, a <Lookback> or <FixingDays> is not supported"
        )
    if "inArrears" in found:
        _check_in_advance(terms, data, index, found)
    return found


def _check_in_advance(
    terms: LegTerms, data: Node, index: ql.IborIndex, own: dict[str, Any]
) -> None:
    """In these cases QuantLib divides one period's interest by the length of another."""
    refused = {
        "<IsAveraged>": "averagingMethod" in own,
        "an observation shift": "applyObservationShift" in own,
        "periods that begin on holidays": not all(
            map(index.isValidFixingDate, terms.schedule.dates()[:-1])
        ),
    }
    for term in filter(refused.get, refused):
        raise data.refusal(
            f"an overnight rate that is fixed in advance, with {term}, is not supported"
        )


def _replaced(terms: LegTerms, data: Node, limits: Limits, fallback: Fallback) -> Leg:
    """A discontinued IBOR's coupon pays the overnight rate of its period, plus a spread."""
    market, name = terms.market, data.get("Index", str)
    ibor = market.conventions.index(name)
    _check_ibor_terms(data)
    data.only("IsInArrears", values.flag, False)
    data.only("FixingDays", values.count, ibor.fixingDays())
    spreads = [
        x + gearing * fallback.spread for gearing, x in zip(*terms.scaled(data), strict=True)
    ]
    own = {"spreads": spreads, "lookbackDays": _FALLBACK_SHIFT, "applyObservationShift": True}
    leg = _overnight(terms, data, limits, market.index(fallback.overnight), own)
    for coupon in (coupon for coupon in leg.coupons if coupon.date() > market.today):
        start, end = coupon.accrualStartDate(), coupon.accrualEndDate()
        if (
            ibor.fixingDate(start) < fallback.date
            or abs(start + ibor.tenor() - end) > BROKEN_PERIOD
        ):
            raise data.refusal(
                f"the fallback of {name} is not supported for the coupon from {start.ISO()}, which "
                "fixed before it began or has another length than the index"
            )
    market.notices.routine(
        "fallback_rate",
        f"coupons on {name} pay its fallback, which is {fallback.overnight} in arrears plus "
        f"{1e4 * fallback.spread:g} bp",
    )
    return leg
