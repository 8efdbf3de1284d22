"""What a desk reads of a bond or a note, beside its value."""

from functools import partial

import numpy as np
import QuantLib as ql

from ...adapters.binding.bond_values import BondValues
from ...adapters.contracts.plan import TimedPlan
from ...adapters.contracts.planner import plan_of
from ...adapters.native import TRADE_ERRORS
from ...adapters.native.casts import date_of
from ...adapters.note import Note
from ...core.checks import ConvergenceError, Floats, positive
from ...core.tasks import caught, in_order
from .priced import PricedBook
from .trades import Book, failure_of

FIGURES = "clean_price", "accrued_interest", "rights_value", "call_probability", "oas"


def bonds_of(book: Book) -> dict[int, "ql.Bond | Note"]:
    """The bonds and notes, by their places."""
    instruments = (x[0] if isinstance(x, tuple) else x for x in book.entries.values())
    return {i: x for i, x in enumerate(instruments) if isinstance(x, ql.Bond | Note)}


def bond_figures(priced: PricedBook) -> dict[str, Floats]:
    """Each figure for every trade of the book. It is NaN for all but a bond that still trades."""
    book, figures = priced.book, np.full((len(FIGURES), len(priced.book.ids)), np.nan)
    clean, accrued, rights, chances, spreads = figures
    bonds = {i: bond for i, bond in bonds_of(book).items() if i in priced.prices}
    for i, bond in book.counted("Clean prices and spreads", bonds.items()):
        settlement = book.trades[i].settlement
        assert settlement is not None
        day = settlement.date(book.context.today)
        if not (point := bond.notional(date_of(day)) / 100):
            continue
        try:
            values = BondValues(book.trades[i], book.context, priced.pricer_of(i), day)
            accrued[i], rights[i], chances[i] = values.accrued_interest() / point, 0.0, 0.0
            clean[i] = values.settlement_value(priced.prices[i].value) / point - accrued[i]
            if i in book.positions and (price := book.positions[i].market_price) is not None:
                spreads[i] = _spread(values, (positive("market_price", price) + accrued[i]) * point)
        except TRADE_ERRORS as error:
            priced.failures.setdefault(i, failure_of(error, "no_bond_figure"))
    chosen = [i for i in bonds if book.payoffs[i].has_rights]
    rights[chosen], chances[chosen] = _rights_values(priced, chosen), _call_chances(priced, chosen)
    return dict(zip(FIGURES, figures, strict=True))


def _spread(values: BondValues, value: float) -> float:
    if (spread := values.spread_at(value)) is None:
        raise ConvergenceError("no spread gives this bond its market price")
    return spread


def _rights_values(priced: PricedBook, chosen: list[int]) -> Floats:
    """Each position's value, less that of the same bond without its calls and puts."""
    book, context = priced.book, priced.book.context
    plans = {i: plan_of(book.trades[i].contract()._replace(rights=()), context) for i in chosen}
    job = priced.job({i: TimedPlan(plan, context).payoff() for i, plan in plans.items()})
    return np.asarray((priced.values - priced.values_of([job])[0])[chosen])


def _call_chances(priced: PricedBook, chosen: list[int]) -> list[float]:
    """The risk-neutral chance that the issuer ends each bond."""
    book, found = priced.book, []
    payoffs = [book.payoffs[i]._replace(grids=priced.prices[i].grids).all_swept() for i in chosen]
    pairs = [*zip(chosen, payoffs, strict=True)]
    tasks = (partial(caught, partial(priced.pricer_of(i).swept, x, True)) for i, x in pairs)
    counted = book.counted("Chances of a call", pairs)
    for (i, payoff), price in zip(counted, in_order(book.executor, tasks), strict=True):
        if isinstance(price, Exception):
            priced.failures.setdefault(i, failure_of(price, "no_bond_figure"))
        chances = None if isinstance(price, Exception) else price.probabilities
        found.append(np.nan if chances is None else float(chances[payoff.rights.signs < 0].sum()))
    return found
