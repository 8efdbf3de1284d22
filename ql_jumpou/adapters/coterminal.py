"""The European swaptions with which a Bermudan is hedged, as calibration targets."""

import math

import numpy as np
import QuantLib as ql

from .binding.attach import terms_of
from .native import UnsupportedError
from .native.casts import date_of
from .readers.swaption import SwaptionTrade
from .targets import Target

# Time is counted as in QuantLib's Bachelier and Black engines.
_DAYS_A_YEAR, _DAYS_A_MONTH = 365, 365.25 / 12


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
    if not isinstance(trade, SwaptionTrade):
        raise UnsupportedError(f"coterminal_targets needs a swaption, not a {trade.kind}")
    if isinstance(volatility, ql.SwaptionVolatilityStructureHandle):
        volatility = volatility.currentLink()
    if not isinstance(volatility, ql.SwaptionVolatilityStructure):
        raise TypeError(f"volatility must be a ql.SwaptionVolatilityStructure, not {volatility!r}")
    today = ql.Settings.instance().evaluationDate.serialNumber()
    last = trade.fixed["accrual_start"].max()
    expiries = [date for date in trade.exercises if today < date <= last]
    if not expiries:
        raise ValueError("the swaption has no exercise date left")
    return [
        _target(trade, expiry, (expiry - today) / _DAYS_A_YEAR, volatility) for expiry in expiries
    ]


def _target(
    trade: SwaptionTrade, expiry: int, years: float, volatility: ql.SwaptionVolatilityStructure
) -> Target:
    date, coupons = date_of(expiry), trade.floating.coupons
    fixed = trade.fixed[trade.fixed["accrual_start"] >= expiry]
    floating = coupons[coupons["accrual_start"] >= expiry]
    strike = (fixed["amount"].sum() - floating["size"] @ floating["spread"]) / fixed["size"].sum()
    periods = [c for c in map(ql.as_coupon, trade.swap.fixedLeg()) if c.accrualStartDate() >= date]
    days = sum(c.nominal() * (c.accrualEndDate() - c.accrualStartDate()) for c in periods)
    tenor = ql.Period(max(round(days / periods[0].nominal() / _DAYS_A_MONTH), 1), ql.Months)
    try:
        quote = math.sqrt(volatility.blackVariance(date, tenor, float(strike)) / years)
        normal = _volatility_type(volatility, date, tenor) == ql.Normal
        shift = 0.0 if normal else volatility.shift(date, tenor)
    except RuntimeError as error:
        raise ValueError(f"there is no volatility for {date.ISO()} into {tenor}: {error}") from None
    exercise = ql.EuropeanExercise(date)
    if trade.standard:
        european = ql.Swaption(_remaining_swap(trade, date), exercise)
    else:
        european = ql.NonstandardSwaption(trade.swap, exercise)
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


def _remaining_swap(trade: SwaptionTrade, date: ql.Date) -> ql.FixedVsFloatingSwap:
    """A swap of the delivered coupons alone, which QuantLib's European engines also accept.

    Where a plain swap cannot reproduce those coupons, the whole swap serves. The jump model's
    engine delivers only the later coupons of that one.
    """
    swap = trade.swap
    schedules = [
        [d for d in s if d >= date] for s in (swap.fixedSchedule(), swap.floatingSchedule())
    ]
    if trade.floating.overnight or swap.startDate() >= date or min(map(len, schedules)) < 2:
        return swap
    fixed, floating = (
        schedule.after(dates[0]) if dates[0] > schedule[0] else schedule
        for schedule, dates in zip(
            (swap.fixedSchedule(), swap.floatingSchedule()), schedules, strict=True
        )
    )
    remaining = ql.VanillaSwap(
        swap.type(),
        trade.floating.notional,
        *(fixed, swap.fixedRate(), swap.fixedDayCount()),
        *(floating, trade.floating.index.index, swap.spread(), swap.floatingDayCount()),
    )
    copy = SwaptionTrade(ql.Swaption(remaining, ql.EuropeanExercise(date)))
    pairs = (copy.fixed, trade.fixed), (copy.floating.coupons, trade.floating.coupons)
    return remaining if all(np.array_equal(new, old[-len(new) :]) for new, old in pairs) else swap
