"""The one engine for every supported instrument."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import QuantLib as ql

from ..core.checks import Floats
from ..core.pricing.pricer import PricerSettings
from .binding import registry
from .binding.attach import attach, attach_natively, terms_of
from .binding.helpers import attach_helper
from .binding.live import Live
from .contracts.caveats import HIDDEN_TERMS, warn_of
from .contracts.plan import values_of
from .contracts.remaining import open_rights
from .contracts.trade import Trade
from .explanation import explanation
from .linked import LinkedInstrument, price_link
from .model import Model
from .native import TRADE_ERRORS, UnsupportedError
from .native.callbacks import Callback, live_quote, revealing
from .native.casts import date_of
from .native.feeds import PricingContext
from .readers.quick_legs import needs_no_model
from .short_rate import parts_of

if TYPE_CHECKING:
    import pandas as pd

_BATCH = 2000  # So many trades are priced together. More would add memory and gain no speed.
_KEYWORDS = "method", "grid_points", "paths", "seed"
_WITHOUT_ENGINES = {
    ql.ForwardRateAgreement: (
        "a ForwardRateAgreement takes no engine: build it on the model's curves"
    ),
    ql.Forward: "a BondForward takes no engine: give the engine to its bond",
}


class JumpOUEngine(ql.DiscountingSwapEngine):  # type: ignore[misc]
    """A `ql.PricingEngine` for bond options, swaptions, caps, callable bonds, swaps and bonds.

    Importing the package wraps `ql.Instrument.setPricingEngine` and a few other Python methods of
    QuantLib, which behave as before with any other engine.

    The keywords concern trades with several exercise dates.

    Args:
        model: A `JumpOU` or a `DualCurveJumpOU`.
        method: "auto" uses backward induction for one or two factors and Monte Carlo for more.
            "monte_carlo" always uses Monte Carlo.
        grid_points: Points for each factor in backward induction. By default the model and the
            dates decide the grid, and it is refined until the price holds 2e-6 of the notional. A
            number that you give is used as it is, with no such check.
        paths: Monte Carlo paths, used once to fit the exercise rule and again to price.
        seed: The Monte Carlo seed.

    Raises:
        TypeError: If the model is of another kind.
        ValueError: If a keyword is out of its range.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> swap = ql.MakeVanillaSwap(ql.Period("5Y"), ql.Euribor6M(curve), 0.03, ql.Period("2Y"))
        >>> swaption = ql.Swaption(swap, ql.EuropeanExercise(today + ql.Period("2Y")))
        >>> swaption.setPricingEngine(jo.JumpOUEngine(model))
        >>> round(swaption.NPV(), 5)
        0.01728
    """

    def __init__(
        self,
        model: Model,
        *,
        method: str = PricerSettings.method,
        grid_points: int | None = None,
        paths: int = PricerSettings.paths,
        seed: int = PricerSettings.seed,
    ) -> None:
        self._model, self._settings = model, PricerSettings(method, grid_points, paths, seed)
        self._valuer = parts_of(model).valuer(self._settings)
        self._bond_engine = ql.DiscountingBondEngine(model.termStructure())
        super().__init__(model.termStructure())
        registry.add_engine(self, self._bond_engine)

    def __repr__(self) -> str:
        chosen = ((name, getattr(self._settings, name)) for name in _KEYWORDS)
        changed = "".join(f", {n}={x!r}" for n, x in chosen if x != getattr(PricerSettings, n))
        return f"JumpOUEngine({self._model!r}{changed})"

    @property
    def model(self) -> Model:
        """The model whose prices this engine gives."""
        return self._model

    def attach(self, instrument: ql.Instrument | ql.SwaptionHelper) -> None:
        """What `instrument.setPricingEngine(engine)` does. A refusal changes nothing.

        Args:
            instrument: A trade, or a calibration helper.

        Raises:
            UnsupportedError: If the trade has a term that is not priced. The message names it.
        """
        if isinstance(instrument, ql.BlackCalibrationHelper):
            attach_helper(self, self._valuer, instrument)
            return
        if needs_no_model(instrument):
            attach_natively(instrument, self)
            return
        trade = terms_of(instrument)
        if trade.family in _WITHOUT_ENGINES:
            raise UnsupportedError(_WITHOUT_ENGINES[trade.family])
        discounting = self._bond_engine if isinstance(instrument, ql.Bond) else self
        link = price_link(instrument) if isinstance(instrument, LinkedInstrument) else None
        attach(instrument, self, self._valuer, trade, discounting, link)

    def npv(self, instruments: Iterable[ql.Instrument]) -> Floats:
        """The value of each instrument, priced in one batch. Their own engines are left alone.

        Args:
            instruments: Any mix of the trades that the engine prices.

        Raises:
            UnsupportedError: If a trade has a term that is not priced. Like any other error of one
                trade, it gives that trade's position.
        """
        instruments, context = list(instruments), self._valuer.context()
        values = np.empty(len(instruments))
        for first in range(0, len(instruments), _BATCH):
            batch = instruments[first : first + _BATCH]
            try:
                values[first : first + _BATCH] = self._values([terms_of(i) for i in batch], context)
            except TRADE_ERRORS:
                self._name_the_culprit(batch, first, context)
                raise
        return values

    def as_instrument(self, trade: ql.Instrument) -> ql.Instrument:
        """A live instrument worth the trade's model price, which any C++ caller can read.

        Args:
            trade: Any instrument that takes an engine. Its own is left alone.

        Raises:
            UnsupportedError: If the trade has a term that is not priced. The message names it.
        """
        terms = terms_of(trade)
        if terms.contract().own_value:
            raise UnsupportedError(_WITHOUT_ENGINES[terms.family])
        live = Live(self, self._valuer, terms)
        return ql.Stock(live_quote(live.watches, Callback(live.npv)))

    def exercise_probabilities(self, instrument: ql.Instrument) -> pd.Series[float]:
        """The risk-neutral probability of exercise on each remaining date, indexed by date.

        What the sum lacks of 1 is the probability of no exercise. The date of a `Note` is that on
        which it ends, after any notice.

        Args:
            instrument: A swaption, a bond option, or a trade that can be called, put or cancelled.

        Raises:
            UnsupportedError: If it has no exercise dates.
        """
        import pandas as pd

        trade, context = terms_of(instrument), self._valuer.context()
        if not trade.contract().rights:
            raise UnsupportedError(f"a {trade.kind} has no exercise dates")
        payoff, pricer = trade.payoff(context), self._valuer.pricer()
        chances = pricer.swept(payoff, True).probabilities if payoff.has_rights else None
        rights = open_rights(trade.contract(), context)[: 0 if chances is None else len(chances)]
        dates = pd.to_datetime([date_of(right.takes_from).ISO() for right in rights])
        return pd.Series(chances, dates, float, "probability").groupby(level=0).sum()

    @revealing
    def explain(self, instrument: ql.Instrument) -> pd.DataFrame:
        """A row for each coupon or payment that is still to come, and for what exercise pays.

        Its `present_value` column adds up to the price. docs/notes.md describes the others.

        Args:
            instrument: Any trade that the engine prices.

        Raises:
            UnsupportedError: If the trade has a term that is not priced. The message names it.
        """
        trade, context, pricer = terms_of(instrument), self._valuer.context(), self._valuer.pricer()
        if trade.contract().hidden:
            raise UnsupportedError(HIDDEN_TERMS)
        warn_of(trade.plan(context).spreads, pricer.dynamics)
        return explanation(trade.contract(), context, pricer)

    @revealing
    def _values(self, trades: list[Trade], context: PricingContext) -> Floats:
        plans, pricer = [trade.plan(context) for trade in trades], self._valuer.pricer()
        for spreads in {plan.spreads for plan in plans}:
            warn_of(spreads, pricer.dynamics)
        return values_of(plans, context, pricer)

    def _name_the_culprit(
        self, batch: list[ql.Instrument], first: int, context: PricingContext
    ) -> None:
        for position, instrument in enumerate(batch, start=first):
            try:
                self._values([terms_of(instrument)], context)
            except TRADE_ERRORS as error:
                raise type(error)(f"instrument {position}: {error}") from None
