"""Several markets in one process, although QuantLib has one date and one store of fixings.

The market that was read or activated last has both. The others keep their curves as they were,
and refuse to price until they are activated.

Some observers of a curve, such as `ql.HullWhite`, read it as soon as they are notified. So a handle
is never empty, and never leads to a curve whose helpers are on another market's date.
"""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from weakref import WeakSet, ref

import QuantLib as ql

from ...adapters.native.casts import date_of
from ...adapters.native.feeds import guard_curve
from .conventions import ACT365
from .curve_quotes import Fixing
from .curves import Curves

_Stored = dict[tuple[str, int], tuple[ql.InterestRateIndex, float | None]]
"""Fixings by the index's name and the date. None stands for no fixing."""
_standings: "WeakSet[Standing]" = WeakSet()
# This is the date that a market set last, even if that market has since been freed.
_last_date = [0]


class Standing:
    """Whether one market can be used now. It lives as long as that market's discounting handle."""

    def __init__(self, date: ql.Date, curves: Curves, fixings: Sequence[Fixing]) -> None:
        self.date, self._links = date, curves.links
        self._quotes = [*curves.quotes.values(), *curves.spreads.values()]
        self._names = {index.index.name() for index in curves.indexes.values()}
        self._names |= {fixing.index.name() for fixing in fixings}
        self._displaced: _Stored = {}
        self._linked, self._waiting = "live", False
        self.keep_curves()
        self._observer = ql.Observer(partial(_relink, ref(self)))
        # A moving curve passes on every change of the evaluation date.
        self._clock = ql.FlatForward(0, ql.NullCalendar(), 0.0, ACT365)
        for observable in (self._clock, *self._quotes):
            self._observer.registerWith(observable)
        guard_curve(curves.discounting, self)
        curves.discounting.jumpou_standing = self
        _standings.add(self)

    def keep_curves(self) -> None:
        """Copy the curves, whose helpers would move with the date while their nodes stay."""
        if _today() == self.date.serialNumber():
            with suppress(RuntimeError):  # A quote has been set to a value that no curve fits.
                nodes = [zip(*curve.nodes(), strict=True) for _, curve in self._links]
                self._copies = [ql.DiscountCurve(*pairs, ACT365) for pairs in nodes]
                self._copied = [quote.value() for quote in self._quotes]

    def _is_away(self) -> bool:
        """A date that the user chose themselves is left to them."""
        today = _today()
        dates = {*_last_date, *(standing.date.serialNumber() for standing in _standings)}
        return today != self.date.serialNumber() and today in dates

    def relink(self) -> None:
        state = "live"
        if self._waiting or self._is_away():
            unchanged = self._copied == [quote.value() for quote in self._quotes]
            state = "copied" if unchanged else "outdated"
        if state == self._linked:
            return
        self._linked = state
        if state == "live":
            for link, curve in self._links:
                link.linkTo(curve)
        else:
            # A live curve needs those before it, so the last one must leave first.
            for (link, _), copy in zip(self._links[::-1], self._copies[::-1], strict=True):
                link.linkTo(copy if state == "copied" else _first_day_of(copy))

    def wait(self) -> None:
        """Stand on the copies while QuantLib's date and fixings change hands."""
        self.keep_curves()
        self._waiting = True
        self.relink()

    def resume(self) -> None:
        """Return to the live curves if the date allows, and so have the guard asked again."""
        self._waiting = False
        self.relink()

    def displace(self, previous: _Stored) -> None:
        """Remember the fixings of this market that another has changed."""
        own = self.date.serialNumber()
        for (name, day), (index, value) in previous.items():
            if name in self._names and (day == own or (day < own and value is not None)):
                self._displaced.setdefault((name, day), (index, value))

    def require_current(self) -> None:
        if self._is_away():
            change = f"moved QuantLib's evaluation date to {date_of(_today()).ISO()}"
        elif self._displaced and _changes(self._displaced):
            change = "changed the fixings that QuantLib stores for all markets"
        else:
            return
        raise ValueError(
            f"the market of {self.date.ISO()} cannot price now, because another market has "
            f"{change}. "
            "Call activate() on the market that you want to use"
        )

    def activate(self) -> None:
        with _taking_over(self.date, self._displaced, self):
            self._displaced = {}


def _first_day_of(curve: ql.YieldTermStructure) -> ql.YieldTermStructure:
    """A curve that gives an observer its short rate, and raises an error for any later date."""
    today = curve.referenceDate()
    return ql.DiscountCurve([today, today + 1], [1.0, curve.discount(today + 1)], ACT365)


def _relink(weak: "ref[Standing]") -> None:
    """The collector must wait, or it could free this market while QuantLib is notifying it."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        if (standing := weak()) is not None:
            standing.relink()
    finally:
        if collecting:
            gc.enable()


def _today() -> int:
    return int(ql.Settings.instance().evaluationDate.serialNumber())


def _indexes_of(fixings: _Stored) -> dict[str, ql.InterestRateIndex]:
    return {name: index for (name, _), (index, _) in fixings.items()}


def _history(index: ql.InterestRateIndex) -> dict[int, float | None]:
    series = index.timeSeries()
    return dict(zip((date.serialNumber() for date in series.dates()), series.values(), strict=True))


def _changes(fixings: _Stored) -> _Stored:
    """What is stored now, wherever it differs from these."""
    histories = {name: _history(index) for name, index in _indexes_of(fixings).items()}
    now = {key: (index, histories[key[0]].get(key[1])) for key, (index, _) in fixings.items()}
    return {key: entry for key, entry in now.items() if entry[1] != fixings[key][1]}


def _store(fixings: _Stored) -> None:
    for name, index in _indexes_of(fixings).items():
        values = {day: value for (own, day), (_, value) in fixings.items() if own == name}
        if None in values.values():  # QuantLib can only forget a whole series.
            values = _history(index) | values
            index.clearFixings()
        kept = {day: value for day, value in values.items() if value is not None}
        index.addFixings([*map(date_of, kept)], [*kept.values()], True)


@contextmanager
def _taking_over(date: ql.Date, fixings: _Stored, taker: Standing | None) -> Iterator[None]:
    settings, standings = ql.Settings.instance(), list(_standings)
    before, last, previous = settings.evaluationDate, _last_date[0], _changes(fixings)
    try:
        for standing in standings:
            standing.wait()
        _last_date[0], settings.evaluationDate = date.serialNumber(), date
        _store({key: fixings[key] for key in previous})
        yield
    except BaseException:
        _store(previous)
        _last_date[0], settings.evaluationDate = last, before
        raise
    else:
        for standing in standings:
            if standing is not taker:
                standing.displace(previous)
    finally:
        for standing in standings:
            standing.resume()


@contextmanager
def taking_over(date: ql.Date, fixings: Sequence[Fixing]) -> Iterator[None]:
    """Set QuantLib's date and store the fixings. An error inside undoes both."""
    stored = {(f.index.name(), f.date.serialNumber()): (f.index, f.value) for f in fixings}
    with _taking_over(date, dict(stored), None):
        yield
