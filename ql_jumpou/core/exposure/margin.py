"""Variation margin: what a call asks for, and what is then held."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats


class Margin(NamedTuple):
    """The collateral terms of some netting sets, each as [set, 1].

    The `own_` terms apply to what we post. A side that never posts has an infinite threshold.
    """

    threshold: Floats
    own_threshold: Floats
    minimum_transfer: Floats
    own_minimum_transfer: Floats
    independent_amount: Floats

    def called(self, values: Floats, held: Floats) -> Floats:
        """The collateral that we hold after a call at these values. What we post is negative."""
        required = values + self.independent_amount
        required -= np.clip(required, -self.own_threshold, self.threshold)
        if not (self.minimum_transfer.any() or self.own_minimum_transfer.any()):
            return required
        shortfall = required - held
        too_small = (shortfall < self.minimum_transfer) & (shortfall > -self.own_minimum_transfer)
        return np.where(too_small, held, required)

    def covered(self, values: Floats, held: Floats) -> Floats:
        """The share of each value that is covered, apart from the independent amount."""
        shares = np.ones_like(values)
        np.divide(held - self.independent_amount, values, out=shares, where=values != 0)
        return np.asarray(np.clip(shares, 0.0, 1.0))
