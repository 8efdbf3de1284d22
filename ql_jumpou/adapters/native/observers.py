"""Hearing of changes in QuantLib objects, and passing them on."""

import gc
from collections.abc import Callable
from functools import cache

import QuantLib as ql


class Signal:
    """Counts its calls and notifies the observers of `quote`. A C++ observer may own it."""

    calls = 0
    """Those of all signals together. While it stands still, nothing that is watched has changed."""

    def __init__(self) -> None:
        self.version = 0
        self.quote = ql.SimpleQuote(0.0)

    def __call__(self) -> None:
        """The collector must wait, or it could free an observer while QuantLib is calling it."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            self.version += 1
            Signal.calls += 1
            self.quote.setValue(float(self.version))
        finally:
            if collecting:
                gc.enable()


class Watch:
    """Counts changes to some observables and to the evaluation date, and passes them on.

    It computes nothing. Work inside a notification could bootstrap a curve whose helpers have not
    heard the news yet.
    """

    def __init__(self, *observables: ql.Observable) -> None:
        self.signal = Signal()
        self.trigger = ql.QuoteHandle(self.signal.quote)
        self._observer = ql.Observer(self.signal)
        for observable in (_moving_curve(), *observables):
            self._observer.registerWith(observable)


def notifies(observable: ql.Observable, action: Callable[[ql.Observable], None]) -> bool:
    """Whether doing this to the observable makes it notify its observers."""
    signal, observer = _listener()
    before = signal.version
    observer.registerWith(observable)
    try:
        action(observable)
    finally:
        observer.unregisterWith(observable)
    return signal.version != before


@cache
def _listener() -> tuple[Signal, ql.Observer]:
    signal = Signal()
    return signal, ql.Observer(signal)


@cache
def _moving_curve() -> ql.YieldTermStructure:
    """Stands in for the evaluation date, which Python cannot observe directly."""
    return ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual365Fixed())
