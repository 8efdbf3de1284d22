"""An instrument's contract, with its plan and its payoff, each kept until it is stale."""

from collections.abc import Callable, Sequence

import QuantLib as ql

from ...core.cache import Cache
from ...core.pricing.payoffs import Payoff
from ..native.feeds import PricingContext
from ..native.observers import Watch
from ..native.unannounced import TERMS_CHANGE
from .contract import Contract, Settlement
from .plan import Plan, TimedPlan
from .planner import plan_of

QuantLibLegs = Sequence[tuple[float, Sequence[ql.CashFlow]]]
"""Each leg as QuantLib has it, with −1 if it is paid and +1 if it is received."""


class Trade:
    """What a reader makes of an instrument.

    It never holds the instrument, so that a callback which the instrument owns may hold it. Prices,
    risk and exposure use only its contract. The other attributes serve QuantLib's own side.

    Attributes:
        kind: The trade's name in tables.
        family: QuantLib's class whose results the instrument has.
        native: Whether one of QuantLib's engines can hand the model's price to C++.
        twin: It makes another instrument on the same coupons, which can take any engine. Only
            swaptions and caps have one.
        legs: A swap's or a bond's flows, in the order of the contract's coupons.
        settlement: When a bond's buyer pays. A `ql.Instrument`'s view of the bond hides that.
        linked: Whether the instrument is one of our own, which C++ reads through a quote.
        own_accrual: Whether QuantLib's accrued interest is not what a bond has earned. It leaves
            out the next coupon during a payment lag, and counts resets that are still to come.
    """

    __slots__ = (
        *("_awaited", "_contract", "_plan", "_read", "_timed", "_unsettled"),
        *("family", "kind", "legs", "linked", "native", "own_accrual", "settlement", "twin"),
    )

    def __init__(
        self,
        kind: str,
        family: type,
        read: Callable[[], Contract],
        *,
        first: Contract | None = None,
        native: bool = False,
        twin: Callable[[], ql.Instrument] = lambda: None,
        legs: QuantLibLegs = (),
        settlement: Settlement | None = None,
        awaited: Sequence[Watch] = (),
    ) -> None:
        """`read` is called now, unless its `first` result is given.

        It is called again for new terms, and when one of the `awaited` watches fires.
        """
        self.kind, self.family, self.native, self.twin, self.legs = kind, family, native, twin, legs
        self._contract: Cache[Contract] = Cache()
        self._plan: Cache[Plan] = Cache()
        self._timed: Cache[TimedPlan] = Cache()
        self._unsettled = self._awaited = awaited
        self._read, self.settlement, self.linked, self.own_accrual = read, settlement, False, False
        self._contract.get(self._terms_version(), self._settled, first or read())

    def _terms_version(self) -> tuple[int, ...]:
        return TERMS_CHANGE.version, *[watch.signal.version for watch in self._unsettled]

    def _settled(self, contract: Contract | None = None) -> Contract:
        contract = contract or self._read()
        provisional = any(leg.provisional for leg in contract.every_leg())
        self._unsettled = [f.watch for f in contract.feeds()] if provisional else self._awaited
        return contract

    def contract(self) -> Contract:
        return self._contract.get(self._terms_version(), self._settled)

    def watches(self) -> list[Watch]:
        """One of them fires when a curve or a fixing that the trade itself names changes."""
        contract = self.contract()
        feeds = *contract.feeds(), contract.discounting
        return [*(feed.watch for feed in feeds if feed), *self._awaited]

    def plan(self, context: PricingContext) -> Plan:
        stamp = (context, self._terms_version()) if self._unsettled else context
        return self._plan.get(stamp, self._new_plan, context)

    def _new_plan(self, context: PricingContext) -> Plan:
        return plan_of(self.contract(), context)

    def payoff(self, context: PricingContext) -> Payoff:
        plan = self.plan(context)
        # A lone option's times cost as much as its price. Those of many would only cost memory.
        if len(plan.options) > 1 or len(plan.rights.dates) or self._unsettled:
            return TimedPlan(plan, context).payoff()
        return self._timed.get(context, TimedPlan, plan, context).payoff()
