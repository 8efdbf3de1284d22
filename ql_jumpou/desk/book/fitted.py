"""The model under which each trade of a book is priced."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...core.fitting.quotes import Quotes
from ...core.fitting.response import Response
from ...core.pricing.exercise import AnyDynamics
from ...core.pricing.pricer import Pricer
from ..market.cube import Bucket


class Fitted(NamedTuple):
    """One model, and what its risk needs of its calibration.

    Attributes:
        quotes: Those to which it was fitted, if any.
        response: How it moves with each of the `buckets`, if that was asked for.
    """

    dynamics: AnyDynamics
    quotes: Quotes | None = None
    response: Response | None = None
    buckets: Sequence[Bucket] = ()


class Pricers(NamedTuple):
    """One pricer for the book, and one for each trade that has its own."""

    shared: Pricer
    own: Mapping[int, Pricer]

    def of(self, i: int) -> Pricer:
        return self.own.get(i, self.shared)


class Models(NamedTuple):
    """One model for the book, and one for each trade that has its own fit."""

    shared: Fitted
    own: Mapping[int, Fitted]

    def of(self, i: int) -> Fitted:
        return self.own.get(i, self.shared)

    def pricers(self, changed: Callable[[Fitted], AnyDynamics] = lambda x: x.dynamics) -> Pricers:
        own = {i: Pricer(changed(fitted)) for i, fitted in self.own.items()}
        return Pricers(Pricer(changed(self.shared)), own)
