"""A fit of its own for each trade with early exercise."""

from collections.abc import Mapping
from functools import partial

from ...adapters.contracts.trade import Trade
from ...adapters.native import TRADE_ERRORS, UnsupportedError
from ...core.fitting.gaussian import GaussianRecipe
from ...core.fitting.quotes import Quotes
from ...core.fitting.recipe import Fitted, Recipe
from ...core.fitting.smiles import smiles_recipe
from ...core.notices import Notice, failure
from ...core.tasks import caught, in_order
from ..market.record import MarketData, SwaptionCubes
from .hedges import Hedges, has_early_exercise, hedges_of
from .models import BookModel, Fit
from .trades import Book, failure_of


def hedges_for(book: Book, market: MarketData) -> dict[int, Hedges | Notice]:
    """Each such trade's hedges, or the reason why it has none."""
    if market.date.serialNumber() != book.context.today:
        raise ValueError(f"own fits have the market of {market.date.ISO()}, which is not today")
    cubes, found = SwaptionCubes(market), dict[int, Hedges | Notice]()
    early = [i for i, payoff in book.payoffs.items() if has_early_exercise(book.trades[i], payoff)]
    for i in book.counted("Finding each trade's hedges", early):
        try:
            require_currency(trade := book.trades[i], market.currency)
            index, cube = cubes.nearest_to([feed.name for feed in trade.contract().feeds()])
            found[i] = hedges_of(trade, book.payoffs[i], index, cube, book.context)
        except TRADE_ERRORS as error:
            found[i] = failure_of(error, "no_hedges")
    return found


def require_currency(trade: Trade, market: str) -> None:
    currencies = (feed.index.currency() for feed in trade.contract().feeds())
    codes = {currency.code() for currency in currencies if not currency.empty()}
    if codes and market not in codes:
        raise ValueError(f"its rates are in {min(codes)}, but the market is in {market}")


def own_fits_under(
    model: BookModel, book: Book, hedges: Mapping[int, Hedges | Notice], reversion: float
) -> dict[int, Fit | Notice]:
    """A trade whose fit fails gets the reason, and never falls back on the book's model."""
    if model.dynamics.weights != model.dynamics.ibor_weights:
        raise UnsupportedError("a trade's own fit has one factor, and so no random spread")
    jumps = not model.is_peer
    found: dict[int, Fit | Notice] = {i: x for i, x in hedges.items() if isinstance(x, Notice)}
    chosen = {
        i: x.smiles if jumps else x.at_strikes for i, x in hedges.items() if isinstance(x, Hedges)
    }
    tasks = (partial(caught, partial(_fitted, x.quotes, reversion, jumps)) for x in chosen.values())
    counted = book.counted("Fitting each trade", chosen.items())
    for (i, own), fitted in zip(counted, in_order(book.executor, tasks), strict=True):
        if isinstance(fitted, Exception):
            found[i] = failure("own_fit_failed", f"its own fit failed: {fitted}")
        else:
            found[i] = Fit(fitted, own.buckets, own.weights)
    return found


def _fitted(quotes: Quotes, reversion: float, jumps: bool) -> Fitted:
    """The jump model matches whole smiles, and Hull-White one strike with each step of its σ."""
    stepwise = GaussianRecipe(1, quotes.step_times(), reversion)
    recipe: Recipe = smiles_recipe(quotes, reversion) if jumps else stepwise
    return recipe.fit(quotes)
