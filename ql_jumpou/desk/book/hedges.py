"""The market's swaptions with which a trade's early exercise is hedged."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...adapters.contracts.contract import PAYMENT, Contract
from ...adapters.contracts.quoting import DAYS_A_YEAR
from ...adapters.contracts.trade import Trade
from ...adapters.native.casts import date_of
from ...adapters.native.feeds import PricingContext
from ...adapters.targets import Basket, Target
from ...core.checks import Floats
from ...core.fitting.quotes import Quotes
from ...core.notices import Notice, doubt, routine
from ...core.pricing.flows import Options
from ...core.pricing.payoffs import Payoff
from ..market.conventions import IndexSpec
from ..market.cube import Bucket, Cube

_OFFSETS = -0.02, -0.01, -0.005, 0.0, 0.005, 0.01, 0.02
# An option that is more standard deviations from the money has too little time value to be fitted.
_FURTHEST = 4.0
# Smiles are taken at about so many expiries at most. Each is a year after the last, or twice as far
# from today, since closer ones would only repeat the cube's interpolation.
_MOST_EXPIRIES, _YEARS_APART = 12, 0.9
_DAYS_A_MONTH = 365.25 / 12
_SOONEST = 10  # A right within so many days has next to no time value, unless it is the last.
_SLACK = 0.05  # A hedge within so many years of a quote is that quote.
_WIDEST_SHIFT = 0.1  # No right's strike is sought further than this from the money.
_SECOND_STRIKE = 0.01


class HedgeQuotes(NamedTuple):
    """`weights`, as [hedge, bucket], make the hedges' volatilities from the market's quotes."""

    quotes: Quotes
    buckets: list[Bucket]
    weights: Floats


class Hedges(NamedTuple):
    """The whole smiles, the swaptions at the trade's own strikes, and notices on how they came."""

    smiles: HedgeQuotes
    at_strikes: HedgeQuotes
    notices: list[Notice]


class _Swaption(NamedTuple):
    floating: IndexSpec
    expiry: int
    months: int

    def at(self, strike: float) -> ql.Swaption:
        start = self.floating.spot(date_of(self.expiry))
        swap = self.floating.standard_swap(start, start + ql.Period(self.months, ql.Months), strike)
        return ql.Swaption(swap, ql.EuropeanExercise(date_of(self.expiry)))


def has_early_exercise(trade: Trade, payoff: Payoff) -> bool:
    contract = trade.contract()
    return payoff.has_rights and (contract.held or len(contract.rights) > 1)


def hedges_of(
    trade: Trade, payoff: Payoff, index: IndexSpec, cube: Cube, context: PricingContext
) -> Hedges:
    dates, rights = trade.plan(context).exercise_dates(), payoff.all_swept().rights
    has_strike = not any(claim.is_delivered for claim in payoff.claims)
    smiles, at_strikes, points = [], [], []
    for k in _spread_out(dates, context.today):
        swaption = _Swaption(index, dates[k], _months_left(trade.contract(), dates[k]))
        point = (dates[k] - context.today) / DAYS_A_YEAR, swaption.months / 12
        # Any volatility will do to read these two, which show how the swap's rate moves.
        pair = Basket(
            [Target(swaption.at(x), normal_volatility=1.0) for x in (0.0, _SECOND_STRIKE)], context
        )
        forward = float(pair.quotes[0].rates[0])
        reach = (
            _FURTHEST * (cube.weights(*point, [0.0]) @ cube.volatilities).item() * point[0] ** 0.5
        )
        low, high = np.clip(cube.quoted_offsets(*point), -reach, reach)
        strike = _strike(rights.options([k]), pair.options) if has_strike else None
        own = 0.0 if strike is None else float(np.clip(strike - forward, -reach, reach))
        smiles.append((swaption, forward, point, [x for x in _OFFSETS if low <= x <= high]))
        at_strikes.append((swaption, forward, point, [own]))
        points.append((point, strike is None))
    found = _quoted(smiles, cube, context)
    notices = _notices(points, index.index.name().split()[0], cube, found.quotes)
    return Hedges(found, _quoted(at_strikes, cube, context), [*notices])


def _spread_out(dates: list[int], today: int) -> list[int]:
    """Which of the rights are hedged."""
    years = np.subtract(dates, today) / DAYS_A_YEAR
    gap = max(_YEARS_APART, _YEARS_APART * np.ptp(years) / _MOST_EXPIRIES)
    chosen: list[int] = []
    for k in np.flatnonzero(np.subtract(dates, today) > _SOONEST).tolist():
        if not chosen or years[k] - years[chosen[-1]] >= min(gap, 2 * years[chosen[-1]]):
            chosen.append(k)
    return chosen or [len(dates) - 1]


def _months_left(contract: Contract, expiry: int) -> int:
    """The tenor of the bullet swap with the same largest notional and notional times time."""
    last = max(period.payment for leg in contract.legs for period in leg.periods)
    coupons = {
        period.payment: abs(nominal)
        for period, nominal, formula in reversed([*contract.legs[0].coupons()])
        if period.payment > expiry + _SOONEST and nominal and formula is not PAYMENT
    }
    days = float(last - expiry)
    if payments := sorted(coupons):
        area = sum(coupons[end] * (end - start) for start, end in pairwise([expiry, *payments]))
        days = min(area / max(coupons.values()), days)
    return max(round(days / _DAYS_A_MONTH), 1)


def _strike(right: Options, pair: Options) -> float | None:
    """The hedge's swap rate after the parallel move, if any, that puts the right at the money."""
    from scipy.optimize import brentq

    def values(options: Options, shift: float) -> Floats:
        payment, start, end, _ = np.maximum(options.flows.times - options.expiries[0], 0.0)
        moved = options.flows.values * np.exp(
            -shift * (payment + options.flows.powers * (start - end))
        )
        return options._replace(flows=options.flows._replace(values=moved)).forwards()

    if not (values(right, -_WIDEST_SHIFT) * values(right, _WIDEST_SHIFT)).item() < 0:
        return None
    shift = brentq(lambda x: values(right, x).item(), -_WIDEST_SHIFT, _WIDEST_SHIFT)
    at_zero, at_second = values(pair, shift)
    return float(_SECOND_STRIKE * at_zero / (at_zero - at_second))


def _quoted(
    smiles: list[tuple[_Swaption, float, tuple[float, float], list[float]]],
    cube: Cube,
    context: PricingContext,
) -> HedgeQuotes:
    weights = np.vstack([cube.weights(*point, offsets) for _, _, point, offsets in smiles])
    options = (swaption.at(forward + x) for swaption, forward, _, own in smiles for x in own)
    volatilities = (weights @ cube.volatilities).tolist()
    targets = [Target(x, normal_volatility=v) for x, v in zip(options, volatilities, strict=True)]
    used = np.flatnonzero(weights.any(axis=0))
    buckets = [cube.buckets[j] for j in used]
    return HedgeQuotes(Basket(targets, context).as_arrays(), buckets, weights[:, used])


def _notices(
    points: list[tuple[tuple[float, float], bool]], name: str, cube: Cube, smiles: Quotes
) -> Iterator[Notice]:
    unquoted = sum(not cube.is_quoted(*point, _SLACK) for point, _ in points)
    text = f"own fit at {len(points)} expiries, {unquoted} of them interpolated in the {name} cube"
    yield routine("own_fit", text)
    if beyond := sum(not cube.covers(*point, _SLACK) for point, _ in points):
        text = f"its own fit has {beyond} of its expiries beyond the cube, which is held flat there"
        yield doubt("beyond_the_cube", text)
    if not smiles.has_smile():
        yield doubt("no_smile", "the cube has no smile there, so a jump model takes a typical one")
    if any(without_strike for _, without_strike in points):
        yield routine("no_strike", "a right has no strike, so Hull-White is fitted at the money")
