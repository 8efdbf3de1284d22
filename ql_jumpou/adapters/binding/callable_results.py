"""A callable bond's option-adjusted spread, and its prices and durations at a spread."""

from typing import Any

import QuantLib as ql

from ...core.checks import ConvergenceError, finite
from ..contracts.discounting import discounts
from ..contracts.plan import values_of
from ..contracts.planner import plan_of_coupons
from ..contracts.remaining import open_rights
from ..native.callbacks import revealing
from ..native.casts import date_of
from .bond_results import BondBinding
from .yields import yield_of

USUAL_BUMP = 2e-4
"""QuantLib's own, for durations."""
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

    def _notional(self, bond: ql.Bond, settlement: ql.Date) -> float:
        if not (notional := bond.notional(settlement)):
            raise ValueError(f"the bond has been redeemed by the settlement on {settlement.ISO()}")
        return float(notional)

    @revealing
    def _dirty_price(self, bond: ql.Bond, settlement: ql.Date, spread: float) -> float:
        """Per 100, when the discounting rate is raised by a continuous spread."""
        notional = self._notional(bond, settlement)
        return 100 * self._values(settlement.serialNumber()).at_spread(spread) / notional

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
        dirty = self._dirty_price(bond, settlement, convention.continuous(finite("oas", oas)))
        return float(dirty - self.accruedAmount(bond, settlement))

    @revealing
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
        value = target / 100 * self._notional(bond, settlement)
        values = self._values(settlement.serialNumber())
        spread = values.spread_at(value, guess, accuracy, maxIterations)
        if spread is None:
            raise ConvergenceError(f"no spread gives this bond a clean price of {cleanPrice}")
        return _SpreadConvention(bond, engineTS, dc, compounding, freq).quoted(spread)

    @revealing
    def yields_to_call(self, bond: ql.Bond, price: float, *conventions: Any) -> dict[int, float]:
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
            rate = yield_of(leg, value, conventions, settlement)
            found[date] = min(rate, found.get(date, rate))
        return found

    @revealing
    def _around(
        self, bond: ql.Bond, oas: float, bump: float, convention: _SpreadConvention, of_rates: bool
    ) -> list[float]:
        """The values at this spread, after a fall by the bump, no move, and a rise.

        Either all rates move, or the spread alone.
        """
        if bump == 0:
            raise ValueError("the bump must not be zero")
        self._notional(bond, settlement := bond.settlementDate())
        values, spread = self._values(settlement.serialNumber()), convention.continuous(oas)
        moves = (convention.continuous(oas + x) - spread for x in (-bump, 0.0, bump))
        return [values.at_spread(*(spread, x) if of_rates else (spread + x,)) for x in moves]

    def effectiveDuration(
        self,
        bond: ql.CallableBond,
        oas: float,
        engineTS: ql.YieldTermStructureHandle,
        dayCounter: ql.DayCounter,
        compounding: int,
        frequency: int,
        bump: float = USUAL_BUMP,
    ) -> float:
        convention = _SpreadConvention(bond, engineTS, dayCounter, compounding, frequency)
        return _duration(self._around(bond, oas, bump, convention, True), bump)

    def spread_duration(self, bond: ql.Bond, oas: float, bump: float, *conventions: Any) -> float:
        convention = _SpreadConvention(bond, *conventions)
        return _duration(self._around(bond, oas, bump, convention, False), bump)

    def effectiveConvexity(
        self,
        bond: ql.CallableBond,
        oas: float,
        engineTS: ql.YieldTermStructureHandle,
        dayCounter: ql.DayCounter,
        compounding: int,
        frequency: int,
        bump: float = USUAL_BUMP,
    ) -> float:
        convention = _SpreadConvention(bond, engineTS, dayCounter, compounding, frequency)
        down, price, up = self._around(bond, oas, bump, convention, True)
        return (down + up - 2 * price) / (bump**2 * price) if price else 0.0


def _duration(prices: list[float], bump: float) -> float:
    down, price, up = prices
    return (down - up) / (2 * bump * price) if price else 0.0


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
