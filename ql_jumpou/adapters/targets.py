"""Calibration targets, read into plain payoffs and normal volatilities."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, fields
from typing import TypeAlias

import numpy as np
import QuantLib as ql

from ..core.checks import Floats, finite, positive
from ..core.fitting.quotes import Quotes
from ..core.pickling import Unpicklable
from ..core.pricing.flows import Options, group_sums, joined
from ..core.pricing.volatility import Quoting, joined_quoting
from .contracts.quoting import Quoted, as_quoted
from .contracts.trade import Trade
from .native import TRADE_ERRORS, UnsupportedError
from .native.casts import as_black_helper, as_swaption_helper
from .native.feeds import PricingContext
from .readers import read
from .readers.cap_helper import cap_of, terms_of_cap_helper

_MANY_FLOWS = 400  # Only an option on daily coupons has more.
MarketQuote: TypeAlias = "float | ql.Quote | ql.QuoteHandle"
Columns: TypeAlias = dict[str, Floats | list[str]]


@dataclass(frozen=True, repr=False)
class Target(Unpicklable):
    """A European swaption, a cap or a floor, paired with exactly one market quote.

    A volatility means what it does to QuantLib's Bachelier and Black engines. For a cap it is flat.
    Each quote is a number or a `ql.Quote`.

    Args:
        instrument: The option that is quoted.
        normal_volatility: Its Bachelier volatility, such as 0.008 for 80 bp.
        lognormal_volatility: Its Black volatility.
        price: Its NPV.
        shift: The displacement of a lognormal volatility.
        label: Its name in tables. By default one such as "5Y×10Y ATM+50" is made from its terms.

    Raises:
        ValueError: If there is not exactly one quote, or a shift has no lognormal volatility.
    """

    _instead_of_pickling = (
        "Build the targets where they are needed, or calibrate here and pickle the result"
    )

    instrument: ql.Instrument
    _: KW_ONLY
    normal_volatility: MarketQuote | None = None
    lognormal_volatility: MarketQuote | None = None
    price: MarketQuote | None = None
    shift: float = 0.0
    label: str | None = None

    def __post_init__(self) -> None:
        quotes = (self.normal_volatility, self.lognormal_volatility, self.price)
        if sum(quote is not None for quote in quotes) != 1:
            raise ValueError("give one of normal_volatility, lognormal_volatility and price")
        if finite("shift", self.shift) and self.lognormal_volatility is None:
            raise ValueError("a shift applies only to a lognormal_volatility")

    def __repr__(self) -> str:
        terms = ((field.name, getattr(self, field.name)) for field in fields(self)[1:])
        given = ", ".join(f"{name}={value!r}" for name, value in terms if value)
        return f"Target(<{type(self.instrument).__name__}>, {given})"


CalibrationTarget: TypeAlias = "ql.BlackCalibrationHelper | Target"


class Basket:
    """Targets as arrays, with one entry for each target unless stated.

    It holds no target. A model keeps its last basket, and a target's engine may hold that model.

    Attributes:
        options: The options of all targets.
        volatilities: The market's normal volatilities.
    """

    def __init__(self, targets: Iterable[CalibrationTarget], context: PricingContext) -> None:
        targets = list(targets)
        entries = [_read(position, target, context) for position, target in enumerate(targets)]
        self._labels = [target.label if isinstance(target, Target) else None for target in targets]
        if not entries:
            raise ValueError("there are no targets to calibrate to")
        self.trades: list[Trade] = [trade for trade, _, _ in entries]
        self.volatilities = np.array([volatility for _, _, volatility in entries])
        self.quotes = [quoted for _, quoted, _ in entries]
        self._gather(context)

    def refresh(self, context: PricingContext) -> None:
        """Follow a change of curves, keeping each strike and market volatility."""
        self.quotes = [_quoted(trade, context) for trade in self.trades]
        self._gather(context)

    def _gather(self, context: PricingContext) -> None:
        self.options: Options = joined([_options(trade, context) for trade in self.trades])
        self.quoting = joined_quoting([quoted.quoting for quoted in self.quotes])
        self.notionals = np.array([quoted.notional for quoted in self.quotes])

    def as_arrays(self, shares: Floats | None = None) -> Quotes:
        """By default each target has the same share of the squared error."""
        size, columns = len(self.trades), self.describe()
        expiries, maturities, strikes, forwards = (
            np.asarray(columns[name]) for name in ("expiry", "maturity", "strike", "forward")
        )
        shares = np.full(size, 1 / size) if shares is None else shares
        terms = self.volatilities, shares, expiries, maturities, strikes - forwards, self.notionals
        return Quotes(self.options, self.quoting, *terms)

    def describe(self) -> Columns:
        """Columns that identify each target. A cap's expiry is its last fixing."""
        sizes = self.quoting.sizes
        firsts = np.cumsum(sizes) - sizes
        starts = np.append(0, np.cumsum(self.options.sizes))[firsts]
        shares = self.quoting.annuities / np.repeat(
            group_sums(self.quoting.annuities, sizes), sizes
        )
        strikes, rates = (
            np.concatenate(c)
            for c in zip(*((q.strikes, q.rates) for q in self.quotes), strict=True)
        )
        return {
            "instrument": [trade.kind for trade in self.trades],
            "expiry": np.maximum.reduceat(self.options.expiries, firsts),
            "maturity": np.maximum.reduceat(self.options.flows.times[0], starts),
            "strike": group_sums(shares * strikes, sizes),
            "forward": group_sums(shares * rates, sizes),
        }

    def labels(self) -> list[str]:
        rows = zip(self._labels, *self.describe().values(), strict=True)
        return [label or _label(*terms) for label, *terms in rows]


def _options(trade: Trade, context: PricingContext) -> Options:
    """A fit prices them many times, so it pays to net the flows of a helper's daily coupons."""
    options = trade.payoff(context).options
    return options.netted() if options.sizes.max() > _MANY_FLOWS else options


def strike_label(strike: float, relative: bool) -> str:
    if not relative:
        return f"{100 * strike:.6g}%"
    return f"ATM{1e4 * strike:+.6g}" if strike else "ATM"


def tenor_label(years: float) -> str:
    months = round(12 * years)
    if not months:
        return f"{round(365 * years)}D"
    return f"{months}M" if months % 12 else f"{months // 12}Y"


def _label(kind: str, expiry: float, maturity: float, strike: float, forward: float) -> str:
    offset = round(strike - forward, 4)  # A whole number of basis points is taken as meant.
    relative = abs(strike - forward - offset) < 1e-7
    term = f"{tenor_label(maturity)} {kind}"
    if kind == "swaption":
        term = f"{tenor_label(expiry)}×{tenor_label(maturity - expiry)}"
    return f"{term} {strike_label(offset if relative else round(strike, 6), relative)}"


def _read(
    position: int, target: CalibrationTarget, context: PricingContext
) -> tuple[Trade, Quoted, float]:
    try:
        return read_target(target, context)
    except TRADE_ERRORS as error:
        raise type(error)(f"target {position}: {error}") from None


def read_target(target: CalibrationTarget, context: PricingContext) -> tuple[Trade, Quoted, float]:
    """A target's terms, how it is quoted, and the market's normal volatility."""
    if isinstance(target, ql.CalibrationHelper) and as_swaption_helper(target) is None:
        target = _cap_target(as_black_helper(target))
    if isinstance(target, ql.CalibrationHelper):
        helper = as_swaption_helper(target) or target
        volatility = positive("its volatility", helper.volatility().value())
        trade = read(helper.swaption())
        quoted = _quoted(trade, context)
        if helper.volatilityType() != ql.Normal:
            volatility = _helper_volatility(helper, quoted.quoting)
    elif isinstance(target, Target):
        trade = read(target.instrument)
        quoted = _quoted(trade, context)
        if target.price is not None and trade.plan(context).lacks_convexity:
            raise UnsupportedError(
                "a price on coupons that have convexity depends on the model that is being "
                "fitted. Give its volatility instead"
            )
        volatility = _target_volatility(target, quoted)
    else:
        raise TypeError(f"pass a ql.SwaptionHelper, a ql.CapHelper or a Target, not {target!r}")
    if not volatility > 0:
        raise ValueError(
            "its quote is no higher than the intrinsic value, so it has no time value and no "
            "volatility"
        )
    return trade, quoted, volatility


def _cap_target(helper: ql.BlackCalibrationHelper) -> Target:
    terms = terms_of_cap_helper(helper)
    volatility = positive("its volatility", terms.volatility.value())
    if terms.volatility_type == ql.Normal:
        return Target(cap_of(helper), normal_volatility=volatility)
    return Target(cap_of(helper), lognormal_volatility=volatility, shift=terms.shift)


def _quoted(trade: Trade, context: PricingContext) -> Quoted:
    quoted = as_quoted(trade, trade.payoff(context), context)
    if quoted is None or not quoted.quoting.times.any():
        raise UnsupportedError(
            f"this {trade.kind} has no volatility: a target is a European swaption, a cap or a "
            "floor that has not yet expired, on plain coupons and not settled at the par yield"
        )
    return quoted


def _helper_volatility(helper: ql.SwaptionHelper, quoting: Quoting) -> float:
    """Python cannot read a helper's shift, so go through its price, on its own curve."""
    swap = helper.underlying()
    forward, annuity = swap.NPV(), abs(swap.fixedLegBPS()) * 1e4
    own = quoting._replace(forwards=np.array([forward]), annuities=np.array([annuity]))
    return float(own.implied(np.array([helper.marketValue() - max(forward, 0.0)]))[0])


def _number(name: str, quote: MarketQuote) -> float:
    return positive(name, quote.value() if isinstance(quote, ql.Quote | ql.QuoteHandle) else quote)


def _target_volatility(target: Target, quoted: Quoted) -> float:
    quoting = quoted.quoting
    if target.normal_volatility is not None:
        return _number("its normal_volatility", target.normal_volatility)
    if target.price is not None:
        time_value = _number("its price", target.price) - np.maximum(quoting.forwards, 0).sum()
        if time_value < 1e-15 * quoted.notional and (quoting.forwards > 0).any():
            return 0.0  # What is left is rounding.
    else:
        volatility = _number("its lognormal_volatility", target.lognormal_volatility)
        time_value = 0.0
        for rate, strike, annuity, time in zip(
            quoted.rates, quoted.strikes, quoting.annuities, quoting.times, strict=True
        ):
            side = ql.Option.Call if strike > rate else ql.Option.Put
            time_value += ql.blackFormula(
                side, strike, rate, volatility * time**0.5, annuity, target.shift
            )
    return float(quoting.implied(np.array([time_value]))[0])
