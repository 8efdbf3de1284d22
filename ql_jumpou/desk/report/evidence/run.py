"""The run that the evidence is about, and the trades of it that are looked at."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....adapters.model import Model
from ....adapters.native.feeds import PricingContext
from ....adapters.short_rate import parts_of
from ....adapters.targets import Basket, Target
from ....core.dynamics import Dynamics
from ....core.fitting.prior import TYPICAL_REVERSION
from ....core.pricing.gaussian import Gaussian, GaussianFactor
from ....core.pricing.payoffs import Payoff
from ...book.positions import Entry
from ...book.trades import Book
from ...market.record import MarketData

MOST_TRADES = 300
"""So many trades of a large book are read again. Their terms fill about ten printed pages."""
Recipe = Callable[[list[Target]], Model]
"""It calibrates a new model to some quotes, from its usual start."""


class Unavailable(NamedTuple):
    """It stands in for a piece of evidence. Its `reason` follows the word "because"."""

    reason: str


@dataclass(frozen=True)
class Run:
    """What went into a comparison, and its result.

    Attributes:
        targets: The quotes to which Hull-White was fitted, and the jump model unless it was loaded.
        recipe: How the jump model was calibrated, or None if it was loaded.
        reversion: That of a stepwise Hull-White, where the quotes leave it open.
    """

    market: MarketData
    entries: Mapping[str, Entry]
    targets: Sequence[Target]
    model: Model
    comparison: pd.DataFrame
    recipe: Recipe | None
    reversion: float = TYPICAL_REVERSION

    @property
    def context(self) -> PricingContext:
        return parts_of(self.model).context()

    @property
    def dynamics(self) -> Dynamics:
        return parts_of(self.model).rate.dynamics()

    @property
    def hull_white(self) -> Gaussian:
        (factor,) = self.comparison.attrs["parameters"]["hull_white"]["factors"]
        return Gaussian((GaussianFactor(factor["reversion"], factor["sigma"]),))

    @property
    def own_fits(self) -> bool:
        """Whether any trade was priced under a fit of its own."""
        return bool(self.comparison.attrs.get("own_fits", {}).get("jump"))

    def dynamics_of(self, name: Hashable) -> Dynamics:
        """Those under which a trade was priced."""
        own = self.comparison.attrs.get("own_fits", {}).get("jump", {}).get(name)
        return self.dynamics if own is None else Dynamics.single_curve((own,))

    @cached_property
    def basket(self) -> Basket:
        return Basket(self.targets, self.context)

    @cached_property
    def book(self) -> Book:
        """All trades in their order, or of a large book those on which the models differ most.

        The first of each kind is always among them.
        """
        gaps = self.comparison["difference"].abs().fillna(-1.0).to_numpy()
        order = np.argsort(-gaps, kind="stable")
        repeated = pd.Series(self.comparison["kind"].to_numpy()[order]).duplicated().to_numpy()
        rows = np.sort(order[np.argsort(repeated, kind="stable")][:MOST_TRADES])
        return Book({x: self.entries[x] for x in self.comparison.index[rows]}, self.model, None)

    @cached_property
    def payoffs(self) -> dict[int, Payoff]:
        """Those of the trades in `book` that have a price."""
        prices = self.comparison["jump"].loc[self.book.ids].to_numpy()
        return {i: payoff for i, payoff in self.book.payoffs().items() if np.isfinite(prices[i])}
