"""A fit of its own for each trade with early exercise."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...adapters.contracts.trade import Trade
from ...adapters.native import TRADE_ERRORS, UnsupportedError
from ...core.checks import Floats, positive
from ...core.fitting.own_fit import OwnFit, fit_to_smiles, fit_to_strikes
from ...core.pricing.payoffs import Payoff
from ...core.tasks import in_order
from ..market.cube import Cube
from ..market.record import MarketData, SwaptionCubes
from .fitted import Fitted
from .hedges import HedgeQuotes, Hedges, has_early_exercise, hedges_of
from .trades import Book

# Each model's fit, and the hedges that it is fitted to.
_FITS = {"jump": (fit_to_smiles, "smiles"), "hull_white": (fit_to_strikes, "at_strikes")}


class OwnFits(NamedTuple):
    """Under each model's name, the fits by trade, and each row's error in basis points."""

    models: dict[str, dict[int, Fitted]]
    errors_bp: dict[str, Floats]

    def parameters(self, book: Book) -> dict[str, Any]:
        """A table's `attrs` on them: under each model's name, each trade's one factor."""
        found = {
            name: {book.ids[i]: fitted.dynamics.factors[0] for i, fitted in own.items()}
            for name, own in self.models.items()
        }
        return {"own_fits": found} if self.errors_bp else {}


def fit_each_trade(
    book: Book,
    payoffs: dict[int, Payoff],
    market: MarketData | None,
    reversion: float,
    names: Sequence[str],
    responding: bool = False,
) -> OwnFits:
    """A trade whose fit fails is taken out of `payoffs`, and never falls back on the book's model.

    Without a market, no trade has a fit of its own.
    """
    if market is None:
        return OwnFits({name: {} for name in names}, {})
    errors = {name: np.full(len(book.ids), np.nan) for name in names}
    found, reversion = (
        OwnFits({name: {} for name in names}, errors),
        positive("reversion", reversion),
    )
    hedges = _hedges(book, payoffs, market)
    jobs = [
        (i, name, getattr(own, _FITS[name][1])) for i, (own, _) in hedges.items() for name in names
    ]
    tasks = (partial(_FITS[name][0], own.quotes, reversion, responding) for _, name, own in jobs)
    fits = in_order(book.executor, tasks)
    for (i, name, own), fit in zip(book.counted("Fitting each trade", jobs), fits, strict=True):
        if isinstance(fit, Exception):
            book.fail(i, type(fit)(f"its own fit failed: {fit}"))
            payoffs.pop(i, None)
            continue
        found.models[name][i], errors[name][i] = _fitted(fit, own, hedges[i][1]), fit.rmse_bp
        if not fit.converged:
            book.notes[i].append(f"its own {name.replace('_', '-')} fit did not converge")
    return found


def _hedges(
    book: Book, payoffs: dict[int, Payoff], market: MarketData
) -> dict[int, tuple[Hedges, Cube]]:
    if not isinstance(market, MarketData):
        raise TypeError(f"own_fits must be a market from read_market, not {market!r}")
    context, dynamics, found = book.parts.context(), book.parts.rate.dynamics(), {}
    if market.date.serialNumber() != context.today:
        raise ValueError(f"own_fits is the market of {market.date.ISO()}, which is not today")
    if dynamics.weights != dynamics.ibor_weights:
        raise UnsupportedError("a trade's own fit has one factor, and so no random spread")
    cubes = SwaptionCubes(market)
    early = [i for i, payoff in payoffs.items() if has_early_exercise(book.trades[i], payoff)]
    for i in book.counted("Finding each trade's hedges", early):
        try:
            trade = book.trades[i]
            _require_currency(trade, market.currency)
            index, cube = cubes.nearest_to([feed.name for feed in trade.contract().feeds()])
            found[i] = hedges_of(trade, payoffs[i], index, cube, context), cube
            book.notes[i].append(found[i][0].note)
        except TRADE_ERRORS as error:
            book.fail(i, error)
            del payoffs[i]
    return found


def _require_currency(trade: Trade, market: str) -> None:
    currencies = (feed.index.currency() for feed in trade.contract().feeds())
    codes = {currency.code() for currency in currencies if not currency.empty()}
    if codes and market not in codes:
        raise ValueError(f"its rates are in {min(codes)}, but own_fits is a market in {market}")


def _fitted(fit: OwnFit, hedges: HedgeQuotes, cube: Cube) -> Fitted:
    """A response to the hedges becomes one to the quotes from which they are interpolated."""
    if fit.response is None:
        return Fitted(fit.dynamics, hedges.quotes)
    used = np.flatnonzero(hedges.weights.any(axis=0))
    response = fit.response._replace(weights=fit.response.weights @ hedges.weights[:, used])
    return Fitted(fit.dynamics, hedges.quotes, response, [cube.buckets[i] for i in used])
