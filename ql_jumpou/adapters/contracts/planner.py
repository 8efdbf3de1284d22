"""From a contract to today's plan. This is the one place that decides how a coupon is priced.

A constant is a fixed flow, and a rate that is paid on its own date is a growing one. An option on
such a rate is a European, unless a right delivers it. Anything else is a claim.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ...core.checks import Floats
from ...core.formula import Formula, Term
from ...core.pricing.payoffs import EFFECTIVE_SHARE, NO_PROFILES, OUTRIGHT, Claim
from ...core.pricing.states import today as todays_state
from ..native.feeds import PricingContext
from .caveats import caveats_of
from .contract import (
    FORWARD,
    LONGEST_LAG,
    Contract,
    Coupon,
    Leg,
    Period,
    PeriodRate,
    Rate,
    Right,
    SwapRate,
    caplet_terms,
    linear_rate,
)
from .discounting import with_spread
from .ledger import Ledger, published, rows_of, still_to_fix
from .observations import observed_coupons
from .overnight import OvernightTerms
from .plan import ACCRUING, Plan
from .remaining import open_rights, owned_coupons

_NO_RIGHT = OUTRIGHT, OUTRIGHT


def plan_of(contract: Contract, context: PricingContext, purchase: int | None = None) -> Plan:
    """What today's holder has or, given the date of a `purchase`, what that buyer gets."""
    if contract.spread:
        scaled = partial(with_spread, spread=contract.spread, context=context)
        rights = [right._replace(fee=right.fee and scaled(right.fee)) for right in contract.rights]
        contract = contract._replace(legs=tuple(map(scaled, contract.legs)), rights=tuple(rights))
    planner = _Planner(contract, context)
    if contract.held:
        planner.hold(owned_coupons(contract, context, purchase))
    if contract.own_value and contract.ends >= context.first_exercise:
        date = context.reference if contract.hidden else contract.ends
        planner.certain.pay_asked(date, contract.own_value)
    if contract.rights:
        planner.add_rights(open_rights(contract, context, purchase))
    return planner.plan()


def plan_of_coupons(contract: Contract, coupons: Iterable[Coupon], context: PricingContext) -> Plan:
    """Some coupons of a contract, whoever they belong to."""
    planner = _Planner(contract, context)
    planner.hold(with_spread(Leg.of(coupons), contract.spread, context).coupons())
    return planner.plan()


class _Planner:
    def __init__(self, contract: Contract, context: PricingContext) -> None:
        self._contract, self._context, self._today = contract, context, context.today
        self.certain, self._rights = self._ledger(), 0
        self._optional: list[tuple[Ledger, int]] = []
        self._options: list[tuple[int, int, int, bool]] = []
        self._profiles: list[Floats] = []
        self._claims: list[Claim] = []
        self._caveats: set[str] = set()
        self._claimed: list[tuple[Ledger, int]] = []

    def _ledger(self) -> Ledger:
        return Ledger(self._today, self._contract.discounting)

    def plan(self) -> Plan:
        irregular = bool(self._rights) and self._is_irregular()
        swept = self._claims or self._rights > 1 or irregular
        rows = rows_of([(self.certain, 1)]), rows_of(self._optional), rows_of(self._claimed)
        lacks_convexity = any(own.lacks_convexity for own in rows if own.remarks)
        return Plan(
            *rows[:2],
            np.array(self._options, np.int32).reshape(-1, ACCRUING + 1),
            np.array(self._profiles) if self._profiles else NO_PROFILES,
            self._rights,
            tuple(self._claims),
            rows[2],
            self._contract.in_cash,
            (self._contract.notional() or 1.0) if swept or lacks_convexity else 0.0,
            irregular,
            lacks_convexity,
            tuple(self._caveats),
        )

    def _is_irregular(self) -> bool:
        """A right to fixed flows is regular, and so is one to enter a fixed and a floating leg."""
        legs = self._contract.legs[: None if self._contract.held else 1]
        delivers_claims = any(claim.last != OUTRIGHT for claim in self._claims)
        return delivers_claims or any(period.rates for leg in legs for period in leg.periods)

    def hold(self, coupons: Iterable[Coupon]) -> None:
        self._add(self.certain, coupons)

    def add_rights(self, rights: list[Right]) -> None:
        """A coupon goes to the last right that takes it, and each right takes all later ones'."""
        dates, legs = [right.date for right in rights], self._contract.legs
        effective = [right.takes_from for right in rights]
        groups: list[list[Coupon]] = [[] for _ in range(len(rights) + 1)]
        for leg in [leg.times(-1.0) for leg in legs] if self._contract.held else legs:
            for coupon in leg.coupons():
                groups[bisect_right(effective, coupon[0].deadline)].append(coupon)
        taken = [self._ledger() for _ in rights]
        for k in reversed(range(len(rights))):
            self._add(taken[k], groups[k + 1], (0, k), dates[k])
            if k:
                taken[k - 1].start_from(taken[k])
            if fee := rights[k].fee:
                self._add(taken[k], fee.coupons(), (k, k), dates[k])
        last = max([claim.last for claim in self._claims], default=OUTRIGHT)
        while len(taken) > last + 1 and not taken[-1].amounts:  # That right delivers nothing.
            taken.pop()
        for right, ledger in zip(rights, taken, strict=False):
            if not ledger.amounts:  # It delivers claims alone, but an option needs a flow.
                ledger.pay(right.date, 0.0)
            self._optional.append((ledger, right.owner))
            self._options.append((len(ledger.amounts), right.date, right.owner, False))
        self._rights = len(taken)

    def _add(
        self,
        ledger: Ledger,
        coupons: Iterable[Coupon],
        rights: tuple[int, int] = _NO_RIGHT,
        exercise: int = 0,
    ) -> None:
        """Add some coupons. The first and the last right that deliver them are `rights`."""
        for period, nominal, formula in coupons:
            if not (size := nominal * period.accrual):
                continue
            if formula.constant:
                ledger.pay(period.payment, size * formula.constant)
            others: tuple[tuple[float, Term], ...] = ()
            for weight, term in formula.terms:
                rate = linear_rate(term, period)
                if rate and not (
                    exercise > min(rate.start, rate.fixing + LONGEST_LAG) and self._contract.held
                ):
                    ledger.pay_rate(rate, size * weight, period.payment, exercise)
                elif rate and _still_moves(rate, exercise):
                    ledger.pay_rate(rate, size * weight, period.payment, rate.start)
                elif not exercise and (caplet := caplet_terms(term, period)):
                    self._add_caplet(*caplet, size * weight, period.payment)
                else:
                    others += ((weight, term),)
            if others:
                self._add_claim(ledger, period, size, Formula(0.0, others), rights, exercise)
            if period.observed:
                observed = observed_coupons(period, nominal, self._today, outright=not exercise)
                self._add(ledger, observed, rights, exercise)

    def _add_caplet(
        self, rate: PeriodRate, gearing: float, offset: float, size: float, date: int
    ) -> None:
        """It has two flows: the rate's, and then a fixed one."""
        ledger, expiry, profile = self._ledger(), rate.fixing, None
        ledger.pay_rate(rate, abs(size) * gearing, date)
        ledger.pay(date, abs(size) * offset)
        if rate.fixing > self._today and (rest := still_to_fix(rate, self._today)):
            expiry, profile = self._today if rest.profile is None else rest.start, rest.profile
        if profile is not None:
            self._profiles.append(profile)
        self._optional.append((ledger, 1))
        sign = 1 if size > 0 else -1
        self._options.append((len(ledger.amounts), expiry, sign, profile is not None))

    def _add_claim(
        self,
        ledger: Ledger,
        period: Period,
        size: float,
        formula: Formula,
        rights: tuple[int, int],
        exercise: int,
    ) -> None:
        known = [published(rate, self._today) for rate in period.rates]
        if None not in known:
            paid = formula.value([np.array(rate) for rate in known], todays_state(1)).exact
            ledger.pay(period.payment, size * float(paid))
            return
        set_on, (first, last) = max(_set_on(rate, self._today) for rate in period.rates), rights
        if first > 0 and set_on > exercise:
            # A running coupon goes to every right up to some last one, so it takes two here.
            self._add_claim(ledger, period, size, formula, (0, last), exercise)
            self._add_claim(ledger, period, -size, formula, (0, first - 1), exercise)
            return
        runs = [self._ledger()]
        runs[0].pay(period.payment, size)
        for rate, value in zip(period.rates, known, strict=True):
            runs += self._lines(rate, value, period.payment, set_on)
        self._claimed += [(run, 1) for run in runs]
        time = self._context.times(np.array([set_on], np.int32)).item()
        sizes = tuple(len(run.amounts) for run in runs)
        self._claims.append(Claim(formula, time, sizes, *rights))
        self._caveats.update(caveats_of(period, exercise))

    def _lines(self, rate: Rate, known: float | None, date: int, set_on: int) -> Iterator[Ledger]:
        """The flows above the line of a rate that is paid on this date, and then those below."""
        if known is None and isinstance(rate, SwapRate):
            for leg in (rate.above, rate.below):
                ledger = Ledger(self._today, rate.feed)
                if rate.fixing != FORWARD:
                    self._add(ledger, leg.coupons(), exercise=rate.fixing)
                else:
                    for period, nominal, formula in leg.coupons():
                        amount = nominal * period.accrual * formula.constant
                        ledger.pay_forward(date, amount, period.payment, self._context.curve)
                yield ledger
            return
        above, below = Ledger(self._today), Ledger(self._today)
        if known is not None:
            above.pay(date, known)
        elif isinstance(rate, PeriodRate):
            above.pay_rate(rate._replace(telescopes=False), 1.0, rate.payment, set_on)
            date = rate.payment
        below.pay(date, 1.0)
        yield from (above, below)


def _still_moves(rate: PeriodRate, exercise: int) -> bool:
    """Whether a flow shows what a rate is worth to a right that cancels it after its start.

    What an overnight rate has earned by then is paid either way, and the rest moves as a flow does.
    """
    if isinstance(rate.daily, OvernightTerms) and rate.payment - rate.daily.finish <= LONGEST_LAG:
        return True
    return exercise <= rate.start + LONGEST_LAG


def _set_on(rate: Rate, today: int) -> int:
    """The date on which a claim takes the rate as set, even if it fixes all through its period."""
    if isinstance(rate, PeriodRate) and rate.fixing > today and (rest := still_to_fix(rate, today)):
        return rest.start + round((rest.end - rest.start) * EFFECTIVE_SHARE)
    return rate.fixing
