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
from .native.feeds import IndexFeed, index_feed
from .native.observers import Watch
from .short_rate import parts_of
from .smile_tables import caplet_smiles, swap_underlying, swaption_smiles, volatilities

# QuantLib draws straight lines between nodes, so they are densest where a smile bends most: at
# short expiries and near the money. The first expiries are in business days.
_DAYS = 1, 2, 3, 5, 7, 10, 13, 16, 19, 22, 25, 29, 33, 38, 43, 49, 55
_WEEKS = 15, 19, 23
_MONTHS = *range(3, 24), *range(24, 60, 2), *range(60, 132, 3), *range(132, 180, 6)
_LAST_YEARS, _TENORS = range(15, 31), (*range(1, 11), 12, 15, 20, 25, 30)
_SPREADS = 0.003 * np.sinh(np.linspace(-4, 4, 65))  # The nearest are 4 bp apart, and they reach 8%.
# A caplet's nodes are each so many calendar days after today, and its strikes are no spreads.
_CAPLET_DAYS = np.unique(np.rint(np.geomspace(1, 30 * 366, 330)).astype(int))
_STRIKE_STEP, _NEAR = 0.0005, 0.02  # They are even until so far beyond the index's forward rates.
_WINGS = 0.005 * np.sinh(np.linspace(0.1, 3.5, 30))
_CAP_TENOR = ql.Period(3, ql.Months)
_ROLL = 7  # Holidays and a spot lag put a date at most so many days late.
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
        tenors: At least two, in increasing order. The default runs from 1 to 30 years. Fewer are
            quicker.

    Raises:
        TypeError: If the model or the index is of another kind.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> index = ql.EuriborSwapIsdaFixA(ql.Period("10Y"), curve)
        >>> cube = jo.JumpOUSwaptionVolatility(model, index, [ql.Period("5Y"), ql.Period("10Y")])
        >>> round(1e4 * cube.volatility(ql.Period("5Y"), ql.Period("10Y"), 0.03))
        57
    """

    _instead_of_pickling = _NOT_PICKLED

    def __init__(
        self, model: Model, swap_index: ql.SwapIndex, tenors: Sequence[ql.Period] | None = None
    ) -> None:
        if not isinstance(swap_index, ql.SwapIndex):
            raise TypeError(f"swap_index must be a ql.SwapIndex, not {swap_index!r}")
        tenors = [ql.Period(n, ql.Years) for n in _TENORS] if tenors is None else [*tenors]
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
    """As [expiry, tenor, place], the volatility at the money and then each spread's excess.

    QuantLib can read no swap that ends beyond the curves. Its node repeats the one before.
    """
    context, pricer = valuer.context(), valuer.pricer()
    first, found = indexes[0][0], np.zeros((len(indexes), len(expiries), len(_SPREADS)))
    calendar = first.fixingCalendar()
    today = calendar.adjust(ql.Settings.instance().evaluationDate)
    last = _last_date(
        context.curve.handle, first.forwardingTermStructure(), first.discountingTermStructure()
    )
    dates = [calendar.advance(today, expiry) for expiry in expiries]
    for k, (index, quoted) in enumerate(indexes):
        smiles = [
            swaption_smiles(
                swap_underlying(index, date.serialNumber(), context, pricer),
                quoted.fixing(date) + _SPREADS,
            )
            for date in dates
            if index.valueDate(date) + index.tenor() + _ROLL <= last or (k, date) == (0, dates[0])
        ]
        found[k] = _padded(volatilities(pricer, smiles), len(dates)) if smiles else found[k - 1]
    middle = found[..., len(_SPREADS) // 2, None]
    return np.concatenate([middle, found - middle], axis=2).swapaxes(0, 1)


def _last_date(*curves: ql.YieldTermStructureHandle) -> ql.Date:
    ends = (x.maxDate() for x in curves if x and not x.allowsExtrapolation())
    return min(ends, default=ql.Date.maxDate())


def _padded(rows: Floats, count: int) -> Floats:
    return np.pad(rows, ((0, count - len(rows)), (0, 0)), "edge")


class JumpOUOptionletVolatility(Unpicklable, ql.StrippedOptionletAdapter):  # type: ignore[misc]
    """The model's normal volatilities of caplets, for any QuantLib engine or coupon pricer.

    It follows the curves, the date and the factors, as `JumpOUSwaptionVolatility` does. It reaches
    30 years from the day on which it is built. Its strikes are closest within 2% of that day's
    forward rates.

    Args:
        model: A `JumpOU` or a `DualCurveJumpOU`.
        index: An IBOR or an overnight index, with its forwarding curve.
        tenor: The period over which an overnight rate compounds, by default three months. Its
            variance runs until its last fixing, as in `ql.BachelierCapFloorEngine`.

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
        70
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

    volatility = revealing(ql.StrippedOptionletAdapter.volatility)
    blackVariance = revealing(ql.StrippedOptionletAdapter.blackVariance)


def _strikes(feed: IndexFeed, today: int) -> Floats:
    last = _last_date(feed.curve.handle).serialNumber()
    days = np.unique(np.minimum(today + _ROLL + _CAPLET_DAYS[::10], last)).astype(np.int32)
    rates = -365 * np.diff(np.log(feed.discounts(days))) / np.diff(days)
    even = np.arange(rates.min() - _NEAR, rates.max() + _NEAR, _STRIKE_STEP)
    return np.concatenate([even[0] - _WINGS[::-1], even, even[-1] + _WINGS])


def _surface(feed: IndexFeed, tenor: ql.Period, strikes: Floats, valuer: Valuer) -> Floats:
    """As [fixing, strike]. A caplet that ends beyond the curves repeats the one before."""
    context = valuer.context()
    last = _last_date(context.curve.handle, feed.curve.handle) - _ROLL
    latest = (last - feed.index.tenor()).serialNumber()
    fixings = [
        x for x in (context.today + _CAPLET_DAYS).tolist() if x <= max(latest, context.today + 1)
    ]
    smiles = [caplet_smiles(feed, tenor, fixing, strikes, context) for fixing in fixings]
    return _padded(volatilities(valuer.pricer(), smiles), len(_CAPLET_DAYS))
