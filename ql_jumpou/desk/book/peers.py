"""Hull-White and G2++: their calibration, and a valid engine for each trade."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import QuantLib as ql

from ...adapters.contracts.quoting import is_plain_swaption
from ...adapters.contracts.rows import END, START, joined_rows
from ...adapters.contracts.trade import Trade
from ...adapters.native.feeds import PricingContext
from ...adapters.targets import Basket
from ...core.checks import Floats
from ...core.fitting.gaussian import GaussianFit, GaussianForm, fit_gaussian
from ...core.pricing.gaussian import Gaussian, GaussianFactor
from ...core.pricing.payoffs import Payoff
from ..messages import in_plain_words

_AGREEMENT = 5e-5  # An engine must agree with the exact price to this share of the notional.
_Priced: TypeAlias = tuple[ql.Instrument, ql.PricingEngine]


def calibrate_gaussian(basket: Basket, factors: int, shares: Floats | None = None) -> GaussianFit:
    """Hull-White with a constant σ, or G2++."""
    return fit_gaussian(basket.as_arrays(shares), GaussianForm(factors))


def gaussian_of(hull_white: ql.HullWhite, context: PricingContext) -> Gaussian:
    if not isinstance(hull_white, ql.HullWhite):
        raise TypeError(f"hull_white must be a ql.HullWhite, not {hull_white!r}")
    ours, theirs = context.curve.handle, hull_white.termStructure()
    last = min(ours.maxTime(), theirs.maxTime(), 60.0)
    gaps = [abs(ours.discount(t) - theirs.discount(t)) for t in np.linspace(0, last, 40)]
    if ours.referenceDate() != theirs.referenceDate() or max(gaps) > 1e-12:
        raise ValueError("the Hull-White model must be on the same curve as the jump model")
    return Gaussian((GaussianFactor(*hull_white.params()),))


def own_method(payoff: Payoff) -> str:
    """The name of what prices a payoff in `core.gaussian`."""
    if payoff.stepwise:
        return "backward induction"
    if payoff.claims or payoff.swept:
        return "integration"
    return "closed form" if len(payoff.signs) or payoff.lacks_convexity else "discounting"


class QuantLibEngines:
    """QuantLib's own engines, for the trades on which each is valid.

    They price a twin of the trade, so that the user's instrument keeps its engine. Those for caps
    are valid for none: with them, a cap less a floor is not worth its swap.
    """

    def __init__(self, model: Gaussian, context: PricingContext) -> None:
        self._model, self._context, self._curve = model, context, context.curve.handle

    def hull_white(self, trade: Trade, payoff: Payoff, exact: float) -> tuple[float, str]:
        """The price and the engine's name. `exact` is the price by `core.gaussian`.

        Several engines pass over terms in silence. So where one strays from the exact price by
        more than its grid explains, the exact price is used and named instead.
        """
        if payoff.has_rights and not payoff.lacks_convexity and _is_vanilla(trade):
            value, name = _attempt(partial(self._for_swaption, trade))
            if abs(value - exact) <= _AGREEMENT * trade.contract().notional():
                return value, name
        return exact, own_method(payoff)

    def g2_bermudan(self, trade: Trade) -> tuple[float, str]:
        if not (trade.family is ql.Swaption and _is_vanilla(trade)):
            return np.nan, "none is valid"
        first, second = self._model.factors
        terms = (
            first.reversion,
            first.sigma,
            second.reversion,
            second.sigma,
            self._model.correlation,
        )
        return _attempt(lambda: (trade.twin(), ql.FdG2SwaptionEngine(ql.G2(self._curve, *terms))))

    @cached_property
    def _short_rate(self) -> ql.HullWhite:
        return ql.HullWhite(
            self._curve, self._model.factors[0].reversion, self._model.factors[0].sigma
        )

    @cached_property
    def _gsr(self) -> ql.Gsr:
        factor = self._model.factors[0]
        sigma, reversion = (
            [ql.QuoteHandle(ql.SimpleQuote(x))] for x in (factor.sigma, factor.reversion)
        )
        return ql.Gsr(self._curve, [], sigma, reversion, min(self._curve.maxTime(), 60.0))

    def _on_one_curve(self, trade: Trade) -> bool:
        dates = joined_rows(trade.plan(self._context).rows()).table[:, [START, END]]
        ours, feeds = self._context.curve.discounts(dates), trade.contract().feeds()
        return all(np.allclose(feed.discounts(dates), ours, rtol=1e-13, atol=0) for feed in feeds)

    def _for_swaption(self, trade: Trade) -> _Priced:
        twin = trade.twin()
        if trade.family is ql.NonstandardSwaption:
            return twin, ql.Gaussian1dNonstandardSwaptionEngine(self._gsr, 128)
        if len(trade.contract().rights) > 1:
            return twin, ql.FdHullWhiteSwaptionEngine(self._short_rate, 200, 400)
        if self._on_one_curve(trade) and twin.underlying().spread() == 0:
            return twin, ql.JamshidianSwaptionEngine(self._short_rate)
        return twin, ql.Gaussian1dSwaptionEngine(self._gsr, 128)


def _is_vanilla(trade: Trade) -> bool:
    """Whether it is a swaption with only such terms as QuantLib's Hull-White engines price."""
    contract = trade.contract()
    return (
        trade.family in (ql.Swaption, ql.NonstandardSwaption)
        and is_plain_swaption(contract)
        and all(feed.ibor for feed in contract.feeds())
        and trade.twin().exercise().type() != ql.Exercise.American
    )


def _attempt(choose: Callable[[], _Priced]) -> tuple[float, str]:
    try:
        twin, engine = choose()
        twin.setPricingEngine(engine)
        return twin.NPV(), type(engine).__name__
    except RuntimeError as error:
        return np.nan, f"failed: {in_plain_words(error)}"
