"""The curve that reprices some instruments."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ....core.checks import Floats
from ..notices import Quoted
from .instruments import Instrument
from .live import Curve
from .shapes import Days, Discounts, Interpolation, Shape

_FIRST_RATE = 0.02  # The search starts from a flat curve at this rate.
_SLOPE_STEP = 1e-7
_LARGEST_STEP = 0.05  # A longer step in a rate could leave the range in which the slopes hold.
_SETTLED = 1e-14  # The search ends when a step moves no discount factor by more than this share.
_ROUNDING = 1e-11  # Below this share, a step that is no smaller than the last is only rounding.
_SLOW = 0.1  # The slopes are measured again when a step is more than this share of the last.
_MOST_STEPS = 40


class UnfittedError(ValueError):
    """No curve gives all the quotes. The one that is named was missed by most."""

    def __init__(self, quote: Quoted) -> None:
        problem = f"{quote.label} cannot be fitted together with the curve's other quotes"
        super().__init__(str(quote.row.error("quote", problem)))


class Repriced(NamedTuple):
    """A quote, and the same rate on the curves that trades use.

    Unless it is `independent`, it was valued by the same formulas as in the bootstrap.
    """

    label: str
    quoted: float
    implied: float
    independent: bool


class Bootstrapped(Curve):
    """Each instrument has one of the `pillars`, which are days after the market's."""

    def __init__(
        self,
        instruments: Sequence[Instrument],
        pillars: Mapping[int, Quoted],
        interpolation: Interpolation,
        parents: Collection[Curve],
        quotes: Mapping[str, ql.SimpleQuote],
    ) -> None:
        self._instruments, timeline = instruments, interpolation.timeline
        search = _Search(instruments, sorted(pillars), interpolation, parents)
        end = None if interpolation.extrapolates else timeline.today + max(pillars)
        super().__init__(
            timeline, search, parents, quotes, pillars, end, interpolation.is_log_linear
        )

    def repriced(self) -> list[Repriced]:
        def seen(curve: Curve | None) -> Discounts:
            own = curve or self
            return Shape(own.timeline, lambda t: own.handle.discount(t, True)).discounts

        found = []
        for x in self._instruments:
            check = x.by_quantlib
            implied = check(lambda curve: (curve or self).handle) if check else x.implied(seen)
            found.append(Repriced(x.quote.label, x.rate(), float(implied), check is not None))
        return found


class _Search:
    """Newton's method on all pillars at once, since a quote may depend on later pillars too.

    Each search after the first starts from the first's result and its slopes. So a bumped curve
    takes a few steps, and does not depend on earlier bumps.
    """

    def __init__(
        self,
        instruments: Sequence[Instrument],
        pillars: Sequence[int],
        interpolation: Interpolation,
        parents: Collection[Curve],
    ) -> None:
        self._instruments, self._parents = instruments, set(parents)
        self._days = _days_needed(instruments)
        self._places = np.cumsum(np.bincount(self._days)) - 1
        self._trials = interpolation.trials(pillars, self._days)
        self._shape_of = interpolation.through(pillars)
        self._times = np.array([*map(interpolation.timeline, pillars)])
        self._first: tuple[Floats, Floats] | None = None

    def _looked_up(self, discounts: Floats) -> Discounts:
        return lambda days: discounts.take(self._places[days], axis=-1)

    def _errors(self, known: dict[Curve | None, Discounts], rates: Floats) -> Floats:
        """As [instrument, trial]."""
        curves = known | {None: self._looked_up(self._trials(rates))}
        errors = np.empty((len(self._instruments), len(rates)))
        for i, instrument in enumerate(self._instruments):
            errors[i] = instrument.implied(curves.__getitem__) - instrument.rate()
        return errors

    def __call__(self) -> Shape:
        errors = partial(
            self._errors,
            {x: self._looked_up(x.shape().discounts(self._days)) for x in self._parents},
        )
        rates, slopes = self._first or (np.full(len(self._times), _FIRST_RATE), None)
        last = np.inf
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                if not np.isfinite(missed := errors(rates[None])).all():
                    break
                if slopes is None:
                    slopes = (
                        errors(rates + _SLOPE_STEP * np.eye(len(rates))) - missed
                    ) / _SLOPE_STEP
                try:
                    step = np.linalg.solve(slopes, missed[:, 0])
                except np.linalg.LinAlgError:
                    break
                rates = rates - np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)
                size = float(np.abs(step * self._times).max())
                if size < _SETTLED or _SLOW * last < size < _ROUNDING:
                    self._first = self._first or (rates, slopes)
                    return self._shape_of(rates)
                slopes, last = (None if size > _SLOW * last else slopes), size
        worst = int(np.nan_to_num(np.abs(missed), nan=np.inf).argmax())
        raise UnfittedError(self._instruments[worst].quote)


def _days_needed(instruments: Sequence[Instrument]) -> Days:
    """Every day whose discount factor the instruments ask for, in order."""
    asked = []

    def noted(days: Days) -> Floats:
        asked.append(days)
        return np.ones(len(days))

    for instrument in instruments:
        instrument.implied(lambda _: noted)
    return np.unique(np.concatenate(asked))
