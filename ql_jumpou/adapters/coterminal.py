"""The European swaptions with which a Bermudan is hedged, as calibration targets."""

import math

import QuantLib as ql

from .binding.attach import terms_of
from .contracts.contract import Contract
from .contracts.quoting import DAYS_A_YEAR, constants
from .native import UnsupportedError
from .native.casts import date_of
from .readers import read
from .targets import Target

_DAYS_A_MONTH = 365.25 / 12


def coterminal_targets(
    bermudan: "ql.Swaption | ql.NonstandardSwaption",
    volatility: "ql.SwaptionVolatilityStructure | ql.SwaptionVolatilityStructureHandle",
) -> list[Target]:
    """For each exercise date still to come, the European right to the swap that it delivers.

    Each is quoted off `volatility` at the Bermudan's own strike. An amortising swap is looked up at
    the tenor of the bullet swap with the same first notional and the same sum of notional times
    time.
    """
    trade = terms_of(bermudan)
    if trade.family not in (ql.Swaption, ql.NonstandardSwaption):
        raise UnsupportedError(f"coterminal_targets needs a swaption, not a {trade.kind}")
    if isinstance(volatility, ql.SwaptionVolatilityStructureHandle):
        volatility = volatility.currentLink()
    if not isinstance(volatility, ql.SwaptionVolatilityStructure):
        raise TypeError(f"volatility must be a ql.SwaptionVolatilityStructure, not {volatility!r}")
    twin, today = trade.twin(), ql.Settings.instance().evaluationDate.serialNumber()
    swap = twin.underlying() if trade.family is ql.Swaption else twin.underlyingSwap()
    contract = read(twin).contract()  # The twin delivers the swap, however the trade settles.
    last = max(period.deadline for period in contract.legs[0].periods)
    expiries = [right.date for right in contract.rights if today < right.date <= last]
    if not expiries:
        raise ValueError("the swaption has no exercise date left")
    return [_target(swap, contract, d, (d - today) / DAYS_A_YEAR, volatility) for d in expiries]


def _target(
    swap: ql.Swap,
    contract: Contract,
    expiry: int,
    years: float,
    volatility: ql.SwaptionVolatilityStructure,
) -> Target:
    date, (fixed, floating) = date_of(expiry), (constants(leg, expiry) for leg in contract.legs)
    strike = (fixed.sizes @ fixed.rates + floating.sizes @ floating.rates) / fixed.sizes.sum()
    coupons = (coupon for coupon in map(ql.as_coupon, swap.fixedLeg()) if coupon is not None)
    periods = [coupon for coupon in coupons if coupon.accrualStartDate() >= date]
    days = sum(c.nominal() * (c.accrualEndDate() - c.accrualStartDate()) for c in periods)
    tenor = ql.Period(max(round(days / periods[0].nominal() / _DAYS_A_MONTH), 1), ql.Months)
    try:
        quote = math.sqrt(volatility.blackVariance(date, tenor, float(strike)) / years)
        normal = _volatility_type(volatility, date, tenor) == ql.Normal
        shift = 0.0 if normal else volatility.shift(date, tenor)
    except RuntimeError as error:
        raise ValueError(f"there is no volatility for {date.ISO()} into {tenor}: {error}") from None
    exercise = ql.EuropeanExercise(date)
    if isinstance(swap, ql.NonstandardSwap):
        european = ql.NonstandardSwaption(swap, exercise)
    else:
        european = ql.Swaption(_remaining_swap(swap, contract, date), exercise)
    if normal:
        return Target(european, normal_volatility=quote)
    return Target(european, lognormal_volatility=quote, shift=shift)


def _volatility_type(
    structure: ql.SwaptionVolatilityStructure, date: ql.Date, tenor: ql.Period
) -> int:
    """Older releases show the type only on a smile section."""
    if hasattr(structure, "volatilityType"):
        return int(structure.volatilityType())
    return int(structure.smileSection(date, tenor).volatilityType())


def _remaining_swap(
    swap: ql.FixedVsFloatingSwap, contract: Contract, date: ql.Date
) -> ql.FixedVsFloatingSwap:
    """A swap of the delivered coupons alone, which QuantLib's European engines also accept.

    Where a plain swap cannot reproduce those coupons, the whole swap serves. The jump model's
    engine delivers only the later coupons of that one.
    """
    schedules = [
        [d for d in s if d >= date] for s in (swap.fixedSchedule(), swap.floatingSchedule())
    ]
    overnight = not all(feed.ibor for feed in contract.feeds())
    if overnight or swap.startDate() >= date or min(map(len, schedules)) < 2:
        return swap
    fixed, floating = (
        schedule.after(dates[0]) if dates[0] > schedule[0] else schedule
        for schedule, dates in zip(
            (swap.fixedSchedule(), swap.floatingSchedule()), schedules, strict=True
        )
    )
    remaining = ql.VanillaSwap(
        swap.type(),
        swap.nominal(),
        *(fixed, swap.fixedRate(), swap.fixedDayCount()),
        *(floating, swap.iborIndex(), swap.spread(), swap.floatingDayCount()),
    )
    copy = read(ql.Swaption(remaining, ql.EuropeanExercise(date))).contract()
    pairs = zip(copy.legs, contract.legs, strict=True)
    same = all(new.periods == old.periods[-len(new.periods) :] for new, old in pairs)
    return remaining if same else swap
