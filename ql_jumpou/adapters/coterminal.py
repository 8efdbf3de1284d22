"""The European swaptions with which a Bermudan is hedged, as calibration targets."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import TypedDict

import numpy as np
import QuantLib as ql

from ..core.checks import Floats, finite_array
from .binding.attach import terms_of
from .contracts.contract import Contract
from .contracts.quoting import DAYS_A_YEAR, constants
from .native import UnsupportedError
from .native.casts import curve_handle, date_of, owned
from .native.feeds import curve_feed
from .readers import read
from .targets import Target, read_target

_DAYS_A_MONTH = 365.25 / 12
_WIDEST_OFFSET = 0.1  # A larger distance from the money was meant in percent or in basis points.


class _Keywords(TypedDict, total=False):
    """Those of a `Target` that give its quote."""

    normal_volatility: float
    lognormal_volatility: float
    shift: float


def coterminal_targets(
    bermudan: ql.Swaption | ql.NonstandardSwaption,
    volatility: ql.SwaptionVolatilityStructure | ql.SwaptionVolatilityStructureHandle,
    offsets: Iterable[float] = (),
    *,
    curve: ql.YieldTermStructureHandle | None = None,
) -> list[Target]:
    """For each exercise date still to come, the European right to the swap that it delivers.

    Each is quoted off `volatility` at the Bermudan's own strike. An amortising swap is looked up at
    the tenor of the bullet swap with the same first notional and the same sum of notional times
    time. A geared one is looked up at its strike over its gearing.

    Args:
        bermudan: A swaption with any number of exercise dates.
        volatility: The market's volatilities.
        offsets: Adds the same swaps at these distances from the money, such as 0.005 for 50 bp.
        curve: The discounting curve with which the money is found. By default it is the index's
            own curve, which moves a strike by a fraction of a basis point.

    Raises:
        UnsupportedError: If the trade is no swaption, or its gearing is not positive.
        ValueError: If no exercise date is left, or the volatilities do not reach one.
    """
    distances = finite_array("offsets", list(offsets))
    if np.abs(distances).max(initial=0.0) > _WIDEST_OFFSET:
        raise ValueError(f"offsets are decimals, such as 0.005 for 50 bp, not {distances.tolist()}")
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
    forwarding = owned(swap.iborIndex().forwardingTermStructure())
    targets = []
    for expiry in expiries:
        date, (fixed, floating) = date_of(expiry), (constants(leg, expiry) for leg in contract.legs)
        strike = (fixed.sizes @ fixed.rates + floating.sizes @ floating.rates) / fixed.sizes.sum()
        gearing, years = _gearing(swap, date), (expiry - today) / DAYS_A_YEAR
        quote = partial(_quote, volatility, date, _tenor(swap, date), years, gearing)
        own = (
            swap
            if trade.family is ql.NonstandardSwaption
            else _remaining_swap(swap, contract, date)
        )
        targets.append(Target(european := _european(own, date), **quote(float(strike))))
        if len(distances):
            context = curve_feed(
                curve_handle("curve", forwarding if curve is None else curve)
            ).context()
            quoted = read_target(Target(european, normal_volatility=1.0), context)[1]
            for shift in (quoted.rates - quoted.strikes + gearing * distances).tolist():
                option = _european(_restruck(own, shift, contract), date)
                targets.append(Target(option, **quote(float(strike) + shift)))
    return targets


def _european(swap: ql.Swap, date: ql.Date) -> ql.Instrument:
    kind = ql.NonstandardSwaption if isinstance(swap, ql.NonstandardSwap) else ql.Swaption
    return kind(swap, ql.EuropeanExercise(date))


def _tenor(swap: ql.Swap, date: ql.Date) -> ql.Period:
    coupons = (coupon for coupon in map(ql.as_coupon, swap.fixedLeg()) if coupon is not None)
    periods = [coupon for coupon in coupons if coupon.accrualStartDate() >= date]
    days = sum(c.nominal() * (c.accrualEndDate() - c.accrualStartDate()) for c in periods)
    return ql.Period(max(round(days / periods[0].nominal() / _DAYS_A_MONTH), 1), ql.Months)


def _gearing(swap: ql.Swap, date: ql.Date) -> float:
    """The swap's fair rate as a multiple of the market's. A larger floating notional counts too."""
    if not isinstance(swap, ql.NonstandardSwap):
        return 1.0

    def mean(leg: Iterable[ql.CashFlow], sizes: Floats) -> float:
        coupons = zip(filter(None, map(ql.as_coupon, leg)), sizes, strict=False)
        left = [
            (size * coupon.nominal(), coupon.accrualEndDate() - coupon.accrualStartDate())
            for coupon, size in coupons
            if coupon.accrualStartDate() >= date
        ]
        levels, days = np.transpose(left)
        return float(np.average(levels, weights=days))

    fixed = mean(swap.fixedLeg(), np.ones(len(swap.fixedLeg())))
    if (gearing := mean(swap.floatingLeg(), np.array(swap.gearings())) / fixed) <= 0:
        raise UnsupportedError("the market quotes no swaption with a gearing that is not positive")
    return gearing


def _quote(
    volatility: ql.SwaptionVolatilityStructure,
    date: ql.Date,
    tenor: ql.Period,
    years: float,
    gearing: float,
    strike: float,
) -> _Keywords:
    try:
        quote = math.sqrt(volatility.blackVariance(date, tenor, strike / gearing) / years)
        normal = _volatility_type(volatility, date, tenor) == ql.Normal
        shift = 0.0 if normal else gearing * volatility.shift(date, tenor)
    except RuntimeError as error:
        raise ValueError(f"there is no volatility for {date.ISO()} into {tenor}: {error}") from None
    if normal:
        return {"normal_volatility": gearing * quote}
    if strike + shift <= 0:
        raise ValueError(f"a lognormal volatility has no quote at the strike {strike:.4%}")
    return {"lognormal_volatility": quote, "shift": shift}


def _restruck(swap: ql.Swap, shift: float, contract: Contract) -> ql.Swap:
    """The swap with a higher fixed rate. Overnight coupons compound plainly, as quoted ones do."""
    index, fixed = swap.iborIndex(), swap.fixedSchedule()
    floating = swap.floatingSchedule(), index
    if isinstance(swap, ql.NonstandardSwap):
        nominals, rates = (
            (swap.fixedNominal(), swap.floatingNominal()),
            np.add(swap.fixedRate(), shift),
        )
        return ql.NonstandardSwap(
            *(swap.type(), *nominals, fixed, rates.tolist(), swap.fixedDayCount()),
            *(*floating, swap.gearings(), swap.spreads(), swap.floatingDayCount()),
        )
    terms = fixed, swap.fixedRate() + shift, swap.fixedDayCount()
    if all(feed.ibor for feed in contract.feeds()):
        others = swap.spread(), swap.floatingDayCount()
        return ql.VanillaSwap(swap.type(), swap.nominal(), *terms, *floating, *others)
    # QuantLib's wheel cannot turn the index back into the overnight one that it is.
    overnight = ql.OvernightIndex(
        *(index.familyName(), index.fixingDays(), index.currency(), index.fixingCalendar()),
        *(index.dayCounter(), index.forwardingTermStructure()),
    )
    last = ql.as_coupon(swap.fixedLeg()[-1])
    lag = index.fixingCalendar().businessDaysBetween(last.accrualEndDate(), last.date())
    nominals = swap.fixedNominals()
    return ql.OvernightIndexedSwap(swap.type(), nominals, *terms, overnight, swap.spread(), lag)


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
