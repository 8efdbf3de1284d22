"""A market's state on one day, and QuantLib's live objects that follow such states."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import QuantLib as ql
from support import ACT365, BOND_BASIS, TARGET

# Every trade starts in 2025. It has no fixing before this day, and no date after the last pillar.
FIRST_FIXING = ql.Date(1, 12, 2024)
PILLARS = ql.Date(1, 1, 2024), ql.Date(1, 1, 2028), ql.Date(1, 1, 2045)
CALENDARS = {"TARGET": TARGET, "SOFR": ql.UnitedStates(ql.UnitedStates.SOFR)}


class Currency(NamedTuple):
    """The indexes, by the names of their classes, and the conventions of a standard IBOR swap."""

    ibor: str
    overnight: str
    swap_calendar: ql.Calendar
    fixed_tenor: str


LONDON_AND_NEW_YORK = ql.JointCalendar(
    ql.UnitedKingdom(ql.UnitedKingdom.Exchange), ql.UnitedStates(ql.UnitedStates.LiborImpact)
)
CURRENCIES = {
    "EUR": Currency("Euribor", "Estr", TARGET, "1Y"),
    "USD": Currency("USDLibor", "Sofr", LONDON_AND_NEW_YORK, "6M"),
}


@dataclass(frozen=True)
class Layout:
    """What stays the same through a history.

    Attributes:
        curves: "one" serves for everything. With "two", IBOR has a curve of its own, and with
            "two, overnight apart" the overnight index is on that second curve too.
        at_first: How the handles stand when the trade is built and given its engine: "linked",
            "empty" but for the model's own, or on "stand-ins".
    """

    currency: str
    curves: str
    at_first: str

    @classmethod
    def draw(cls, rng):
        return cls(
            rng.choice([*CURRENCIES]),
            rng.choice(["one", "two", "two", "two, overnight apart"]),
            rng.choice(["linked", "empty", "stand-ins"]),
        )


@dataclass(frozen=True)
class Day:
    """A state of the market.

    Attributes:
        discounting: The zero rate at each pillar, as is `forwarding`.
        published: Whether the fixings of this very day are known.
        restated: What has been added to every fixing since it was first published.
        links: When this number changes, the handles get new curves on new quotes.
        jump: The mean jump of a model that is recalibrated as the market moves.
    """

    date: ql.Date
    discounting: tuple
    forwarding: tuple
    published: bool
    restated: float = 0.0
    links: int = 0
    jump: float = 0.004

    @classmethod
    def draw(cls, rng, date):
        return cls(date, *draw_rates(rng), published=rng.random() < 0.5)

    def followed_by(self, rng, event, date):
        """The state after an event, which alone must be enough to make old results stale."""
        discounting, forwarding = draw_rates(rng)
        changes = {
            "a later date": {
                "date": date,
                "published": False if date > self.date else self.published,
            },
            "today's fixings": {"published": True},
            "restated fixings": {"restated": self.restated + 0.001},
            "discounting quotes": {"discounting": discounting},
            "forwarding quotes": {"forwarding": forwarding},
            "new curves": {
                "discounting": discounting,
                "forwarding": forwarding,
                "links": self.links + 1,
            },
            "a new model": {"jump": round(1.2 * self.jump, 6)},
        }
        return replace(self, **changes[event])


def draw_rates(rng):
    """Two curves near 3%. Each may rise or fall, and the basis between them has a slope too."""
    discounting = [round(rng.uniform(0.02, 0.035), 4) for _ in PILLARS]
    forwarding = [round(rate + rng.uniform(0.001, 0.006), 4) for rate in discounting]
    return tuple(discounting), tuple(forwarding)


def draw_history(rng, first, later_dates):
    """Each state of a market from `first` on, with the event that led to it."""
    others = ["restated fixings", "discounting quotes", "forwarding quotes", "new curves"]
    events = ["a later date"] * len(later_dates) + rng.sample([*others, "a new model"], 3)
    rng.shuffle(events)
    events.insert(events.index("a later date") + 1, "today's fixings")
    history, dates = [("the start", first)], iter(later_dates)
    for event in events:
        date = next(dates) if event == "a later date" else history[-1][1].date
        history.append((event, history[-1][1].followed_by(rng, event, date)))
    return history


@cache
def _business_days(index_class):
    # No trade of the generator fixes after this day.
    last = ql.Date(1, 1, 2031)
    tenor = [ql.Period("3M")] if index_class in ("Euribor", "USDLibor") else []
    calendar = getattr(ql, index_class)(*tenor).fixingCalendar()
    days = map(ql.Date, range(FIRST_FIXING.serialNumber(), last.serialNumber()))
    return [(day.serialNumber(), day) for day in days if calendar.isBusinessDay(day)]


class Market:
    """Handles, quotes and indexes. A new one takes over QuantLib's date and its store of fixings.

    Attributes:
        quotes: The zero rates, by label. Raising them all is a parallel shift of both curves.
    """

    def __init__(self, layout, day, at_first="linked"):
        ql.IndexManager.instance().clearHistories()
        ql.Settings.instance().evaluationDate = day.date
        self.layout, self.day, self.currency = layout, day, CURRENCIES[layout.currency]
        self.discounting, self.forwarding, self.swap_discounting = (
            ql.RelinkableYieldTermStructureHandle() for _ in range(3)
        )
        if layout.curves == "one":
            self.forwarding = self.discounting
        self.quotes, self._indexes = {}, {}
        if at_first == "linked":
            self.link()
            return
        # On this curve a par coupon and an indexed one can have the very same forecast.
        stand_in = ql.FlatForward(day.date, 0.03, ql.Actual360(), ql.Simple)
        if at_first == "stand-ins":
            self.link_to(stand_in, stand_in)
        self.discounting.linkTo(ql.FlatForward(day.date, 0.03, ACT365))

    def link(self):
        """Give the handles new curves, which move with the evaluation date."""
        curves = []
        for name in ("discounting", "forwarding")[: 1 if self.layout.curves == "one" else 2]:
            quotes = [ql.SimpleQuote(rate) for rate in getattr(self.day, name)]
            self.quotes |= {f"{name} {k}": quote for k, quote in enumerate(quotes)}
            zero = ql.FlatForward(0, ql.NullCalendar(), 0.0, ACT365)
            curves.append(with_spreads(zero, quotes, PILLARS))
        self.link_to(curves[0], curves[-1])

    def link_to(self, discounting, forwarding):
        self.forwarding.linkTo(forwarding)
        self.discounting.linkTo(discounting)
        self.swap_discounting.linkTo(discounting)

    def move_to(self, day):
        """Change only what differs, so that no other notification covers for a missing one."""
        before, self.day = self.day, day
        if day.date != before.date:
            ql.Settings.instance().evaluationDate = day.date
        for index, family in self._indexes.values():
            known = self._last_fixing(before) if day.restated == before.restated else 0
            self._publish(index, family, known)
        if day.links != before.links:
            self.link()
        for label, quote in self.quotes.items():
            name, pillar = label.split()
            quote.setValue(getattr(day, name)[int(pillar)])

    def fix_at_forecasts_and_roll(self):
        """Publish today's fixings as the curves forecast them, and go to the next day."""
        today = self.day.date
        due = [index for index, _ in self._indexes.values() if index.isValidFixingDate(today)]
        for index, forecast in [(index, index.fixing(today)) for index in due]:
            index.addFixing(today, forecast)
        self.day = replace(self.day, date=today + 1, published=False)
        ql.Settings.instance().evaluationDate = today + 1

    @staticmethod
    def _last_fixing(day):
        return day.date.serialNumber() - (not day.published)

    def _publish(self, index, family, known):
        """Store the fixings after the serial number `known`. No two days or indexes share one."""
        last, phase = self._last_fixing(self.day), sum(index.name().encode())
        days = [
            (serial, day)
            for serial, day in _business_days(family)
            if known < serial <= last and index.isValidFixingDate(day)
        ]
        if days:
            rates = [0.03 + 0.008 * math.sin(phase + n / 9) + self.day.restated for n, _ in days]
            index.addFixings([day for _, day in days], rates, True)

    def _index(self, key, family, make):
        if key not in self._indexes:
            self._indexes[key] = make(), family
            self._publish(*self._indexes[key], 0)
        return self._indexes[key][0]

    def built_indexes(self):
        """Each index that a trade has asked for, with its family, by what tells it apart."""
        return dict(self._indexes)

    def ibor(self, tenor):
        family = self.currency.ibor
        terms = ql.Period(tenor), self.forwarding
        return self._index(tenor, family, lambda: getattr(ql, family)(*terms))

    def overnight(self):
        family = self.currency.overnight
        curve = self.forwarding if "apart" in self.layout.curves else self.discounting
        return self._index("overnight", family, lambda: getattr(ql, family)(curve))

    def ibor_swap_index(self, tenor, ibor_tenor, discounted):
        """Unless it is `discounted`, the swap is valued on its forwarding curve alone."""
        ibor, currency = self.ibor(ibor_tenor), self.currency
        name = f"{currency.ibor}{ibor_tenor}Swap"
        terms = name, ql.Period(tenor), 2, ibor.currency(), currency.swap_calendar
        fixed = ql.Period(currency.fixed_tenor), ql.ModifiedFollowing, BOND_BASIS
        curves = [self.swap_discounting] * discounted
        key = tenor, ibor_tenor, discounted
        return self._index(key, currency.ibor, lambda: ql.SwapIndex(*terms, *fixed, ibor, *curves))

    def overnight_swap_index(self, tenor):
        index, family = self.overnight(), self.currency.overnight
        terms = f"{family}Swap", ql.Period(tenor), 2, index.currency(), index
        return self._index((tenor, family), family, lambda: ql.OvernightIndexedSwapIndex(*terms))

    def present_value(self, flow):
        """What QuantLib's discounting engines count for a flow."""
        return ql.CashFlows.npv([flow], self.discounting, False)


def with_spreads(curve, quotes, dates):
    """A curve whose zero rates are raised by the quotes, with straight lines between the dates."""
    handles = [ql.QuoteHandle(quote) for quote in quotes]
    base = ql.YieldTermStructureHandle(curve)
    return ql.SpreadedLinearZeroInterpolatedTermStructure(base, handles, list(dates))
