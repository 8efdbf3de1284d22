"""The results that an instrument answers in Python while it has a `JumpOUEngine`.

Answering in Python is faster than through a native engine, raises errors as they are, and serves
trades that no native engine can carry. A method here stands in for QuantLib's method of the same
name, and takes the instrument as its first argument.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, NoReturn, TypeVar

import QuantLib as ql

from ..contracts.plan import values_of
from ..contracts.planner import plan_of_coupons
from ..contracts.remaining import owned_coupons
from ..contracts.trade import Trade
from ..native import TRADE_ERRORS
from ..native.callbacks import revealing
from ..native.wrapping import original
from .live import Live, Valuer

_Result = TypeVar("_Result")
native_npv = original(ql.Instrument, "NPV")


class Binding(Live):
    """One instrument's live price, which it can freeze.

    Attributes:
        HELD: The methods whose results freezing holds.
        carried: Whether C++ can read the price through the instrument's native engine.
    """

    __slots__ = ("_held", "carried")
    HELD: ClassVar[tuple[str, ...]] = ("NPV", "errorEstimate", "valuationDate")

    def __init__(self, engine: ql.PricingEngine, valuer: Valuer, trade: Trade) -> None:
        super().__init__(engine, valuer, trade)
        self._held: dict[str, Any] | None = None
        self.carried = True

    @property
    def frozen(self) -> bool:
        return self._held is not None

    def hold(self, instrument: ql.Instrument) -> None:
        """Keep today's results. One that fails now is kept from the first time that it succeeds."""
        self._held = {}
        for name in self.HELD:
            with suppress(*TRADE_ERRORS):
                getattr(self, name)(instrument)

    def release(self) -> None:
        self._held = None

    def _result(self, name: str, compute: Callable[[], _Result]) -> _Result:
        if self._held is None:
            return compute()
        if name not in self._held:
            self._held[name] = compute()
        result: _Result = self._held[name]
        return result

    def NPV(self, instrument: ql.Instrument) -> float:
        if self._held is None:
            return self.valuation().value
        # QuantLib sets even a frozen instrument to zero once it expires. Every route must agree.
        with suppress(RuntimeError):
            if "NPV" in self._held and native_npv(instrument) == 0:
                return 0.0
        return self._result("NPV", self.npv)

    def errorEstimate(self, instrument: ql.Instrument) -> float:
        error = self._result("errorEstimate", lambda: self.valuation().error_estimate)
        if error is None:
            raise RuntimeError("error estimate not provided: only Monte Carlo prices have one")
        return error

    def pricingEngine(self, instrument: ql.Instrument) -> ql.PricingEngine:
        return self.engine

    def valuationDate(self, instrument: ql.Instrument) -> ql.Date:
        return self._result("valuationDate", self.valuer.curve.handle.referenceDate)


class SwaptionBinding(Binding):
    """The results of a swaption that no native engine can carry.

    Any other gets results such as `vega()` from its Bachelier engine.
    """

    __slots__ = ()

    def probabilities(self, instrument: ql.NonstandardSwaption) -> tuple[float, ...]:
        """The chance of exercise on each remaining date, then that of no exercise."""
        chances = self.engine.exercise_probabilities(instrument).tolist()
        return (*chances, 1 - sum(chances))

    def _not_provided(self, instrument: ql.Swaption) -> NoReturn:
        raise RuntimeError(f"not provided: a {self.trade.kind} has no Bachelier results")

    vega = delta = annuity = forwardPrice = strike = atmForward = _not_provided
    swapLength = stdDev = _not_provided

    def underlyingValue(self, instrument: ql.FloatFloatSwaption) -> float:
        return float(self.engine.npv([instrument.underlyingSwap()])[0])


class CapFloorBinding(Binding):
    __slots__ = ()
    HELD = (*Binding.HELD, "optionletsPrice")

    def optionletsPrice(self, instrument: ql.CapFloor) -> tuple[float, ...]:
        """One price for each coupon. Those already paid are 0."""
        return self._result("optionletsPrice", self._optionlets)

    @revealing
    def _optionlets(self) -> tuple[float, ...]:
        contract, context = self.trade.contract(), self.valuer.context()
        coupons = [*contract.legs[0].coupons()]
        unpaid = {period.payment for period, _, _ in owned_coupons(contract, context)}
        plans = [plan_of_coupons(contract, [c], context) for c in coupons if c[0].payment in unpaid]
        values = iter(values_of(plans, context, self.valuer.pricer()).tolist())
        return tuple(next(values) if c[0].payment in unpaid else 0.0 for c in coupons)

    def _not_provided(self, instrument: ql.CapFloor) -> NoReturn:
        raise RuntimeError(
            "not provided: of a cap's results, the jump model gives only NPV() and "
            "optionletsPrice()"
        )

    vega = optionletsVega = optionletsDelta = optionletsStdDev = _not_provided
    optionletsDiscountFactor = optionletsAtmForward = _not_provided
