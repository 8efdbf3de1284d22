"""From a contract to today's plan. This is the one place that decides how a coupon is priced.

A constant is a fixed flow, and a rate that is paid on its own date is a growing one. An option on
such a rate is a European, unless a right delivers it. Anything else is a claim. A claim that is set
before a right that delivers it is remembered until then.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ...core.checks import Floats, Integers
from ...core.formula import Formula, Term
from ...core.pricing.flows import NO_PROFILES
from ..native.feeds import PricingContext
from .claims import Claims, Taking
from .contract import (
    LONGEST_LAG,
    PLAIN_RATE,
    Contract,
    Coupon,
    Derived,
    Leg,
    Period,
    PeriodRate,
    Rate,
    Right,
    caplet_terms,
    linear_rate,
    reset_by_reset,
)
from .discounting import with_spread
from .ledger import Ledger, rows_of, still_to_fix
from .observations import observed_coupons
from .overnight import OvernightTerms, Resets
from .plan import ACCRUING, NONE_PLANNED, Plan, PlannedRights
from .remaining import open_rights, owned_coupons
from .rows import END, FIXING, START

_OUTRIGHT = Taking()
_Terms = tuple[tuple[float, Term], ...]


def plan_of(contract: Contract, context: PricingContext, purchase: int | None = None) -> Plan:
    """What today's holder has or, given the date of a `purchase`, what that buyer gets."""
    planner = _Planner(contract := _with_its_spread(contract, context), context)
    if contract.held:
        planner.hold(owned_coupons(contract, context, purchase))
    if contract.own_value and contract.ends >= context.first_exercise:
        date = context.reference if contract.hidden else contract.ends
        planner.certain[0].pay_asked(date, contract.own_value)
    if contract.rights:
        planner.add_rights(open_rights(contract, context, purchase))
    return planner.plan()


def plan_of_coupons(contract: Contract, coupons: Iterable[Coupon], context: PricingContext) -> Plan:
    """Some coupons of a contract, whoever they belong to."""
    planner = _Planner(contract, context)
    planner.hold(with_spread(Leg.of(coupons), contract.spread, context).coupons())
    return planner.plan()


def plan_by_coupon(
    contract: Contract, context: PricingContext, coupons: Sequence[Coupon] | None = None
) -> tuple[Plan, Integers]:
    """A plan in which no two coupons share a flow, and the coupon that each of its flows pays.

    It is of these coupons, or else of the open rights alone. Their coupons are counted through the
    legs, and then through the fees. A flow that only sets a rate belongs to coupon −1.
    """
    planner = _Planner(contract := _with_its_spread(contract, context), context, apart=True)
    if coupons is None:
        planner.add_rights(open_rights(contract, context))
    else:
        planner.hold(with_spread(Leg.of(coupons), contract.spread, context).coupons())
    return planner.plan(), planner.origins()


def _with_its_spread(contract: Contract, context: PricingContext) -> Contract:
    if not contract.spread:
        return contract
    scaled = partial(with_spread, spread=contract.spread, context=context)
    rights = [right._replace(fee=right.fee and scaled(right.fee)) for right in contract.rights]
    return contract._replace(legs=tuple(map(scaled, contract.legs)), rights=tuple(rights))


class _Planner:
    def __init__(self, contract: Contract, context: PricingContext, apart: bool = False) -> None:
        """If the coupons are kept `apart`, each has ledgers of its own."""
        self._contract, self._today, self._apart = contract, context.today, apart
        self._origins: dict[Ledger, int] = {}
        self._origin = -1
        self.certain = [self._ledger()]
        self._optional: list[tuple[Ledger, int]] = []
        self._options: list[tuple[int, int, int, bool]] = []
        self._profiles: list[Floats] = []
        self._rights: list[Right] = []
        self._dates: list[int] = []
        self._delivered: list[tuple[Ledger, Taking]] = []
        self._claims = Claims(context, contract.discounting)

    def _ledger(self) -> Ledger:
        ledger = Ledger(self._today, self._contract.discounting)
        if self._apart:
            self._origins[ledger] = self._origin
        return ledger

    def origins(self) -> Integers:
        pairs = (*self._optional, *self._delivered)
        ledgers = [*self.certain, *(ledger for ledger, _ in pairs), *self._claims.runs]
        return np.repeat(
            [self._origins.get(x, -1) for x in ledgers], [len(x.amounts) for x in ledgers]
        )

    def plan(self) -> Plan:
        irregular = bool(self._rights) and self._is_irregular()
        if lone := len(self._rights) == 1 and not (irregular or self._apart):
            ((date, owner, *_),), ledgers = self._rights, [own for own, _ in self._delivered]
            self._optional += [(ledger, owner) for ledger in ledgers]
            self._options.append((sum(len(x.amounts) for x in ledgers), date, owner, False))
        rights = self._planned_rights() if self._rights and not lone else NONE_PLANNED
        certain, optional = rows_of([(own, 1) for own in self.certain]), rows_of(self._optional)
        claimed = rows_of([(run, 1) for run in self._claims.runs])
        each = certain, optional, rights.rows, claimed
        lacks_convexity = any(rows.lacks_convexity for rows in each if rows.remarks)
        lacks_convexity &= not self._contract.own_value  # Such a trade is worth what it says.
        needs_more = self._claims.claims or rights is not NONE_PLANNED or lacks_convexity
        return Plan(
            certain,
            optional,
            np.array(self._options, np.int32).reshape(-1, ACCRUING + 1),
            np.array(self._profiles) if self._profiles else NO_PROFILES,
            lone,
            rights,
            tuple(self._claims.claims),
            claimed,
            self._contract.in_cash,
            (self._contract.notional() or 1.0) if needs_more else 0.0,
            irregular,
            lacks_convexity,
            tuple(sorted(self._claims.spreads)),
        )

    def _planned_rights(self) -> PlannedRights:
        dates, owners, inner = np.array(
            [(x.date, x.owner, x.inner) for x in self._rights], np.int32
        ).T
        sizes = [len(ledger.amounts) for ledger, _ in self._delivered]
        firsts, lasts = np.repeat([taking[:2] for _, taking in self._delivered], sizes, axis=0).T
        rows = rows_of([(ledger, 1) for ledger, _ in self._delivered])
        return PlannedRights(dates.copy(), owners.astype(float), rows, firsts, lasts, inner > 0)

    def _is_irregular(self) -> bool:
        """A right to fixed flows is regular, and so is one to enter a fixed and a floating leg.

        That leg may have one rate that has fixed by then, or the first few days of a daily one.
        """
        legs = self._contract.legs[: None if self._contract.held else 1]
        if any(period.rates for leg in legs for period in leg.periods):
            return True
        for ledger, (_, _, exercise) in self._delivered:
            begun = {
                (row[START], row[FIXING])
                for row in ledger.amounts
                if min(row[START], row[FIXING]) < exercise
                and row[START] != row[END]
                and row[FIXING] > self._today
            }
            if len(begun) > 1 or any(
                x < min(fixing, exercise - LONGEST_LAG) for x, fixing in begun
            ):
                return True
        return any(claim.is_delivered for claim in self._claims.claims)

    def hold(self, coupons: Iterable[Coupon]) -> None:
        if not self._apart:
            self._add(self.certain[0], coupons)
            return
        for self._origin, coupon in enumerate(coupons):
            self.certain.append(self._ledger())
            self._add(self.certain[-1], [coupon])

    def add_rights(self, rights: list[Right]) -> None:
        ledgers: dict[tuple[Taking, int], Ledger] = {}
        self._dates = [right.date for right in rights]
        for origin, (taking, coupon) in enumerate(self._taken(rights)):
            if taking is not _OUTRIGHT:
                self._origin = origin if self._apart else -1
                if (ledger := ledgers.get(key := (taking, self._origin))) is None:
                    ledger = ledgers[key] = self._ledger()
                self._add(ledger, [coupon], taking)
        self._delivered = [(own, key[0]) for key, own in sorted(ledgers.items()) if own.amounts]
        lasts = [taking.last for _, taking in self._delivered]
        count = 1 + max([-1, *lasts, *(claim.last for claim in self._claims.claims)])
        self._rights = rights[:count]  # Any later ones deliver nothing.
        covered = 1 + max([-1, *(taking.last for _, taking in self._delivered if not taking.first)])
        for k in sorted({*range(covered, count)} - {*lasts}):  # Every right needs a flow.
            (ledger := self._ledger()).pay(rights[k].date, 0.0)
            self._delivered.append((ledger, Taking(k, k, rights[k].date)))

    def _taken(self, rights: list[Right]) -> Iterator[tuple[Taking, Coupon]]:
        """A right takes each coupon that any later one takes, and its own fee."""
        takings = [_OUTRIGHT, *(Taking(0, k, right.date) for k, right in enumerate(rights))]
        effective, legs = [right.takes_from for right in rights], self._contract.legs
        for leg in [leg.times(-1.0) for leg in legs] if self._contract.held else legs:
            for coupon in leg.coupons():
                yield takings[bisect_right(effective, coupon[0].deadline)], coupon
        for k, right in enumerate(rights):
            for coupon in right.fee.coupons() if right.fee else ():
                yield Taking(k, k, right.date), coupon

    def _add(self, ledger: Ledger, coupons: Iterable[Coupon], taking: Taking = _OUTRIGHT) -> None:
        for period, nominal, formula in coupons:
            if not (size := nominal * period.accrual):
                continue
            if formula.constant:
                ledger.pay(period.payment, size * formula.constant)
            if formula.terms:
                self._add_terms(ledger, period, size, formula.terms, taking)
            if observed := period.observed:
                for (part, share, own), slight in observed_coupons(
                    period, nominal, self._today, taking.exercise
                ):
                    ledger.pay(part.payment, (size := share * part.accrual) * own.constant)
                    self._add_terms(
                        ledger, part, size, own.terms, taking, slight, slight and observed.thinned
                    )

    def _add_terms(
        self,
        ledger: Ledger,
        period: Period,
        size: float,
        terms: _Terms,
        taking: Taking,
        observation: bool = False,
        thinned: bool = False,
    ) -> None:
        """The last two arguments are as on `Claim`."""
        exercise, date, rates = taking.exercise, period.payment, period.rates
        # One plain rate stays a flow even if it is set before the exercise, as a sweep allows.
        rate = linear_rate(terms[0][1], period) if len(terms) == 1 else None
        if rate and type(rate.daily) is Resets and self._contract.held and self._contract.rights:
            # Resets that are held must fix as those do that cancel them, or a rest would be left.
            period = period._replace(rates=(rates := (reset_by_reset(rate),)))
            rate = None
        if rate and not (
            (observation or type(rate.daily) is Resets) and self._is_set(rate, exercise)
        ):
            ledger.pay_rate(rate, size * terms[0][0], date, exercise)
            return
        add_claim = partial(self._add_claim, ledger, date, size, taking, observation, thinned)
        if any(type(rate) is Derived for rate in rates):
            # A term that reads only the memory is set as soon as its numbers are.
            for pair in (recalling := [pair for pair in terms if _only_recalls(pair[1], rates)]):
                add_claim((pair,), rates)
            terms = tuple(pair for pair in terms if pair not in recalling)
        read = (rates[i] for i in Formula(0.0, terms).positions()) if exercise else ()
        if any(self._is_set(rate, exercise) for rate in read):
            if observation:
                add_claim(terms, rates)
            else:
                add_claim(PLAIN_RATE.terms, (self._claims.remembered(Formula(0.0, terms), rates),))
            return
        others: _Terms = ()
        for weight, term in terms:
            if rate := linear_rate(term, period):
                ledger.pay_rate(rate, size * weight, date, exercise)
            elif (caplet := caplet_terms(term, period)) and not exercise:
                self._add_caplet(*caplet, size * weight, date)
            elif caplet and isinstance(caplet[0].daily, OvernightTerms):
                for own in self._each_inside(taking, caplet[0].start):
                    if self._goes_on_fixing(caplet[0], own.exercise):
                        self._claims.add_caplet(*caplet, self._ledger(), size * weight, date, own)
                    else:
                        self._add_claim(
                            ledger, date, size, own, False, False, ((weight, term),), rates
                        )
            else:
                others += ((weight, term),)
        if others:
            add_claim(others, rates)

    def _is_set(self, rate: Rate, exercise: int) -> bool:
        """Whether a rate that is not yet known is set before the exercise, or one of its resets."""
        if isinstance(rate, PeriodRate) and isinstance(rate.daily, Resets):
            return any(self._today <= fixing < exercise for fixing in rate.daily.fixings)
        if isinstance(rate, PeriodRate) and rate.daily and exercise <= rate.payment:
            return False  # The sum of its days is remembered, and serves until it is due.
        return self._today <= rate.fixing < exercise and not isinstance(rate, Derived)

    def _each_inside(self, taking: Taking, start: int) -> Iterator[Taking]:
        """The rights until a daily rate starts to fix, and then each later one by itself."""
        inside = bisect_right(self._dates, start, taking.first, taking.last + 1)
        if inside > taking.first:
            yield Taking(taking.first, inside - 1, self._dates[inside - 1])
        yield from (Taking(k, k, self._dates[k]) for k in range(inside, taking.last + 1))

    def _goes_on_fixing(self, rate: PeriodRate, exercise: int) -> bool:
        rest = still_to_fix(rate, max(exercise - 1, self._today))
        return rest is not None and rest.profile is not None

    def _add_claim(
        self,
        ledger: Ledger,
        date: int,
        size: float,
        taking: Taking,
        observation: bool,
        thinned: bool,
        terms: _Terms,
        rates: tuple[Rate, ...],
    ) -> None:
        if (known := self._claims.known_value(formula := Formula(0.0, terms), rates)) is not None:
            ledger.pay(date, size * known)
            return
        (unit := self._ledger()).pay(date, size)
        self._claims.add(formula, rates, unit, taking, observation, thinned)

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


def _only_recalls(term: Term, rates: tuple[Rate, ...]) -> bool:
    return all(type(rates[i]) is Derived for i in Formula(0.0, ((1.0, term),)).positions())
