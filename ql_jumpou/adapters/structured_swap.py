"""A swap of any two legs, which one side may have the right to cancel."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import QuantLib as ql

from ..core.checks import finite
from .binding.structured_results import StructuredSwapBinding
from .formula_leg import AnyLeg, written
from .linked import LinkedInstrument
from .readers.structured_swap import read_structured_swap

if TYPE_CHECKING:
    import pandas as pd

_OWNERS = {"holder": 1, "counterparty": -1}


class StructuredSwap(LinkedInstrument):
    """A swap of two legs, as a `ql.Instrument` for a `JumpOUEngine`.

    Args:
        receive: A QuantLib leg or a `FormulaLeg`, as is `pay`. A list may mix cash flows and
            formula legs.
        cancel: The dates of the right to cancel. As under a swaption, each is the date of notice,
            and ends the coupons that start to accrue on or after it.
        owner: Who has that right: "holder" or "counterparty".
        fee: What the owner pays on the date of notice, in money. It may be a list by date.

    Raises:
        TypeError: If a leg or the right to cancel is of another type.
        ValueError: If there is a fee without that right, or no cash flow at all.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> dates = ql.MakeSchedule(today + 30, today + 1856, ql.Period("1Y"), calendar=ql.TARGET())
        >>> fixed, floating = (
        ...     jo.FormulaLeg(dates, 1e6, ql.Actual360(), formula)
        ...     for formula in (0.035, jo.rate(ql.Euribor1Y(curve)))
        ... )
        >>> notices = ql.BermudanExercise([date - 7 for date in list(dates)[1:-1]])
        >>> swap = jo.StructuredSwap(fixed, floating, notices, owner="counterparty")
        >>> swap.setPricingEngine(jo.JumpOUEngine(model))
        >>> round(swap.NPV(), -1)
        -1670.0
    """

    def __init__(
        self,
        receive: AnyLeg,
        pay: AnyLeg,
        cancel: ql.Exercise | None = None,
        *,
        owner: str = "holder",
        fee: float | Sequence[float] = 0.0,
    ) -> None:
        if cancel is not None and not isinstance(cancel, ql.Exercise):
            raise TypeError(f"cancel must be a ql.Exercise, not {cancel!r}")
        if owner not in _OWNERS:
            raise ValueError(f"owner must be 'holder' or 'counterparty', not {owner!r}")
        fees = [finite("a fee", x) for x in (fee if isinstance(fee, Iterable) else [fee])]
        if cancel is None and any(fees):
            raise ValueError("a fee needs a right to cancel")
        legs = (1.0, written("receive", receive)), (-1.0, written("pay", pay))
        self._flows = [flow for _, leg in legs for flow in leg.flows]
        if not self._flows:
            raise ValueError("a swap needs at least one cash flow")
        super().__init__(read_structured_swap(legs, cancel, _OWNERS[owner], fees))

    def maturityDate(self) -> ql.Date:
        """The last date on which a coupon accrues or a flow is paid."""
        return ql.CashFlows.maturityDate(self._flows)

    def isExpired(self) -> bool:
        """Whether every flow has been paid."""
        return all(flow.hasOccurred() for flow in self._flows)

    def legNPV(self, j: int) -> float:
        """The value of one leg, if the swap is never cancelled.

        Args:
            j: 0 for the leg that is received, and 1 for the one that is paid.
        """
        return self._legs().legNPV(self, j)

    def legBPS(self, k: int) -> float:
        """The value of one more basis point on one leg, if the swap is never cancelled.

        Args:
            k: 0 for the leg that is received, and 1 for the one that is paid.
        """
        return self._legs().legBPS(self, k)

    def exercise_probabilities(self) -> pd.Series[float]:
        """The risk-neutral probability that the swap is cancelled on each date."""
        found: pd.Series[float] = self._binding().engine.exercise_probabilities(self)
        return found

    def _legs(self) -> StructuredSwapBinding:
        binding = self._binding()
        assert isinstance(binding, StructuredSwapBinding)
        return binding

    def __repr__(self) -> str:
        return f"<StructuredSwap until {self.maturityDate().ISO()}>"
