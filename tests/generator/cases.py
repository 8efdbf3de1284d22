"""One seeded case: a trade, the day on which it is valued, and what its market does next."""

import os
import random
from typing import NamedTuple

import QuantLib as ql

from . import notes, other_trades, trades
from .markets import FIRST_FIXING, Day, Layout, Market, draw_history
from .trades import Trade

STRUCTURED = notes.KINDS | other_trades.KINDS
KINDS = trades.KINDS | STRUCTURED

# Set this variable to a whole number to draw so many times as many cases of each kind.
MORE_SEEDS = int(os.environ.get("JUMPOU_SEEDS", "1"))


class Case(NamedTuple):
    """`history` holds each state of the market, from the first on, with the event behind it."""

    kind: str
    seed: int
    trade: Trade
    layout: Layout
    history: list

    @property
    def day(self):
        return self.history[0][1]

    def market(self):
        return Market(self.layout, self.day)

    def __str__(self):
        lines = [f"draw_case({self.kind!r}, seed={self.seed})", self.trade, self.layout]
        return "\n".join(map(str, [*lines, *(f"{event}: {day}" for event, day in self.history)]))


def seeds(count):
    return range(count * MORE_SEEDS)


def draw_case(kind, seed, adjust=lambda trade: trade):
    """The same kind and seed give the same case, whatever other kinds there are."""
    rng = random.Random(f"{kind} {seed}")
    trade, layout = adjust(KINDS[kind](rng)), Layout.draw(rng)
    ages = _days_of_note(trade, Market(layout, Day.draw(rng, FIRST_FIXING)))
    first, *later = sorted(rng.choice(rng.choice(ages)) for _ in range(3))
    if rng.random() < 0.5:  # The first of three draws alone would seldom be well seasoned.
        first, later = later[0], [later[1], later[1] + rng.randrange(1, 40)]
    return Case(kind, seed, trade, layout, draw_history(rng, Day.draw(rng, first), later))


def _days_of_note(trade, market):
    """Lists of days, one for each situation in which a trade can find itself."""
    flows, exercises = trade.coupons(market), trade.exercise_dates()
    coupons = [coupon for coupon in map(ql.as_coupon, flows) if coupon is not None]
    floating = [coupon for coupon in map(ql.as_floating_rate_coupon, flows) if coupon is not None]
    start = min(coupon.accrualStartDate() for coupon in coupons)
    # An option that has expired shows little, so its last exercise date is the last day of note.
    last = max(exercises or [flow.date() for flow in flows])
    fixings, payments = [c.fixingDate() for c in floating], [flow.date() for flow in flows]
    ages = {
        "well before the start": [min([start, *exercises]) - days for days in range(20, 330)],
        "seasoned": [start + days for days in range(last - start)],
        "on a fixing date": fixings,
        "just after a fixing": [date + 1 for date in fixings],
        "on the start of a period": [coupon.accrualStartDate() for coupon in coupons],
        "on a payment date": payments,
        "ex-coupon, or settling after a payment": [d - n for d in payments for n in (1, 4, 8)],
        "on or just before an exercise date": [d - n for d in exercises for n in (0, 1, 14)],
    }
    ages = [[day for day in days if day < last] for days in ages.values()]
    # One that ends early has few situations of its own, and is more often seen from afar.
    return [days for days in ages if days] + ages[:1] * (3 if last <= start else 0)
