"""The prices of a whole book under the jump model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial

import pandas as pd

from ...adapters.model import Model
from ...core.fitting.prior import TYPICAL_REVERSION
from ..book.fitted import Fitted, Models
from ..book.own_fits import fit_each_trade
from ..book.positions import Entry, Instruments, Progress, Stages
from ..book.trades import Book
from ..market.record import MarketData


def price_book(
    instruments: Instruments,
    model: Model,
    *,
    executor: Executor | None = None,
    stages: Stages | None = None,
    own_fits: MarketData | None = None,
    reversion: float = TYPICAL_REVERSION,
) -> pd.DataFrame:
    """A row for each trade: `kind`, `npv`, `normal_volatility` and `error`.

    A trade that cannot be priced has a NaN and its reason. `attrs["totals"]` holds the sum, and
    `attrs["incomplete"]` how many trades that sum lacks. The instruments keep their own engines.
    The trades of a book file also have a `notional`, and a `note` on anything to check in their
    row. Any trade gets a `note` if the model or the method falls short for it.

    Args:
        instruments: A list, or a mapping from ids, of instruments or (instrument, quantity) pairs.
        model: A `JumpOU` or a `DualCurveJumpOU`.
        executor: Shares out the pricing. It is sent only plain picklable values.
        stages: Called with the name of each stage of the work. It returns a function, which is
            then called with the number of trades done and their total.
        own_fits: A market. Each trade with early exercise is then priced under a model of its own,
            which is fitted to its co-terminal smiles in that market's cube. `fit_bp` is its error.
        reversion: That of those models.

    Raises:
        TypeError: If the model or the market is of another kind.
        UnsupportedError: If a dual-curve model is to have own fits.

    Example:
        >>> import ql_jumpou as jo
        >>> market = jo.read_market(jo.SAMPLE_MARKET)
        >>> factor = jo.Factor(0.05, 2.0, jo.Exponential(0.004))
        >>> book = jo.read_book(jo.SAMPLE_BOOK, market)
        >>> table = jo.price_book(book, jo.JumpOU(market.discounting, [factor]))
        >>> round(table.loc["BERM-1", "npv"])
        171409
    """
    book = Book(instruments, model, executor, stages)
    payoffs, dynamics = book.payoffs(stage="Discounting"), book.parts.rate.dynamics()
    fits = fit_each_trade(book, payoffs, own_fits, reversion, ["jump"])
    models = Models(Fitted(dynamics), fits.models["jump"])
    (values,) = book.values([pricers := models.pricers()], payoffs, "Pricing")
    shared = {i: payoff for i, payoff in payoffs.items() if i not in models.own}
    (volatilities,) = book.volatilities([pricers.shared], shared)
    columns = {"npv": values, "normal_volatility": volatilities}
    if fits.errors_bp:
        columns["fit_bp"] = fits.errors_bp["jump"]
    table = book.frame(columns, ["npv"], len(dynamics.factors), models.own)
    table.attrs |= fits.parameters(book)
    return table


def price_in_parts(
    parts: Iterable[Mapping[str, Entry]],
    trades: int,
    model: Model,
    *,
    executor: Executor | None = None,
    stages: Stages | None = None,
    own_fits: MarketData | None = None,
    reversion: float = TYPICAL_REVERSION,
) -> pd.DataFrame:
    """The table of `price_book` for a book of so many trades, of which one part is held at once."""
    price = partial(price_book, executor=executor, own_fits=own_fits, reversion=reversion)
    tables, done = [], 0
    progress = stages("Pricing") if stages else None
    for part in parts:
        if len(part) == trades:
            return price(part, model, stages=stages)
        own = partial(_stage_of_part, stages, done + 1, done + len(part)) if stages else None
        tables.append(price(part, model, stages=own))
        done += len(part)
        if progress:
            progress(done, trades)
        del part  # Otherwise it would live on while the next is built.
    return _joined(tables)


def _stage_of_part(stages: Stages, first: int, last: int, name: str) -> Progress:
    return stages(f"{name} (trades {first:,} to {last:,})")


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """A part of which no row could be read lacks the columns for notionals and notes."""
    fits: dict[str, dict[object, object]] = {}
    for table in tables:
        for name, own in table.attrs.get("own_fits", {}).items():
            fits.setdefault(name, {}).update(own)
        table.attrs = {}
    whole = pd.concat(tables)
    if "note" in whole:
        whole["note"] = whole["note"].fillna("")
    lacking = int(whole["npv"].isna().sum())
    whole.attrs = {
        "totals": {"npv": math.fsum(whole["npv"].dropna())},
        "incomplete": {"npv": lacking} if lacking else {},
    }
    whole.attrs |= {"own_fits": fits} if fits else {}
    return whole
