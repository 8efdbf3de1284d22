"""The floating legs and the swaps of a book's rows."""

from collections.abc import Sequence
from typing import Any

import QuantLib as ql

from ....adapters.day_counters import BOND_BASIS
from ....adapters.native import UnsupportedError
from ...market.conventions import IndexSpec, basis_leader
from ...market.legs import Payment, Periods
from .book_terms import Terms, spread_over
from .vocabulary import SIDES

_AVERAGING = {"compound": ql.RateAveraging.Compound, "arithmetic": ql.RateAveraging.Simple}
_AVERAGING |= {"compounded": ql.RateAveraging.Compound, "simple": ql.RateAveraging.Simple}
# A coupon with any of these terms fits none of QuantLib's swaps that a swaption can hold.
_STRUCTURED = "caps", "floors", "isInArrears", "fixingDays", "cms_tenor"
_COLUMNS = dict(
    zip(
        _STRUCTURED,
        ("cap_rate", "floor_rate", "in_arrears", "fixing_days", "cms_tenor"),
        strict=True,
    )
)


def coupon_terms(terms: Terms, index: IndexSpec, limits: bool) -> dict[str, Any]:
    """The keywords of QuantLib's leg for whatever the row says beyond the index's own terms."""
    row, found = terms.row, dict[str, Any]()
    if (gearing := row.number("gearing", 1.0)) != 1:
        found["gearings"] = [gearing]
    if spread := terms.spread():
        found["spreads"] = [spread]
    if "float_day_count" in row:
        found["paymentDayCounter"] = terms.day_counter("float_day_count", index.index.dayCounter())
    if (lag := row.days("payment_lag")) is not None:
        found["paymentLag"] = lag
    for keyword in ("caps", "floors") if limits else ():
        if _COLUMNS[keyword] in row:
            found[keyword] = [terms.rate(_COLUMNS[keyword])]
    if found.get("caps", [1.0]) < found.get("floors", [-1.0]):
        raise ValueError("its cap_rate is below its floor_rate")
    if "cms_tenor" in row:
        found["cms_tenor"] = row.tenor("cms_tenor")
    if index.overnight and "cms_tenor" not in row:
        return found | _overnight_terms(terms)
    if (days := row.days("fixing_days")) not in (None, index.settlement_days):
        found["fixingDays"] = [days]
    if terms.flag("in_arrears"):
        found["isInArrears"] = True
    return found


def _overnight_terms(terms: Terms) -> dict[str, Any]:
    row = terms.row
    if row.days("fixing_days"):
        raise UnsupportedError(
            "an overnight coupon has no fixing_days; give its `lookback` instead"
        )
    found = {
        "averagingMethod": row.choice("averaging", _AVERAGING, "compound"),
        "lookbackDays": row.days("lookback") or ql.nullInt(),
        "lockoutDays": row.days("lockout") or 0,
        "applyObservationShift": terms.flag("observation_shift"),
    }
    if found["applyObservationShift"] and found["lookbackDays"] == ql.nullInt():
        terms.notices.routine("idle_term", "its observation_shift has no effect without a lookback")
    return found


def floating_leg(
    terms: Terms,
    index: IndexSpec,
    schedule: ql.Schedule,
    nominals: Sequence[float],
    found: dict[str, Any],
) -> Sequence[ql.CashFlow]:
    found = {"paymentConvention": payment_convention(schedule)} | found
    if "cms_tenor" in found:
        lag = found.pop("paymentLag", 0)
        rate = index.swap_index(found.pop("cms_tenor"), terms.market.discounting)
        found.setdefault("paymentDayCounter", index.index.dayCounter())
        leg: Sequence[ql.CashFlow] = ql.CmsLeg(nominals, schedule, rate, **found)
        return [_paid_later(flow, lag, schedule, rate, found) for flow in leg] if lag else leg
    limited = "caps" in found or "floors" in found
    if limited and index.overnight and not hasattr(ql, "CappedFlooredOvernightIndexedCoupon"):
        raise UnsupportedError("a capped or floored overnight coupon needs a newer QuantLib")
    payment = Payment(
        schedule.calendar(), found.pop("paymentConvention"), found.pop("paymentLag", 0)
    )
    counter = found.pop("paymentDayCounter", index.index.dayCounter())
    return Periods(schedule, counter, payment).floating(nominals, index.index, **found)


def _paid_later(
    flow: ql.CashFlow, lag: int, schedule: ql.Schedule, rate: ql.SwapIndex, found: dict[str, Any]
) -> ql.CashFlow:
    """A coupon of `ql.CmsLeg`, with the payment lag that only QuantLib's other legs take."""
    coupon, floating = ql.as_coupon(flow), ql.as_floating_rate_coupon(flow)
    period = coupon.accrualStartDate(), coupon.accrualEndDate()
    reference = coupon.referencePeriodStart(), coupon.referencePeriodEnd()
    paid = schedule.calendar().advance(period[1], lag, ql.Days), coupon.nominal()
    if floating is None:  # A gearing of zero makes a fixed coupon.
        return ql.FixedRateCoupon(*paid, coupon.rate(), coupon.dayCounter(), *period, *reference)
    terms = *paid, *period, floating.fixingDays(), rate, floating.gearing(), floating.spread()
    accrual = *reference, coupon.dayCounter(), floating.isInArrears()
    if "caps" not in found and "floors" not in found:
        return ql.CmsCoupon(*terms, *accrual)
    limits = (found.get(keyword, [ql.nullDouble()])[0] for keyword in ("caps", "floors"))
    return ql.CappedFlooredCmsCoupon(*terms, *limits, *accrual)


def payment_convention(schedule: ql.Schedule) -> int:
    """A payment falls on a business day, even where the accrual dates are not adjusted."""
    convention = schedule.businessDayConvention()
    return int(ql.Following if convention == ql.Unadjusted else convention)


def swap(terms: Terms, first_expiry: ql.Date | None = None) -> ql.Swap:
    """Build the row's swap.

    With an expiry it is a swaption's, and so must be of a class that a swaption can hold.
    """
    row, index = terms.row, terms.index()
    spec, side = index, row.choice("side", SIDES)
    rolling, period = terms.rolling(spec), terms.period(spec, first_expiry)
    fixed_tenor = terms.tenor("frequency", spec.fixed_tenor)
    usual = fixed_tenor if spec.overnight else index.index.tenor()
    fixed = rolling.schedule(*period, fixed_tenor)
    floating = rolling.schedule(*period, terms.floating_tenor(index, usual, "float_frequency"))
    rate = terms.rate(
        "strike" if first_expiry and "rate" not in row and "strike" in row else "rate"
    )
    counter, nominals = (
        terms.day_counter("day_count", spec.fixed_day_counter),
        terms.nominals(fixed),
    )
    outstanding, found = spread_over(nominals, fixed, floating), coupon_terms(terms, index, True)
    spread, paid = found.get("spreads", [0.0])[0], payment_convention(fixed)
    exchanged, own_counter = terms.flag("capital_exchange"), index.index.dayCounter()
    # An OIS pays late because its last rate comes late. A swap rate is known in good time.
    is_ois = spec.overnight and "cms_tenor" not in found
    lag = found.setdefault("paymentLag", spec.payment.lag if is_ois else 0)
    float_counter = found.get("paymentDayCounter", own_counter)
    unusual = [_COLUMNS[keyword] for keyword in _STRUCTURED if keyword in found]
    if spec.overnight:
        others = {"gearing": "gearings" in found, "float_day_count": float_counter != own_counter}
        unusual += [name for name in others if others[name]] + ["capital_exchange"] * exchanged
    elif lag:
        unusual.append("payment_lag")
    if unusual and (first_expiry or exchanged):
        holder = "a swaption" if first_expiry else "a swap with capital exchanges"
        raise UnsupportedError(
            f"{holder} on {spec.name} with {', '.join(unusual)} is not supported"
        )
    if unusual:
        fixed_leg = ql.FixedRateLeg(fixed, counter, nominals, [rate], paid, paymentLag=lag)
        legs = [fixed_leg, floating_leg(terms, index, floating, outstanding, found)]
        return ql.Swap(legs, [side == ql.Swap.Payer, side != ql.Swap.Payer])
    if spec.overnight:
        legs = [nominals, fixed, rate, counter, outstanding, floating, index.index, spread]
        daily = (
            found[name]
            for name in ("averagingMethod", "lookbackDays", "lockoutDays", "applyObservationShift")
        )
        return ql.OvernightIndexedSwap(
            side, *legs, lag, ql.Following, rolling.calendar, False, *daily
        )
    if (
        len(set(nominals)) == 1
        and not exchanged
        and "gearings" not in found
        and paid == rolling.convention
    ):
        legs = [fixed, rate, counter, floating, index.index, spread, float_counter]
        return ql.VanillaSwap(side, nominals[0], *legs)
    coupons = (len(outstanding) * values for values in (found.get("gearings", [1.0]), [spread]))
    legs = [fixed, [rate] * len(nominals), counter, floating, index.index, *coupons, float_counter]
    return ql.NonstandardSwap(side, nominals, outstanding, *legs, exchanged, exchanged, paid)


def basis_swap(terms: Terms) -> ql.Swap:
    """A payer pays the leg on `index`, which has the row's other floating terms."""
    one, other = terms.index(), terms.index("other_index")
    leader = basis_leader(one, other)
    rolling, period = terms.rolling(leader), terms.period(leader)
    tenor = terms.floating_tenor(one, one.coupon_tenor, "float_frequency", "frequency")
    first = rolling.schedule(*period, tenor)
    second = rolling.schedule(
        *period, terms.floating_tenor(other, other.coupon_tenor, "other_frequency")
    )
    nominals, found = terms.nominals(first), coupon_terms(terms, one, True)
    flat = {"spreads": [terms.spread("other_spread")], "paymentLag": found.get("paymentLag", 0)}
    legs = [
        floating_leg(terms, one, first, nominals, found),
        floating_leg(terms, other, second, spread_over(nominals, first, second), flat),
    ]
    pays = terms.row.choice("side", SIDES) == ql.Swap.Payer
    return ql.Swap(legs, [pays, not pays])


def lone_schedule(terms: Terms) -> ql.Schedule:
    """The dates of the one leg of a cap or a floater."""
    index = terms.index()
    tenor = terms.floating_tenor(index, index.coupon_tenor, "frequency", "float_frequency")
    return terms.rolling(index).schedule(*terms.period(index), tenor)


def lone_leg(terms: Terms, limits: bool) -> Sequence[ql.CashFlow]:
    """The one leg of a cap or a floater. Its terms may come with or without `float_`."""
    index, schedule = terms.index(), lone_schedule(terms)
    found = coupon_terms(terms, index, limits)
    if "day_count" in terms.row and "float_day_count" not in terms.row:
        found["paymentDayCounter"] = terms.day_counter("day_count", BOND_BASIS)
    return floating_leg(terms, index, schedule, terms.nominals(schedule), found)
