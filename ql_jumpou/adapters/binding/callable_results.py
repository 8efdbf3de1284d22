"""A callable bond's option-adjusted spread, and its prices and durations at a spread."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import QuantLib as ql

from ...core.checks import ConvergenceError, finite
from ...core.pricing.payoffs import Resolutions
from ..contracts.discounting import discounts
from ..contracts.plan import TimedPlan, values_of
from ..contracts.planner import plan_of, plan_of_coupons
from ..contracts.remaining import open_rights
from ..native.callbacks import revealing
from ..native.casts import date_of
from .bond_results import BondBinding

_FIRST_STEP = 0.002  # Most spreads lie within a few doublings of 20 bp from the guess.
_NEAR_SPREAD = 0.02  # A spread that differs by less leaves a grid's error about the same.
_MOST_SECANTS = 8  # An ordinary bond needs five prices.
# So many steps can double up to any spread that a float can discount by, and then step back.
_MOST_STEPS = 50
# A callable bond is the difference of the plain bond and its calls. Under a very negative spread
# both are far larger than it is, and beyond this ratio their errors would show in its price.
_LARGEST_CANCELLATION = 1e5
_LARGEST_EXPONENT = 300.0  # Squares of discount factors must still fit a float.
_TINY = 1e-305  # A price that rounds to zero counts as this share of the target.
_SHORTEST_PERIOD = 2  # A period has at least two days, since one day can count as none in 30/360.


class _SpreadConvention:
    """QuantLib quotes a spread as a change in the zero rate to maturity, in the user's terms."""

    def __init__(
        self,
        bond: ql.Bond,
        curve: ql.YieldTermStructureHandle,
        day_counter: ql.DayCounter,
        compounding: int,
        frequency: int,
    ) -> None:
        # A bond can mature before a spot-dated curve begins, but a rate needs a period.
        end = max(bond.maturityDate(), curve.referenceDate() + _SHORTEST_PERIOD)
        self._day_counter, self._period = day_counter, (curve.referenceDate(), end)
        self._quoted, self._continuous = (compounding, frequency), (ql.Continuous, ql.NoFrequency)
        self._zero_rate = curve.zeroRate(end, day_counter, *self._quoted).rate()
        self._continuous_zero_rate = self._converted(
            self._zero_rate, self._quoted, self._continuous
        )

    def _converted(self, rate: float, given: tuple[int, int], wanted: tuple[int, int]) -> float:
        if given[0] == wanted[0] == ql.Continuous:
            return rate
        interest = ql.InterestRate(rate, self._day_counter, *given)
        return float(interest.equivalentRate(self._day_counter, *wanted, *self._period).rate())

    def continuous(self, quoted: float) -> float:
        rate = self._converted(self._zero_rate + quoted, self._quoted, self._continuous)
        return rate - self._continuous_zero_rate

    def quoted(self, continuous: float) -> float:
        rate = self._continuous_zero_rate + continuous
        return float(self._converted(rate, self._continuous, self._quoted) - self._zero_rate)


class CallableBondBinding(BondBinding):
    __slots__ = ()

    @revealing
    def _dirty_price(
        self, bond: ql.Bond, settlement: ql.Date, spread: float, checked: dict[float, Resolutions]
    ) -> float:
        """The dirty price per 100, when the short rate is raised by a continuous spread.

        `checked` collects the grids that have passed at other spreads, and may serve this one.
        """
        notional, context = bond.notional(settlement), self.valuer.context()
        if not notional:
            raise ValueError(f"the bond has been redeemed by the settlement on {settlement.ISO()}")
        years = context.curve.handle.dayCounter().yearFraction(settlement, bond.maturityDate())
        if -spread * years < _LARGEST_EXPONENT:
            contract, date = self.trade.contract(), settlement.serialNumber()
            contract = contract._replace(spread=contract.spread + spread)
            payoff = TimedPlan(plan_of(contract, context, date), context).payoff()
            near = (grids for x, grids in checked.items() if abs(x - spread) < _NEAR_SPREAD)
            payoff = payoff._replace(grids=next(near, ()))
            value = (valuation := self.valuer.pricer().value(payoff)).value
            if not payoff.grids:
                checked[spread] = valuation.grids
            discount = discounts(contract, context, [date]).item()
            if payoff.certain.values.sum() <= _LARGEST_CANCELLATION * abs(value):
                return float(value / discount * 100 / notional)
        raise ConvergenceError(f"a spread of {spread:.1%} is too negative for an accurate price")

    def cleanPriceOAS(
        self,
        bond: ql.CallableBond,
        oas: float,
        engineTS: ql.YieldTermStructureHandle,
        dayCounter: ql.DayCounter,
        compounding: int,
        frequency: int,
        settlementDate: ql.Date | None = None,
    ) -> float:
        """The clean price when the short rate is raised by a constant spread."""
        settlement = settlementDate or bond.settlementDate()
        convention = _SpreadConvention(bond, engineTS, dayCounter, compounding, frequency)
        dirty = self._dirty_price(bond, settlement, convention.continuous(finite("oas", oas)), {})
        return float(dirty - self.accruedAmount(bond, settlement))

    def OAS(
        self,
        bond: ql.CallableBond,
        cleanPrice: float,
        engineTS: ql.YieldTermStructureHandle,
        dc: ql.DayCounter,
        compounding: int,
        freq: int,
        settlementDate: ql.Date | None = None,
        accuracy: float = 1e-10,
        maxIterations: int = 100,
        guess: float = 0.0,
    ) -> float:
        """The spread at which `cleanPriceOAS` gives this price."""
        settlement = settlementDate or bond.settlementDate()
        target = finite("cleanPrice", cleanPrice) + self.accruedAmount(bond, settlement)
        price = partial(self._dirty_price, bond, settlement, checked={})

        @cache
        def excess(spread: float) -> float:
            """The log of the price is nearly linear in the spread, which saves the solver steps."""
            return math.log(max(price(spread) / target, _TINY))

        spread = _zero_of(excess, guess, accuracy, maxIterations) if target > 0 else None
        if spread is None:
            raise ConvergenceError(f"no spread gives this bond a clean price of {cleanPrice}")
        return _SpreadConvention(bond, engineTS, dc, compounding, freq).quoted(spread)

    @revealing
    def yields_to_call(self, bond: ql.Bond, price: float, *conventions: object) -> dict[int, float]:
        """The yield at a clean price to each call that is still open, by its date."""
        self._require_a_yield()
        contract, context = self.trade.contract(), self.valuer.context()
        settlement, found = bond.settlementDate(), dict[int, float]()
        value = (price + self.accruedAmount(bond)) / 100 * bond.notional(settlement)
        flows = [*zip(self.expected_legs(bond)[0], contract.legs[0].periods, strict=True)]
        for right in open_rights(contract, context):
            if right.owner > 0 or right.fee is None:
                continue
            date, fee = right.takes_from, plan_of_coupons(contract, right.fee.coupons(), context)
            paid = values_of([fee], context, self.valuer.pricer()) / discounts(
                contract, context, [date]
            )
            leg = [flow for flow, period in flows if period.deadline < date]
            leg += _redemption([flow for flow, _ in flows], date_of(date), paid.item())
            leg.sort(key=lambda flow: flow.date())
            rate = ql.CashFlows.yieldRate(leg, value, *conventions, False, settlement, settlement)
            found[date] = min(rate, found.get(date, rate))
        return found

    def _dirty_prices(
        self, bond: ql.CallableBond, oas: float, bump: float, convention: _SpreadConvention
    ) -> list[float]:
        spreads = map(convention.continuous, (oas - bump, oas, oas + bump))
        return [*map(partial(self._dirty_price, bond, bond.settlementDate(), checked={}), spreads)]

    def effectiveDuration(
        self,
        bond: ql.CallableBond,
        oas: float,
        engineTS: ql.YieldTermStructureHandle,
        dayCounter: ql.DayCounter,
        compounding: int,
        frequency: int,
        bump: float = 2e-4,
    ) -> float:
        convention = _SpreadConvention(bond, engineTS, dayCounter, compounding, frequency)
        down, price, up = self._dirty_prices(bond, oas, bump, convention)
        return (down - up) / (2 * bump * price) if price else 0.0

    def effectiveConvexity(
        self,
        bond: ql.CallableBond,
        oas: float,
        engineTS: ql.YieldTermStructureHandle,
        dayCounter: ql.DayCounter,
        compounding: int,
        frequency: int,
        bump: float = 2e-4,
    ) -> float:
        convention = _SpreadConvention(bond, engineTS, dayCounter, compounding, frequency)
        down, price, up = self._dirty_prices(bond, oas, bump, convention)
        return (down + up - 2 * price) / (bump**2 * price) if price else 0.0


def _redemption(flows: list[ql.CashFlow], date: ql.Date, amount: float) -> list[ql.CashFlow]:
    """A call's payment. An empty coupon before it shows a day counter the running period."""
    coupons = (coupon for coupon in map(ql.as_coupon, flows) if coupon is not None)
    running = [
        ql.FixedRateCoupon(
            *(date, 0.0, 0.0, x.dayCounter(), x.accrualStartDate(), date),
            *(x.referencePeriodStart(), x.referencePeriodEnd()),
        )
        for x in coupons
        if x.accrualStartDate() < date < x.date()
    ]
    return [*running[:1], ql.Redemption(amount, date)]


def _zero_of(
    falling: Callable[[float], float], guess: float, accuracy: float, most_steps: int
) -> float | None:
    """Secants are quick for an ordinary bond. Where they stray or stall, a bracket is sure."""
    from scipy.optimize import brentq, newton

    with suppress(RuntimeError, ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = newton(falling, guess, x1=guess + _FIRST_STEP, tol=accuracy, maxiter=_MOST_SECANTS)
        if abs(found - guess) < 1:  # Beyond 100%, a price is too flat to trust a small step.
            return float(found)
    if (bracket := _bracket(falling, guess)) is None:
        return None
    return float(brentq(falling, *bracket, xtol=accuracy, maxiter=most_steps))


def _bracket(falling: Callable[[float], float], near: float) -> tuple[float, float] | None:
    """Two spreads around the zero of a falling function, by steps that double while they can."""
    step, growth = math.copysign(_FIRST_STEP, falling(near)), 2.0
    for _ in range(_MOST_STEPS):
        try:
            if falling(near + step) * step <= 0:
                return near, near + step
            near, step = near + step, step * growth
        except ConvergenceError:  # The step left the range of prices. Close in on that edge.
            step, growth = step / 2, 0.5
    return None
