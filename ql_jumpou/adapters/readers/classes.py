"""Which of QuantLib's instruments is this, whatever Python calls it?

A user's subclass may have any name. And QuantLib hands some instruments back as a plain `Bond` or
`Swap`, which hides a call schedule or a second currency. Only the C++ class gives those away.
"""

from functools import cache

import QuantLib as ql

from ..native.pointers import cpp_class

PLAIN_SWAPS = (
    ql.Swap,
    ql.FixedVsFloatingSwap,
    ql.VanillaSwap,
    ql.OvernightIndexedSwap,
    ql.NonstandardSwap,
    ql.FloatFloatSwap,
    ql.AssetSwap,
    ql.ZeroCouponSwap,
    *([ql.MultipleResetsSwap] if hasattr(ql, "MultipleResetsSwap") else []),
)
PLAIN_BONDS = (
    ql.Bond,
    ql.ZeroCouponBond,
    ql.FixedRateBond,
    ql.FloatingRateBond,
    ql.AmortizingFixedRateBond,
    ql.AmortizingFloatingRateBond,
    ql.CmsRateBond,
    ql.AmortizingCmsRateBond,
)
_BASES = (ql.Instrument, ql.Bond, ql.Swap, ql.FixedVsFloatingSwap)


@cache
def _quantlibs_classes() -> frozenset[type]:
    return frozenset(item for item in vars(ql.QuantLib).values() if isinstance(item, type))


def _proxy_class(instrument: ql.Instrument) -> type:
    if type(instrument) in _quantlibs_classes():
        return type(instrument)
    return next(base for base in type(instrument).__mro__ if base in _quantlibs_classes())


@cache
def _plain_cpp_classes() -> frozenset[int]:
    start, end, calendar = ql.Date(2, 1, 2020), ql.Date(2, 7, 2020), ql.TARGET()
    dates = ql.MakeSchedule(start, end, ql.Period("6M"), calendar=calendar)
    index, counter = ql.Euribor6M(), ql.Actual360()
    leg = ql.FixedRateLeg(dates, counter, [1.0], [0.0])
    vanilla = ql.VanillaSwap(ql.Swap.Payer, 1.0, dates, 0.0, counter, dates, index, 0.0, counter)
    fixed, floating = (dates, [0.0], counter), (dates, index, counter)
    cms = dates, ql.EuriborSwapIsdaFixA(ql.Period("2Y")), counter
    samples = [
        ql.Swap(leg, leg),
        vanilla,
        ql.OvernightIndexedSwap(ql.Swap.Payer, 1.0, dates, 0.0, counter, ql.Estr()),
        ql.NonstandardSwap(ql.Swap.Payer, [1.0], [1.0], *fixed, dates, index, [1], [0], counter),
        ql.FloatFloatSwap(ql.Swap.Payer, [1.0], [1.0], *floating, *floating),
        ql.Bond(0, calendar, start, leg),
        ql.ZeroCouponBond(0, calendar, 1.0, end),
        ql.FixedRateBond(0, 1.0, *fixed),
        ql.FloatingRateBond(0, 1.0, *floating),
        ql.AmortizingFixedRateBond(0, [1.0], *fixed),
        ql.AmortizingFloatingRateBond(0, [1.0], *floating),
        ql.CmsRateBond(0, 1.0, *cms, ql.Following, 2, [1.0], [0.0], [], []),
        ql.AmortizingCmsRateBond(0, [1.0], *cms),
    ]
    return frozenset(map(cpp_class, samples))


def real_class(instrument: ql.Instrument) -> type:
    """QuantLib's class of the instrument, or `ql.Instrument` if its proxy hides further terms."""
    shown = _proxy_class(instrument)
    if shown in _BASES and cpp_class(instrument) not in _plain_cpp_classes():
        return ql.Instrument  # type: ignore[no-any-return]
    return shown


def describe(instrument: ql.Instrument) -> str:
    """The instrument's name, for a message that refuses it."""
    name = _proxy_class(instrument).__name__
    if real_class(instrument) is ql.Instrument:
        return (
            f"an instrument that shows itself only as a ql.{name}, which hides its terms; use the "
            "object as it was built"
        )
    return f"a {name}"
