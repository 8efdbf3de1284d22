"""The record in which a table's `attrs` show a factor of Hull-White or G2++. Pickles name it."""

from dataclasses import dataclass

from ..piecewise import Piecewise


@dataclass(frozen=True)
class GaussianFactor:
    """dX = −a X dt + σ dW, where a is the `reversion`."""

    reversion: float
    sigma: float | Piecewise
