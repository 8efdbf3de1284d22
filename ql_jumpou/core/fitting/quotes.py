"""Option quotes as plain arrays, which can be fitted in any process."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..dynamics import Dynamics
from ..pricing.flows import Options, group_sums
from ..pricing.pricer import Pricer
from ..pricing.volatility import Quoting

BASIS_POINT = 1e-4
ERROR_UNITS = {"volatility": BASIS_POINT, "price": BASIS_POINT, "relative_price": 1e-2}
"""A search sees each measure of error in these units, to which its tolerances are set."""
_SAME_SMILE = 1.25  # Expiries within this ratio count as one smile.
# Strikes that are fewer standard deviations apart say little about the skew.
_DISTINCT_STRIKES = 0.5
# Holidays alone part two expiries by a few days, and a step between them would mean nothing.
_SHORTEST_STEP = 6 / 365


class Quotes(NamedTuple):
    """Each array has an entry for each quote.

    Attributes:
        volatilities: The market's normal volatilities.
        shares: Each quote's share of the squared error. They add up to 1.
        expiries: A cap's is its last fixing.
        moneyness: The strike less the forward.
    """

    options: Options
    quoting: Quoting
    volatilities: Floats
    shares: Floats
    expiries: Floats
    maturities: Floats
    moneyness: Floats
    notionals: Floats

    @property
    def horizon(self) -> float:
        """The time of the last payment."""
        return float(self.options.flows.times.max())

    def time_values(self, dynamics: Dynamics, rough: bool = False) -> Floats:
        return Pricer(dynamics, rough=rough).time_values(self.options, self.quoting.sizes)

    def model_volatilities(self, dynamics: Dynamics) -> Floats:
        return self.quoting.implied(self.time_values(dynamics))

    def errors(
        self, time_values: Floats, shift: float = 0.0, measure: str = "volatility"
    ) -> Floats:
        """Their norm is the root-mean-square error. `shift` raises every quote's volatility."""
        if measure not in ERROR_UNITS:
            raise ValueError(
                f"error must be 'volatility', 'price' or 'relative_price', not {measure!r}"
            )
        if measure == "volatility":
            misses = self.quoting.implied(time_values) - self.volatilities - shift
        else:
            market = self.quoting.time_values(self.volatilities + shift)
            intrinsic = group_sums(np.maximum(self.quoting.forwards, 0), self.quoting.sizes)
            size = self.notionals if measure == "price" else market + intrinsic
            misses = (time_values - market) / size
        return np.asarray(np.sqrt(self.shares) * misses / ERROR_UNITS[measure])

    def rmse_bp(self, dynamics: Dynamics) -> float:
        return float(np.linalg.norm(self.errors(self.time_values(dynamics))))

    def has_smile(self) -> bool:
        """Whether some expiry has weight at strikes that are clearly apart."""
        weighted = self.shares > 0
        expiries = self.expiries[weighted]
        distances = (self.moneyness / self.volatilities)[weighted] / np.sqrt(expiries)
        smiles = ((expiries >= t) & (expiries <= _SAME_SMILE * t) for t in np.unique(expiries))
        return any(np.ptp(distances[smile]) >= _DISTINCT_STRIKES for smile in smiles)

    def step_times(self) -> list[float]:
        """The times at which a model must step to match each expiry: all of them but the last."""
        expiries = np.unique(self.expiries[self.shares > 0])
        return [float(t) for t in expiries[:-1][np.diff(expiries) > _SHORTEST_STEP]]
