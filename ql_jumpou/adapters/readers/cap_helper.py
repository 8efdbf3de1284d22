"""The cap inside a `ql.CapHelper`, which Python cannot see and so builds again."""

from functools import cache

import QuantLib as ql

from ..native import UnsupportedError
from ..native.constructors import CapHelperTerms, cap_helper_terms
from ..native.pointers import cpp_class

_SAME_PRICE = 1e-12


@cache
def _cap_helper_class() -> int:
    terms = ql.Euribor6M(), ql.Annual, ql.Actual360(), False, ql.YieldTermStructureHandle()
    return cpp_class(ql.CapHelper(ql.Period("1Y"), ql.QuoteHandle(), *terms))


def terms_of_cap_helper(helper: ql.BlackCalibrationHelper) -> CapHelperTerms:
    if cpp_class(helper) != _cap_helper_class():
        raise UnsupportedError(
            "the only calibration helpers that are priced are SwaptionHelper and CapHelper"
        )
    if (terms := cap_helper_terms(helper)) is None:
        raise UnsupportedError(
            "a ql.CapHelper that was built before ql_jumpou was imported hides its cap: build it "
            "after the import, or build the ql.Cap yourself and pass Target(cap, ...)"
        )
    return terms


def cap_of(helper: ql.BlackCalibrationHelper) -> ql.Cap:
    """The helper's cap on today's market. The helper's own market value confirms it."""
    terms = terms_of_cap_helper(helper)
    index, curve, rule = terms.ibor, terms.curve, terms.ibor.businessDayConvention()
    today, calendar = curve.referenceDate(), index.fixingCalendar()
    dates = today if terms.includes_first_caplet else today + index.tenor(), today + terms.length
    floating, fixed = (
        ql.Schedule(*dates, tenor, calendar, roll, roll, ql.DateGeneration.Forward, False)
        for tenor, roll in (
            (index.tenor(), rule),
            (ql.Period(terms.fixed_frequency), ql.Unadjusted),
        )
    )
    leg = ql.IborLeg([1.0], floating, index, paymentConvention=rule, fixingDays=[0])
    annuity = ql.FixedRateLeg(fixed, terms.fixed_day_counter, [1.0], [1.0], rule)
    strike = ql.CashFlows.npv(leg, curve, False, today) / ql.CashFlows.npv(
        annuity, curve, False, today
    )
    cap = ql.Cap(leg, [strike])
    if terms.volatility_type == ql.Normal:
        cap.setPricingEngine(ql.BachelierCapFloorEngine(curve, terms.volatility))
    else:
        act365 = ql.Actual365Fixed()
        cap.setPricingEngine(ql.BlackCapFloorEngine(curve, terms.volatility, act365, terms.shift))
    if abs(cap.NPV() - helper.marketValue()) > _SAME_PRICE:
        raise UnsupportedError(
            "this ql.CapHelper's cap cannot be built again, as after a change of holidays or of "
            "the setting for par coupons: build a new helper"
        )
    return cap
