"""What a user should know about a price, because the model or the method falls short there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.dynamics import Dynamics
from ...core.laws import accumulation
from ...core.notices import Notice, doubt, warn
from .contract import PeriodRate, SwapRate

HIDDEN_TERMS = "its terms are hidden: build it after importing ql_jumpou"
_RIGID_SPREAD = doubt(
    "rigid_spread",
    "Under this model, as under Hull-White, two rates move as one, so their spread has almost no "
    "volatility of its own",
    "Use two factors with distinct reversions and a negative correlation",
)
# In the market, the share of a rate's deviation that another rate does not explain is 0.15 to 0.3
# times the log of their tenors' ratio. A model that gives under a third of that has too little.
_LEAST_OWN_SHARE = 0.05
_NEAREST = 0.2  # Two indexes of one tenor still differ as much as at this log of that ratio.
_YEAR = 365


class Spread(NamedTuple):
    """Two rates that one formula reads. All times are in years, and need only be rough."""

    fixing: float
    tenors: tuple[float, ...]
    on_ibor: tuple[bool, ...]

    @classmethod
    def of(cls, rates: Sequence[PeriodRate | SwapRate], today: int) -> "Spread":
        """That of the shortest of these rates and the longest."""

        def days(rate: PeriodRate | SwapRate) -> int:
            if isinstance(rate, PeriodRate):
                return abs(rate.end - rate.start)
            return rate.below.periods[-1].payment - rate.fixing

        first, *_, last = sorted(rates, key=days)
        on_ibor = (bool(x.feed and x.feed.ibor) for x in (first, last))
        fixing = (max(first.fixing, last.fixing) - today) / _YEAR
        return cls(fixing, (days(first) / _YEAR, days(last) / _YEAR), (*on_ibor,))

    def is_rigid(self, dynamics: Dynamics) -> bool:
        """Whether one rate explains nearly all of the other's deviation under this model."""
        loadings = np.array(
            [
                np.where(self.on_ibor, d, c) * accumulation(factor.reversion, self.tenors)
                for factor, c, d in dynamics.each
            ]
        )
        (first, both), (_, second) = loadings.T @ dynamics.covariances(0.0, self.fixing) @ loadings
        apart = max(math.log(self.tenors[1] / self.tenors[0]), _NEAREST)
        return bool(first * second - both**2 <= (_LEAST_OWN_SHARE * apart) ** 2 * first * second)


def caveats_on(spreads: Sequence[Spread], dynamics: Dynamics) -> list[Notice]:
    """A trade is judged by the middle one of its spreads that are still to fix."""
    return [_RIGID_SPREAD] if spreads and spreads[len(spreads) // 2].is_rigid(dynamics) else []


def warn_of(spreads: Sequence[Spread], dynamics: Dynamics) -> None:
    for notice in caveats_on(spreads, dynamics):
        warn(notice)
