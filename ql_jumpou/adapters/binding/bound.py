"""The methods that an instrument answers in Python while it has a `JumpOUEngine`.

Binding moves the Python object to a subclass of its own class that has these methods, and setting
another engine moves it back. Answering in Python is faster than through a native engine, raises
errors as they are, and serves trades that no native engine can carry.
"""

from functools import cache
from typing import Any, NoReturn

import numpy as np
import QuantLib as ql

from ...core.checks import ConvergenceError
from ..native.callbacks import revealing
from .live import Live


class Bound:
    _jumpou_live: Live
    _jumpou_class: type

    def NPV(self) -> float:
        return self._jumpou_live.valuation().value

    def errorEstimate(self) -> float:
        error = self._jumpou_live.valuation().standard_error
        if error is None:
            raise RuntimeError("error estimate not provided: only Monte Carlo prices have one")
        return error

    def pricingEngine(self) -> ql.PricingEngine:
        return self._jumpou_live.engine

    def valuationDate(self) -> ql.Date:
        return self._jumpou_live.engine.model.termStructure().referenceDate()

    def freeze(self) -> None:
        self._jumpou_live.frozen = True
        ql.Instrument.freeze(self)

    def unfreeze(self) -> None:
        self._jumpou_live.frozen = False
        ql.Instrument.unfreeze(self)

    def recalculate(self) -> None:
        live = self._jumpou_live
        live.forget()
        for curve in (live.context.curve, *(index.curve for index in live.trade.indexes)):
            curve.watch.signal()
        live.valuation()


class BoundSwaption(Bound):
    """Other results, such as `vega()`, are Bachelier's at the model's implied volatility."""


for _name in ("vega", "delta", "annuity", "forwardPrice", "strike", "atmForward", "stdDev"):
    if hasattr(ql.Swaption, _name):  # Older releases have fewer.
        setattr(BoundSwaption, _name, revealing(getattr(ql.Swaption, _name)))


class BoundNonstandardSwaption(Bound):
    def probabilities(self) -> tuple[float, ...]:
        """The chance of exercise on each remaining date, then that of no exercise."""
        chances = self._jumpou_live.engine.exercise_probabilities(self).tolist()
        return (*chances, 1 - sum(chances))


class BoundCapFloor(Bound):
    def optionletsPrice(self) -> tuple[float, ...]:
        """One price for each coupon. Those already paid are 0."""
        live = self._jumpou_live
        cap: Any = live.trade
        payoff, prices = live.payoff(), np.zeros(len(cap.floating.coupons))
        options = payoff.signs * live.valuer.pricer().european.prices(payoff.options)
        prices[cap.chosen] = options.reshape(len(cap.strips), len(cap.chosen)).sum(axis=0)
        return tuple(prices.tolist())

    def _not_provided(self) -> NoReturn:
        raise RuntimeError("not provided: of a cap's results, the jump model gives its prices")

    vega = optionletsVega = optionletsDelta = optionletsStdDev = _not_provided
    optionletsDiscountFactor = optionletsAtmForward = _not_provided


class BoundCallableBond(Bound):
    """QuantLib's definitions, with the model's prices."""

    def settlementValue(self: Any, *clean_price: float) -> float:
        if clean_price:
            return float(ql.Bond.settlementValue(self, *clean_price))
        return float(self.NPV() / self._jumpou_live.engine.model.discount(self.settlementDate()))

    def dirtyPrice(self: Any, *yield_terms: Any) -> float:
        if yield_terms:
            return float(ql.Bond.dirtyPrice(self, *yield_terms))
        notional = self.notional(self.settlementDate())
        return float(self.settlementValue() * 100 / notional) if notional else 0.0

    def cleanPrice(self: Any, *yield_terms: Any) -> float:
        if yield_terms:
            return float(ql.Bond.cleanPrice(self, *yield_terms))
        return float(self.dirtyPrice() - self.accruedAmount())

    def bondYield(self: Any, *terms: Any) -> float:
        if terms and isinstance(terms[0], ql.DayCounter):
            price = ql.BondPrice(self.cleanPrice(), ql.BondPrice.Clean)
            terms = (price, *terms[:3], self.settlementDate(), *terms[3:])
        return float(ql.Bond.bondYield(self, *terms))

    def cleanPriceOAS(
        self: Any,
        oas: float,
        engineTS: ql.YieldTermStructureHandle,
        dayCounter: ql.DayCounter,
        compounding: int,
        frequency: int,
        settlementDate: ql.Date | None = None,
    ) -> float:
        """The clean price when the short rate is raised by a constant spread."""
        live, maturity = self._jumpou_live, self.maturityDate()
        settlement = settlementDate or self.settlementDate()
        base = engineTS.zeroRate(maturity, dayCounter, compounding, frequency).rate()
        with_spread, without = (
            ql.InterestRate(rate, dayCounter, compounding, frequency)
            .equivalentRate(
                dayCounter, ql.Continuous, ql.NoFrequency, engineTS.referenceDate(), maturity
            )
            .rate()
            for rate in (base + oas, base)
        )
        spread, curve = with_spread - without, live.engine.model.termStructure()
        delay = curve.timeFromReference(settlement)
        payoff = live.payoff().rescaled(lambda flows: np.exp(-spread * (flows.times[0] - delay)))
        dirty = live.valuer.pricer().value(payoff).value / curve.discount(settlement)
        return float(dirty * 100 / self.notional(settlement) - self.accruedAmount(settlement))

    def OAS(
        self,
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
        from scipy.optimize import brentq

        @cache
        def excess(oas: float) -> float:
            return (
                self.cleanPriceOAS(oas, engineTS, dc, compounding, freq, settlementDate)
                - cleanPrice
            )

        direction, near = (1 if excess(guess) > 0 else -1), guess
        for far in guess + direction * np.geomspace(0.002, 0.9, 8):
            if excess(far) * direction <= 0:
                return float(brentq(excess, near, far, xtol=accuracy, maxiter=maxIterations))
            near = far
        raise ConvergenceError(f"no spread within 90% of {guess} gives a price of {cleanPrice}")

    def _dirty_prices(self: Any, oas: float, bump: float, *conventions: Any) -> list[float]:
        spreads = (oas - bump, oas, oas + bump)
        return [self.cleanPriceOAS(s, *conventions) + self.accruedAmount() for s in spreads]

    def effectiveDuration(
        self,
        oas: float,
        engineTS: Any,
        dayCounter: Any,
        compounding: int,
        frequency: int,
        bump: float = 2e-4,
    ) -> float:
        down, price, up = self._dirty_prices(
            oas, bump, engineTS, dayCounter, compounding, frequency
        )
        return (down - up) / (2 * bump * price)

    def effectiveConvexity(
        self,
        oas: float,
        engineTS: Any,
        dayCounter: Any,
        compounding: int,
        frequency: int,
        bump: float = 2e-4,
    ) -> float:
        down, price, up = self._dirty_prices(
            oas, bump, engineTS, dayCounter, compounding, frequency
        )
        return (down + up - 2 * price) / (bump**2 * price)


_METHODS: list[tuple[type, type]] = [
    (ql.Swaption, BoundSwaption),
    (ql.NonstandardSwaption, BoundNonstandardSwaption),
    (ql.CapFloor, BoundCapFloor),
    (ql.CallableBond, BoundCallableBond),
    (ql.Instrument, Bound),
]


@cache
def _bound_class(original: type) -> type:
    """Methods that a user's subclass overrides stay in front of ours."""
    methods = next(bound for base, bound in _METHODS if issubclass(original, base))
    library = next(
        c for c in original.__mro__ if c.__module__.startswith(("QuantLib", "ql_jumpou"))
    )
    namespace = {"_jumpou_class": original, "__module__": __name__}
    bound = type(original.__name__, (methods, library), namespace)
    return bound if original is library else type(original.__name__, (original, bound), namespace)


def bind(instrument: ql.Instrument, live: Live) -> None:
    unbind(instrument)
    # The C++ object is rarely calculated now, and would otherwise stop passing on notifications.
    instrument.alwaysForwardNotifications()
    instrument.__class__ = _bound_class(instrument.__class__)
    instrument._jumpou_live = live


def unbind(instrument: ql.Instrument) -> None:
    if isinstance(instrument, Bound):
        del instrument._jumpou_live
        instrument.__class__ = instrument._jumpou_class
