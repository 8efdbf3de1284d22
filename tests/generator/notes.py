"""The library's own instruments: notes, and swaps that one side may cancel."""

from dataclasses import replace
from functools import partial

import QuantLib as ql

import ql_jumpou as jo

from .legs import NOTIONAL, Leg, MixedLeg, terms
from .markets import CALENDARS
from .structured_legs import CHAINED, FormulaLeg, draw_short_dates
from .trades import (
    EarningBond,
    Flow,
    OptionTrade,
    Right,
    Trade,
    answers_of,
    answers_with_rights,
    bond_questions,
    exchange,
    flows_of,
    total,
)

SHAPES = "step_up", "digital", "range_accrual", "steepener", *CHAINED
WINDOW_STEP = 28


def _draw_leg(rng, coupon, dates):
    """Every leg has periods of six months, so that two on the same dates have the same ones."""
    if coupon in SHAPES:
        return FormulaLeg.draw(rng, dates, coupon)
    if coupon == "fixed_to_float":
        early, late = (_draw_leg(rng, name, dates) for name in ("fixed", "par"))
        return MixedLeg(early, replace(late, amortising=early.amortising))
    if coupon == "sinking":
        return replace(_draw_leg(rng, "fixed", dates), amortising=True)
    if coupon == "inverse":
        return replace(_draw_leg(rng, "limited_par", dates), gearing=-1.0, spread=0.062)
    return replace(Leg.draw(rng, coupon, dates), tenor="6M")


def _dated(leg, market):
    return leg.dated() if isinstance(leg, FormulaLeg) else leg.build(market)


def _paid_by(leg, market, engine, date):
    """The model's value of each coupon that is paid after today and by a date."""
    flows = []
    for k, flow in enumerate(_dated(leg, market)):
        if market.day.date < flow.date() <= date:
            alone = leg.build(market, only=k) if isinstance(leg, FormulaLeg) else [flow]
            flows.append(Flow(flow.date(), engine.npv([jo.StructuredSwap(alone, [])])[0]))
    return flows


@terms
class Note(OptionTrade):
    """A `jo.Note`.

    Attributes:
        notice: In calendar days, as is `window`, for which the first right stays open.
        own_curve: Whether it is discounted on the forwarding curve.
    """

    leg: Leg
    calendar: str
    settlement_days: int
    rights: tuple
    clean: bool
    notice: int = 0
    window: int = 0
    spread: float = 0.0
    own_curve: bool = False

    @classmethod
    def draw(cls, rng, coupon, window=0):
        dates = draw_short_dates(rng, [18, 20])
        leg, puts = _draw_leg(rng, coupon, dates), rng.choice([0.0, 0.0, 0.5, 1.0])
        days = [day - rng.choice([0, 0, 3, 15, 70]) for day in list(dates.schedule("6M"))[1:-1]]
        prices = (round(rng.uniform(99.3, 100.7), 2) for _ in days)
        rights = [Right(*pair, rng.random() < puts) for pair in zip(days, prices, strict=True)]
        return cls(
            *(leg, dates.calendar, rng.choice([0, 2, 3]), tuple(rights[: 1 if window else None])),
            # QuantLib's twin would accrue an observed coupon at its whole rate, and not as earned.
            clean=rng.random() < 0.8 and coupon != "range_accrual",
            notice=rng.choice([0, 0, 10, 30]),
            window=window,
            spread=rng.choice([0.0, 0.0, 0.004]),
            own_curve=rng.random() < 0.3,
        )

    def build(self, market, rights=()):
        """It has these `rights` beside its own."""
        quoted, rights = ql.BondPrice.Clean if self.clean else ql.BondPrice.Dirty, [*rights]
        for date, strike, is_put in self.rights:
            kind = ql.Callability.Put if is_put else ql.Callability.Call
            right = ql.Callability(ql.BondPrice(strike, quoted), kind, date)
            rights.append((right, date + self.window) if self.window else right)
        return jo.Note(
            self.leg.build(market),
            rights,
            notice=ql.Period(self.notice, ql.Days) if self.notice else None,
            window_step=ql.Period(WINDOW_STEP, ql.Days),
            spread=self.spread,
            discount_curve=market.forwarding if self.own_curve else None,
            settlement_days=self.settlement_days,
            calendar=CALENDARS[self.calendar],
        )

    def curve(self, market):
        base = market.forwarding if self.own_curve else market.discounting
        spread = ql.QuoteHandle(ql.SimpleQuote(self.spread))
        return ql.YieldTermStructureHandle(ql.ZeroSpreadedTermStructure(base, spread))

    def _bond(self, leg):
        return EarningBond(self.settlement_days, CALENDARS[self.calendar], ql.Date(), leg)

    def twin(self, market):
        bond = self._bond(self.leg.without_volatility(market))
        bond.setPricingEngine(ql.DiscountingBondEngine(self.curve(market)))
        return bond

    def coupons(self, market):
        return self._bond(_dated(self.leg, market)).cashflows()

    def _each_right(self):
        """A window is tried at each step, on its payment dates and on its last day."""
        if not self.window:
            return self.rights
        (right,) = self.rights
        payments = [flow.date() - right.date for flow in self.leg.dated()]
        days = {*range(0, self.window, WINDOW_STEP), *payments, self.window}
        return [right._replace(date=right.date + n) for n in sorted(days) if 0 <= n <= self.window]

    def exercise_dates(self):
        return [right.date - self.notice for right in self._each_right()]

    def live_dates(self, market):
        settlement = self._bond(_dated(self.leg, market)).settlementDate()
        return [date for date in super().live_dates(market) if date + self.notice > settlement]

    def _on_its_curve(self, market, flows):
        ahead = (flow for flow in flows if flow.date > market.day.date)
        return [Flow(date, value / self.carry(market, date)) for date, value in ahead]

    def flows(self, market):
        twin, live = self.twin(market), self.live_dates(market)
        flows = self._on_its_curve(market, flows_of(market, twin.cashflows()))
        for right in reversed(self._each_right()):
            if right.date - self.notice in live:
                paid, _, kept = exchange(market, twin, right.date, right.price, self.clean)
                ended = self._on_its_curve(market, [*kept, paid])
                flows = (max if right.is_put else min)(flows, ended, key=total)
        return flows

    def value_after(self, market, engine, date):
        if date >= self.unchanged_before(market):
            return None
        repaid = [x for x in self.coupons(market) if ql.as_coupon(x) is None and x.date() <= date]
        paid = _paid_by(self.leg, market, engine, date) + flows_of(market, repaid)
        return engine.npv([self.build(market)])[0] - total(self._on_its_curve(market, paid))

    def questions(self, market):
        return bond_questions(market)

    def answers(self, market):
        twin, value = self.twin(market), total(self.flows(market))
        answers = answers_of(twin, self.questions(market))
        return answers_with_rights(answers, twin, value, self.curve(market))


@terms
class TargetNote(Trade):
    """A `jo.Note` with a target, which its coupons reach in the course of their three periods."""

    leg: Leg
    target: float
    final_coupon: str
    guaranteed: bool
    # Its price holds 2e-6 of the notional, and that error can turn within 5 bp of the sum's nodes.
    risk_approximation = 2e-6 / 5 * NOTIONAL

    @classmethod
    def draw(cls, rng, coupon):
        leg = _draw_leg(rng, coupon, draw_short_dates(rng, [18, 20]))
        target = round(rng.uniform(0.025, 0.055), 4)
        return cls(leg, target, rng.choice(["cut", "cut", "full", "none"]), rng.random() < 0.5)

    def build(self, market, rights=()):
        terms = {"final_coupon": self.final_coupon, "guaranteed": self.guaranteed}
        return jo.Note(self.leg.build(market), rights, target=self.target, **terms)

    def coupons(self, market):
        return _dated(self.leg, market)

    def flows(self, market):
        coupons = [*map(ql.as_coupon, self.leg.without_volatility(market))]
        nominals, paid = [*(coupon.nominal() for coupon in coupons), 0.0], []
        missing = self.target * nominals[0]
        for coupon, nominal, left in zip(coupons, nominals, nominals[1:], strict=False):
            if coupon.amount() >= missing:
                last = {"cut": missing, "full": coupon.amount(), "none": 0.0}[self.final_coupon]
                paid.append(ql.SimpleCashFlow(last + nominal, coupon.date()))
                break
            missing -= coupon.amount()
            made_up = missing if self.guaranteed and not left else 0.0
            paid.append(
                ql.SimpleCashFlow(coupon.amount() + nominal - left + made_up, coupon.date())
            )
        return flows_of(market, paid)

    def value_after(self, market, engine, date):
        table = engine.explain(self.build(market))
        return table["present_value"][table["payment"] > date.ISO()].sum()


@terms
class StructuredSwap(OptionTrade):
    """A `jo.StructuredSwap`. It can be cancelled `notice` days before each period but the first."""

    received: Leg
    paid: Leg
    owner: str
    notice: int
    fees: tuple

    @classmethod
    def draw(cls, rng, coupon, owner):
        dates = draw_short_dates(rng, [18, 20])
        legs = [_draw_leg(rng, name, dates) for name in (coupon, rng.choice(["fixed", "par"]))]
        rng.shuffle(legs)
        fees = [round(rng.uniform(0, 0.002) * NOTIONAL, 3) for _ in list(legs[0].schedule())[2:]]
        return cls(*legs, owner, rng.choice([2, 5, 14]), rng.choice([(0.0,), (fees[0],), (*fees,)]))

    def exercise_dates(self):
        return [date - self.notice for date in list(self.paid.schedule())[1:-1]]

    def build(self, market):
        legs = self.received.build(market), self.paid.build(market)
        cancel = ql.BermudanExercise(self.exercise_dates())
        return jo.StructuredSwap(*legs, cancel, owner=self.owner, fee=self.fees)

    def coupons(self, market):
        return [*_dated(self.received, market), *_dated(self.paid, market)]

    def _twin(self, market):
        legs = [leg.without_volatility(market) for leg in (self.received, self.paid)]
        swap = ql.Swap(legs, [False, True])
        swap.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
        return swap

    def flows(self, market):
        twin, dates = self._twin(market), self.exercise_dates()

        def started_before(date):
            legs = (
                [flow for flow in twin.leg(j) if ql.as_coupon(flow).accrualStartDate() < date]
                for j in (0, 1)
            )
            return flows_of(market, next(legs)) + flows_of(market, next(legs), -1)

        best, sign = (max, -1) if self.owner == "holder" else (min, 1)
        choices = [started_before(ql.Date.maxDate())]
        for date, fee in zip(dates, self.fees * len(dates), strict=False):
            if date > market.day.date:
                paid = Flow(date, sign * fee * market.discounting.discount(date))
                choices.append([*started_before(date), paid])
        return best(choices, key=total)

    def value_after(self, market, engine, date):
        if date >= self.unchanged_before(market):
            return None
        received, paid = (_paid_by(leg, market, engine, date) for leg in (self.received, self.paid))
        return engine.npv([self.build(market)])[0] - total(received) + total(paid)

    def questions(self, market):
        return {f"legNPV({j})": lambda swap, j=j: swap.legNPV(j) for j in (0, 1)}

    def answers(self, market):
        return answers_of(self._twin(market), self.questions(market))


_COUPONS = "par", "limited_par", "inverse", "cms", "compounded", "fixed_to_float", "sinking"
KINDS = {
    **{f"note-{c}": partial(Note.draw, coupon=c) for c in (*_COUPONS, *SHAPES)},
    **{f"target-{c}": partial(TargetNote.draw, coupon=c) for c in ("inverse", "digital")},
    "note-floaters_window": partial(Note.draw, coupon="digital", window=60),
    "note-window": partial(Note.draw, coupon="step_up", window=60),
    **{
        f"cancelled_by_{owner}-{c}": partial(StructuredSwap.draw, coupon=c, owner=owner)
        for owner, c in (("holder", "inverse"), ("counterparty", "step_up"))
    },
}
