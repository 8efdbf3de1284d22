"""The change in value for +1 bp on the option quotes, through the fit."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...adapters.short_rate import parts_of
from ...core.checks import Floats
from ...core.dynamics import Dynamics
from ...core.fitting.response import Response, short_rate_response
from ...core.notices import Notice, doubt
from ...core.pricing.payoffs import Payoff
from ...core.tasks import caught, in_order
from ..market.cube import Bucket
from .priced import PricedBook
from .trades import failure_of

SHORT_RATE = Bucket("short rate", 0.0, 0.0)
"""The one quote of a model that has no others."""
_BOOKS = -1  # It stands for the book's model among the places of trades with their own.
_NO_QUOTES = doubt(
    "short_rate_vega",
    "it has no option quotes, so its vega is for +1 bp on the short rate's volatility",
)
_GIVEN_FLOOR = doubt(
    "curve_held",
    "its vega holds today's curves, although a refit under its given floor would move them",
)
_SAMPLED = doubt(
    "sampled_vega",
    "its vega is not shared out by quote, and has Monte Carlo noise that another seed shows",
)


class _Moving(NamedTuple):
    """How one fit moves, the market's quotes that move it, and the weights that `Fit` has."""

    response: Response
    buckets: list[Bucket]
    weights: Floats | None = None


class Vegas:
    """Those of a book under one model.

    Attributes:
        buckets: The quotes that move any of its fits, by label.
        notices: Where the model's vega is not that of a plain refit.
    """

    def __init__(self, priced: PricedBook) -> None:
        self._priced, book = priced, priced.book
        own = {i: fit for i, fit in priced.own.items() if i in priced.prices}
        tasks = (partial(caught, fit.fitted.response) for fit in own.values())
        counted, shared = book.counted("Moving each own fit", own.items()), priced.model.fit()
        self._fits = {_BOOKS: _Moving(short_rate_response(priced.model.dynamics), [SHORT_RATE])}
        if shared:
            self._fits[_BOOKS] = _Moving(shared.fitted.response(), [*shared.buckets])
        for (i, fit), response in zip(counted, in_order(book.executor, tasks), strict=True):
            if isinstance(response, Exception):
                priced.failures.setdefault(i, failure_of(response, "no_vega"))
            else:
                self._fits[i] = _Moving(response, [*fit.buckets], fit.weights)
        self.buckets = {x.label: x for fit in self._fits.values() for x in fit.buckets}
        self.notices = [] if shared else [_NO_QUOTES]
        if shared and parts_of(priced.model.held).given_floor:
            self.notices.append(_GIVEN_FLOOR)

    def notices_on(self, i: int) -> list[Notice]:
        price = self._priced.prices.get(i)
        return [_SAMPLED] if price and price.standard_error is not None else []

    @cached_property
    def total(self) -> Floats:
        return self._computed(False)[:, 0]

    @cached_property
    def by_quote(self) -> dict[str, Floats]:
        """A price by Monte Carlo has none, since its noise would swamp each quote's share."""
        return dict(zip(self.buckets, self._computed(True).T, strict=True))

    def _computed(self, by_quote: bool) -> Floats:
        """As [trade, bucket], or else as one column for all quotes together."""
        priced, book = self._priced, self._priced.book
        places = {label: j if by_quote else 0 for j, label in enumerate(self.buckets)}
        vegas = 0.0 * priced.values[:, None] + np.zeros(max(places.values()) + 1)
        groups: dict[tuple[int, bool], list[int]] = {}
        for i, price in priced.prices.items():
            key, sampled = i if i in priced.own else _BOOKS, price.standard_error is not None
            if key not in self._fits or (sampled and by_quote):
                vegas[i] = np.nan
            elif book.payoffs[i].needs_a_model:
                groups.setdefault((key, sampled or book.payoffs[i].has_target), []).append(i)
        moved = {
            (key, wide): self._fits[key].response.scenarios(by_quote, wide) for key, wide in groups
        }
        jobs: list[dict[int, tuple[Dynamics, Payoff]]] = []
        for group, (models, _) in moved.items():
            jobs += [{} for _ in range(len(models) - len(jobs))]
            payoffs = {i: self._payoff(i, wide=group[1]) for i in groups[group]}
            for job, model in zip(jobs, models, strict=False):
                job |= {i: (model, payoff) for i, payoff in payoffs.items()}
        changes = priced.changes(jobs, "Vega", steady=True)
        for group, (models, weights) in moved.items():
            _, buckets, spread = self._fits[group[0]]
            own = changes[: len(models), groups[group]].T @ weights
            where = np.ix_(groups[group], [places[bucket.label] for bucket in buckets])
            np.add.at(vegas, where, own if spread is None else own @ spread)
        return np.asarray(vegas)

    def _payoff(self, i: int, wide: bool) -> Payoff:
        """Over a small step the grids keep their ranges, so that no kink drifts across a cell."""
        payoff, factors = self._priced.book.payoffs[i], self._priced.dynamics_of(i).factors
        grids = self._priced.prices[i].grids
        return (
            payoff
            if wide
            else payoff._replace(grids=tuple(x._replace(spanning=factors) for x in grids))
        )
