"""A bond with any coupons, which may be callable or puttable."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import QuantLib as ql

from ..core.checks import count, finite, positive
from .binding.callable_results import USUAL_BUMP, CallableBondBinding
from .contracts.contract import Target
from .formula_leg import AnyLeg, written
from .linked import LinkedInstrument
from .native import UnsupportedError
from .native.casts import date_of, owned
from .readers.classes import PLAIN_BONDS, describe, real_class
from .readers.formula_coupons import Written
from .readers.notes import NoteTerms, calls_of, read_note

if TYPE_CHECKING:
    import pandas as pd

Call: TypeAlias = "ql.Callability | tuple[ql.Callability, ql.Date]"
_DAY = ql.Period(1, ql.Days)
_FINAL_COUPONS = "cut", "full", "none"


def _term(name: str) -> Callable[..., Any]:
    def method(self: Note, *arguments: ql.Date) -> object:
        return getattr(self._bond, name)(*arguments)

    method.__name__, method.__doc__ = name, f"As `ql.Bond.{name}`, with the same arguments."
    return method


def _result(name: str) -> Callable[..., float]:
    def method(self: Note, *arguments: object, **keywords: object) -> float:
        return float(getattr(self._binding(), name)(self._bond, *arguments, **keywords))

    method.__name__ = name
    method.__doc__ = (
        f"As `ql.CallableBond.{name}`, with the same arguments and keywords.\n\n"
        "Each coupon pays the model's expected rate."
    )
    return method


class Note(LinkedInstrument):
    """A bond with any coupons, as a `ql.Instrument` for a `JumpOUEngine`.

    It has the results of a `ql.CallableBond` under their usual names.

    Args:
        coupons: Any bond that the engine prices, with any calls of its own. Or else a QuantLib leg
            or a `FormulaLeg`, whose notional is repaid as it falls.
        callability: The calls and puts. Prices are per 100 of the notional that is then left. A
            pair of a `ql.Callability` and a later date is a window, which is open until that date.
        notice: How long before its date a call or a put is decided. Days are calendar days,
            unless they are the business days of a `notice_calendar`.
        notice_calendar: A decision that would fall on one of its holidays comes the day before.
        window_step: A window is open on every day, or else at this step, on its payment dates and
            on its last day.
        target: The note is repaid with the coupon that brings the sum of all its coupons to this
            share of its first notional.
        final_coupon: That coupon is "cut" to reach the target exactly, paid in "full", or "none".
        guaranteed: Whether a note that has not reached its target makes up the rest at maturity.
        spread: A credit spread, which is added to the continuously compounded discounting rates.
        discount_curve: The issuer's own curve, in place of the model's. Indexes keep theirs.
        settlement_days: For a leg, the business days until a purchase settles. The default is 0.
        calendar: For a leg, the calendar of those days. The default is that of a `FormulaLeg`.

    Raises:
        TypeError: If an argument is of another type.
        UnsupportedError: If the bond or one of its coupons is not priced.
        ValueError: If a leg holds anything but coupons, or the terms of a call or of the target
            are impossible.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> dates = ql.MakeSchedule(today + 30, today + 1856, ql.Period("1Y"), calendar=ql.TARGET())
        >>> inverse = (0.07 - jo.rate(ql.Euribor1Y(curve))).clip(0, None)
        >>> par = ql.BondPrice(100.0, ql.BondPrice.Clean)
        >>> calls = [ql.Callability(par, ql.Callability.Call, date) for date in list(dates)[1:-1]]
        >>> note = jo.Note(jo.FormulaLeg(dates, 100.0, ql.Actual360(), inverse), calls)
        >>> note.setPricingEngine(jo.JumpOUEngine(model))
        >>> round(note.cleanPrice(), 2)
        99.42
    """

    def __init__(
        self,
        coupons: ql.Bond | AnyLeg,
        callability: Iterable[Call] | None = None,
        *,
        notice: ql.Period | None = None,
        notice_calendar: ql.Calendar | None = None,
        window_step: ql.Period = _DAY,
        target: float | None = None,
        final_coupon: str = "cut",
        guaranteed: bool = False,
        spread: float = 0.0,
        discount_curve: ql.YieldTermStructureHandle | ql.YieldTermStructure | None = None,
        settlement_days: int | None = None,
        calendar: ql.Calendar | None = None,
    ) -> None:
        if isinstance(coupons, ql.Instrument):
            if settlement_days is not None or calendar is not None:
                raise ValueError("a bond has its own settlement_days and calendar")
            self._bond, leg = _checked(coupons), Written()
        else:
            leg = written("coupons", coupons)
            self._bond = _repaying(leg, settlement_days or 0, calendar or leg.calendar)
        if notice is not None and not (isinstance(notice, ql.Period) and notice.length() >= 0):
            raise TypeError(f"notice must be a ql.Period that is not negative, not {notice!r}")
        if not isinstance(notice_calendar, ql.Calendar | None):
            raise TypeError(f"notice_calendar must be a ql.Calendar, not {notice_calendar!r}")
        if isinstance(spread, ql.Quote | ql.QuoteHandle):
            raise TypeError(
                "spread must be a number. For a live one, give a ql.ZeroSpreadedTermStructure as "
                "the discount_curve"
            )
        own = self._bond.callability() if isinstance(self._bond, ql.CallableBond) else ()
        given = () if callability is None else callability
        self._calls = calls_of([*own, *given], window_step, self._bond)
        terms = NoteTerms(
            self._calls,
            owned(notice),
            finite("spread", spread),
            _handle(discount_curve),
            _target(target, final_coupon, guaranteed),
            owned(notice_calendar) or ql.NullCalendar(),
        )
        super().__init__(read_note("note", self._bond, leg, terms))

    settlementDays, settlementDate = _term("settlementDays"), _term("settlementDate")
    calendar, issueDate, startDate = _term("calendar"), _term("issueDate"), _term("startDate")
    maturityDate, isExpired = _term("maturityDate"), _term("isExpired")
    notional, notionals = _term("notional"), _term("notionals")
    cleanPrice, dirtyPrice = _result("cleanPrice"), _result("dirtyPrice")
    settlementValue, accruedAmount = _result("settlementValue"), _result("accruedAmount")
    nextCouponRate, previousCouponRate = _result("nextCouponRate"), _result("previousCouponRate")
    bondYield, OAS, cleanPriceOAS = _result("bondYield"), _result("OAS"), _result("cleanPriceOAS")
    effectiveDuration = _result("effectiveDuration")
    effectiveConvexity = _result("effectiveConvexity")

    def spread_duration(
        self,
        oas: float,
        curve: ql.YieldTermStructureHandle,
        day_counter: ql.DayCounter,
        compounding: int,
        frequency: int,
        bump: float = USUAL_BUMP,
    ) -> float:
        """The share by which the dirty price falls for a unit rise in the spread alone.

        Unlike in `effectiveDuration`, the indexes stay where they are.

        Args:
            oas: The spread at which it is taken.
            curve: That against which the spread is quoted.
            day_counter: That of the spread.
            compounding: Its kind, such as `ql.Compounded`.
            frequency: How often it compounds, such as `ql.Annual`.
            bump: The spread moves by so much to each side.

        Raises:
            RuntimeError: If there is no engine yet.
        """
        binding, conventions = self._binding(), (curve, day_counter, compounding, frequency)
        assert isinstance(binding, CallableBondBinding)
        return binding.spread_duration(self._bond, oas, bump, *conventions)

    def exercise_probabilities(self) -> pd.Series[float]:
        """The risk-neutral probability that the note ends by a call or a put on each date."""
        found: pd.Series[float] = self._binding().engine.exercise_probabilities(self)
        return found

    def yields_to_call(
        self,
        day_counter: ql.DayCounter,
        compounding: int,
        frequency: int,
        clean_price: float | None = None,
    ) -> pd.Series[float]:
        """The yield if the note is called, for each call that is still open.

        Coupons pay the model's expected rates. If no time passes until a call, its yield is
        infinite for a gain, and the lowest that the compounding allows for a loss.

        Args:
            day_counter: That of the yield.
            compounding: Its kind, such as `ql.Compounded`.
            frequency: How often it compounds, such as `ql.Annual`.
            clean_price: The price per 100. By default it is the model's.

        Raises:
            RuntimeError: If there is no engine yet, or no yield gives that price.
        """
        import pandas as pd

        binding = self._binding()
        assert isinstance(binding, CallableBondBinding)
        price = self.cleanPrice() if clean_price is None else finite("clean_price", clean_price)
        found = binding.yields_to_call(self._bond, price, day_counter, compounding, frequency)
        dates = pd.to_datetime([date_of(date).ISO() for date in found])
        return pd.Series([*found.values()], dates, float, "yield")

    def yield_to_worst(
        self,
        day_counter: ql.DayCounter,
        compounding: int,
        frequency: int,
        clean_price: float | None = None,
    ) -> float:
        """The lowest of the `yields_to_call` and the yield to maturity.

        Args:
            day_counter: That of the yield.
            compounding: Its kind, such as `ql.Compounded`.
            frequency: How often it compounds, such as `ql.Annual`.
            clean_price: The price per 100. By default it is the model's.

        Raises:
            RuntimeError: If there is no engine yet, or no yield gives that price.
        """
        price = self.cleanPrice() if clean_price is None else clean_price
        conventions = day_counter, compounding, frequency
        yields = self.yields_to_call(*conventions, price)
        to_maturity = self.bondYield(ql.BondPrice(price, ql.BondPrice.Clean), *conventions)
        return float(min([to_maturity, *yields]))

    def __repr__(self) -> str:
        return f"<Note due {self.maturityDate().ISO()}, with {len(self._calls)} calls and puts>"


def _checked(bond: ql.Instrument) -> ql.Bond:
    if isinstance(bond, LinkedInstrument):
        raise UnsupportedError(f"a Note is made of a bond or a leg, not of a {type(bond).__name__}")
    if real_class(bond) not in (*PLAIN_BONDS, ql.CallableFixedRateBond, ql.CallableZeroCouponBond):
        raise UnsupportedError(f"a Note cannot be made of {describe(bond)}")
    return bond


def _repaying(leg: Written, settlement_days: int, calendar: ql.Calendar) -> ql.Bond:
    if not leg.flows or any(ql.as_coupon(flow) is None for flow in leg.flows):
        raise ValueError(
            "a Note's leg must hold coupons and nothing else, since its notional is repaid. For "
            "repayments of your own, give a ql.Bond"
        )
    in_order = sorted(leg.flows, key=lambda flow: flow.date())
    return ql.Bond(count("settlement_days", settlement_days, 0), calendar, ql.Date(), in_order)


def _target(level: float | None, final_coupon: str, guaranteed: bool) -> Target | None:
    if final_coupon not in _FINAL_COUPONS:
        raise ValueError(f"final_coupon must be 'cut', 'full' or 'none', not {final_coupon!r}")
    if level is not None:
        return Target(positive("target", level), final_coupon, bool(guaranteed))
    if guaranteed or final_coupon != "cut":
        raise ValueError("final_coupon and guaranteed need a target")
    return None


def _handle(curve: object) -> ql.YieldTermStructureHandle | None:
    if isinstance(curve, ql.YieldTermStructure):
        return ql.YieldTermStructureHandle(curve)
    if curve is not None and not isinstance(curve, ql.YieldTermStructureHandle):
        raise TypeError(f"discount_curve must be a ql.YieldTermStructureHandle, not {curve!r}")
    return owned(curve)
