"""The model's smiles as QuantLib's own volatility structures, on quotes that follow the model."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import QuantLib as ql

from ..core.cache import Cache
from ..core.checks import Floats
from ..core.pickling import Unpicklable
from ..core.pricing.pricer import PricerSettings
from .binding.live import Valuer
from .day_counters import ACT365
from .model import Model
from .native.callbacks import Callback, live_quote, revealing
from .native.casts import owned
from .native.feeds import IndexFeed, extrapolated, index_feed, swap_index_feed
from .native.observers import Watch
from .short_rate import parts_of
from .smile_tables import Smile, caplet_smiles, swap_underlying, swaption_smiles, volatilities

# QuantLib draws straight lines between nodes, so they are densest where a smile bends most: at
# short expiries and near the money. The first expiries are in business days.
_DAYS = 1, 2, 3, 5, 7, 10, 13, 16, 19, 22, 25, 29, 33, 38, 43, 49, 55
_WEEKS = 15, 19, 23
_MONTHS = *range(3, 24), *range(24, 60, 2), *range(60, 132, 3), *range(132, 180, 6)
_LAST_YEARS = range(15, 31)
_TENOR_MONTHS = 3, *range(6, 36, 6), *range(36, 121, 12), 144, 180, 240, 300, 360
_SPREADS = 0.003 * np.sinh(np.linspace(-4, 4, 65))  # The nearest are 4 bp apart, and they reach 8%.
# A caplet's nodes are each so many calendar days after today, and its strikes are no spreads.
_CAPLET_DAYS = np.unique(np.rint(np.geomspace(1, 30 * 366, 330)).astype(int))
_STRIKE_STEP, _NEAR = 0.0005, 0.02  # They are even until so far beyond the index's forward rates.
_WINGS = 0.005 * np.sinh(np.linspace(0.1, 3.5, 30))
_CAP_TENOR = ql.Period(3, ql.Months)
_SPOT_LAG = 7  # A curve begins at most so many days after today.
_NOT_PICKLED = "Build it again from the model where it is needed"


class _LiveTable:
    """An array that is computed when it is first read after a change. It holds no surface."""

    def __init__(self, model: Model, index: ql.Index, compute: Callable[[Valuer], Floats]) -> None:
        self._valuer = parts_of(model).valuer(PricerSettings())
        self._watch, self._compute = Watch(self._valuer.watch.signal.quote, index), compute
        self._numbers: Cache[list[float]] = Cache()

    def _all(self) -> list[float]:
        return [*self._compute(self._valuer).ravel().tolist()]

    def _number(self, place: int) -> float:
        return self._numbers.get(self._watch.signal.version, self._all)[place]

    def quotes(self, places: Iterable[int]) -> list[ql.QuoteHandle]:
        return [live_quote([self._watch], Callback(partial(self._number, i))) for i in places]


class JumpOUSwaptionVolatility(Unpicklable, ql.InterpolatedSwaptionVolatilityCube):  # type: ignore[misc]
    """The model's normal volatilities of swaptions, for any QuantLib engine or coupon pricer.

    It follows the curves, the date and the factors. All its nodes are priced together, when it is
    first read after a change. It reaches 30 years of expiry, and 8% to each side of the money.

    Args:
        model: A `JumpOU` or a `DualCurveJumpOU`.
        swap_index: It gives the swaps' conventions and curves. Its own tenor does not matter.
        tenors: At least two, in increasing order. The default runs from 3 months to 30 years.
            Fewer are quicker, but QuantLib reads the nearest one for a swap outside them.

    Raises:
        TypeError: If the model, the index or a tenor is of another kind.
        UnsupportedError: If the index's swap averages an overnight rate.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> index = ql.EuriborSwapIsdaFixA(ql.Period("10Y"), curve)
        >>> cube = jo.JumpOUSwaptionVolatility(model, index, [ql.Period("5Y"), ql.Period("10Y")])
        >>> round(1e4 * cube.volatility(5.0, 10.0, 0.03))
        56
    """

    _instead_of_pickling = _NOT_PICKLED

    def __init__(
        self, model: Model, swap_index: ql.SwapIndex, tenors: Sequence[ql.Period] | None = None
    ) -> None:
        if not isinstance(swap_index, ql.SwapIndex):
            raise TypeError(f"swap_index must be a ql.SwapIndex, not {swap_index!r}")
        swap_index_feed(swap_index)  # It refuses an index whose swap is not priced.
        tenors = [ql.Period(n, ql.Months) for n in _TENOR_MONTHS] if tenors is None else [*tenors]
        if not all(isinstance(tenor, ql.Period) for tenor in tenors):
            raise TypeError(f"each of the tenors must be a ql.Period, unlike some of {tenors!r}")
        if len(tenors) < 2:
            raise ValueError("tenors must hold at least two periods, between which QuantLib reads")
        counts = (_DAYS, ql.Days), (_WEEKS, ql.Weeks), (_MONTHS, ql.Months), (_LAST_YEARS, ql.Years)
        expiries = sorted(ql.Period(n, unit) for numbers, unit in counts for n in numbers)
        quoted = _on_whole_periods(swap_index)
        indexes = [(swap_index.clone(tenor), quoted.clone(tenor)) for tenor in tenors]
        table = _LiveTable(model, swap_index, partial(_cube, indexes, expiries))
        shape = len(expiries), len(tenors), 1 + len(_SPREADS)
        places = np.arange(np.prod(shape)).reshape(shape)
        at_the_money = ql.SwaptionVolatilityMatrix(
            *(swap_index.fixingCalendar(), ql.Following, expiries, tenors),
            [*map(table.quotes, places[..., 0].tolist())],
            *(ACT365, True, ql.Normal),
        )
        super().__init__(
            ql.SwaptionVolatilityStructureHandle(at_the_money),
            *(expiries, tenors, _SPREADS.tolist()),
            [*map(table.quotes, places[..., 1:].reshape(-1, len(_SPREADS)).tolist())],
            *(quoted, quoted, False),
        )
        self._name = swap_index.familyName()

    def __repr__(self) -> str:
        return f"<JumpOUSwaptionVolatility of {self._name}>"

    volatility = revealing(ql.InterpolatedSwaptionVolatilityCube.volatility)
    blackVariance = revealing(ql.InterpolatedSwaptionVolatilityCube.blackVariance)
    smileSection = revealing(ql.InterpolatedSwaptionVolatilityCube.smileSection)


def _on_whole_periods(index: ql.SwapIndex) -> ql.SwapIndex:
    """QuantLib's cube would build a coupon for each day of an overnight swap, at each reading."""
    own = index.iborIndex()
    if index_feed(own).ibor:
        return index
    terms = own.currency(), own.fixingCalendar(), index.fixedLegConvention(), False
    curves = own.dayCounter(), own.forwardingTermStructure()
    whole = ql.IborIndex(f"{own.familyName()} whole", index.fixedLegTenor(), 0, *terms, *curves)
    fixed = index.fixedLegTenor(), index.fixedLegConvention(), index.dayCounter()
    dates = index.tenor(), index.fixingDays(), index.currency(), index.fixingCalendar()
    discounting = [index.discountingTermStructure()] if index.discountingTermStructure() else []
    return ql.SwapIndex(index.familyName(), *dates, *fixed, whole, *discounting)


def _cube(
    indexes: list[tuple[ql.SwapIndex, ql.SwapIndex]], expiries: list[ql.Period], valuer: Valuer
) -> Floats:
    """As [expiry, tenor, place], the volatility at the money and then each spread's excess."""
    context, pricer, first = valuer.context(), valuer.pricer(), indexes[0][0]
    # On a holiday, QuantLib's cube counts its times from the next business day.
    reference = first.fixingCalendar().adjust(ql.Settings.instance().evaluationDate)
    dates = [first.fixingCalendar().advance(reference, expiry) for expiry in expiries]

    def smiles(index: ql.SwapIndex, quoted: ql.SwapIndex, date: ql.Date) -> Smile:
        swap = swap_underlying(index, date.serialNumber(), context, pricer)
        years = ACT365.yearFraction(reference, date)
        return swaption_smiles(swap, quoted.fixing(date) + _SPREADS, years)

    # A swap that ends just inside a curve is read between nodes of which some end beyond it.
    curves = first.forwardingTermStructure(), first.discountingTermStructure()
    with extrapolated([context.curve.handle, *curves]):
        found = np.array([volatilities(pricer, [smiles(*x, d) for d in dates]) for x in indexes])
    middle = found[..., len(_SPREADS) // 2, None]
    return np.concatenate([middle, found - middle], axis=2).swapaxes(0, 1)


class JumpOUOptionletVolatility(Unpicklable, ql.StrippedOptionletAdapter):  # type: ignore[misc]
    """The model's normal volatilities of caplets, for any QuantLib engine or coupon pricer.

    It follows the curves, the date and the factors, as `JumpOUSwaptionVolatility` does. It reaches
    30 years from the day on which it is built. Its strikes are closest within 2% of that day's
    forward rates.

    Args:
        model: A `JumpOU` or a `DualCurveJumpOU`.
        index: An IBOR or an overnight index, with its forwarding curve.
        tenor: The period over which an overnight rate compounds, by default three months. Its
            variance runs until its last fixing, as in `ql.BachelierCapFloorEngine`. So give an
            overnight coupon pricer `effectiveVolatilityInput=True`.

    Raises:
        TypeError: If the model or the index is of another kind.
        ValueError: If an IBOR index is given a tenor, or has no curve.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> surface = jo.JumpOUOptionletVolatility(model, ql.Euribor6M(curve))
        >>> round(1e4 * surface.volatility(5.0, 0.03))
        69
    """

    _instead_of_pickling = _NOT_PICKLED

    def __init__(self, model: Model, index: ql.IborIndex, tenor: ql.Period | None = None) -> None:
        if not isinstance(index, ql.IborIndex):
            raise TypeError(f"index must be a ql.IborIndex or an overnight one, not {index!r}")
        feed, today = index_feed(index), parts_of(model).context().today
        if feed.ibor and tenor is not None:
            raise ValueError(f"{index.name()} has a tenor of its own, so give none")
        strikes = _strikes(feed, today)
        table = _LiveTable(
            model, index, partial(_surface, feed, owned(tenor) or _CAP_TENOR, strikes)
        )
        places = np.arange(len(_CAPLET_DAYS) * len(strikes)).reshape(-1, len(strikes))
        # QuantLib keeps these dates' first times for good. So the nodes roll on with the date.
        dates = [ql.Date(today + days) for days in _CAPLET_DAYS.tolist()]
        super().__init__(
            ql.StrippedOptionlet(
                *(0, ql.NullCalendar(), ql.Unadjusted, index, dates, strikes.tolist()),
                *([*map(table.quotes, places.tolist())], ACT365, ql.Normal),
            )
        )
        self._name = index.name()

    def __repr__(self) -> str:
        return f"<JumpOUOptionletVolatility of {self._name}>"

    volatility = revealing(ql.StrippedOptionletAdapter.volatility)
    blackVariance = revealing(ql.StrippedOptionletAdapter.blackVariance)


def _strikes(feed: IndexFeed, today: int) -> Floats:
    days = np.unique(today + _SPOT_LAG + _CAPLET_DAYS[::10]).astype(np.int32)
    with extrapolated([feed.curve.handle]):
        rates = -365 * np.diff(np.log(feed.discounts(days))) / np.diff(days)
    even = np.arange(rates.min() - _NEAR, rates.max() + _NEAR, _STRIKE_STEP)
    return np.concatenate([even[0] - _WINGS[::-1], even, even[-1] + _WINGS])


def _surface(feed: IndexFeed, tenor: ql.Period, strikes: Floats, valuer: Valuer) -> Floats:
    """As [fixing, strike]."""
    context = valuer.context()
    fixings = (context.today + _CAPLET_DAYS).tolist()
    with extrapolated([context.curve.handle, feed.curve.handle]):
        smiles = [caplet_smiles(feed, tenor, fixing, strikes, context) for fixing in fixings]
        return volatilities(valuer.pricer(), smiles)
