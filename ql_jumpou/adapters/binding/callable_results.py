"""A callable bond's option-adjusted spread, and its prices and durations at a spread."""

import QuantLib as ql

from ...core.checks import ConvergenceError, finite
from ..contracts.discounting import discounts
from ..contracts.plan import values_of
from ..contracts.planner import plan_of_coupons
from ..contracts.remaining import open_rights
from ..native.callbacks import revealing
from ..native.casts import date_of
from .bond_results import BondBinding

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
    def _at_spreads(self, bond: ql.Bond, settlement: ql.Date, *spreads: float) -> list[float]:
        """The dirty prices per 100, when the short rate is raised by continuous spreads."""
        notional, values = self._notional(bond, settlement), self._values(settlement.serialNumber())
        return [100 * values.at_spread(spread) / notional for spread in spreads]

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
        (dirty,) = self._at_spreads(bond, settlement, convention.continuous(finite("oas", oas)))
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
        return self._at_spreads(bond, bond.settlementDate(), *spreads)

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
