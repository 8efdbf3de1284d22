"""A book under the jump model and under Hull-White, side by side."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict

import numpy as np
import pandas as pd
import QuantLib as ql

from ..adapters.model import Model
from ..adapters.targets import Basket, CalibrationTarget
from ..core.checks import Floats
from ..core.pricing.gaussian import Gaussian
from ..core.pricing.payoffs import Payoff
from ..core.pricing.pricer import Pricer
from .peers import QuantLibEngines, calibrate_gaussian, gaussian_of, own_method
from .positions import Instruments, Progress, Stages
from .risk import Base, sensitivities
from .valuation import Book


def compare(
    instruments: Instruments,
    model: Model,
    targets: Iterable[CalibrationTarget] | None = None,
    *,
    hull_white: ql.HullWhite | None = None,
    g2: bool = False,
    calibrate: bool = True,
    risk: bool | str = True,
    quotes: Mapping[str, ql.SimpleQuote] | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    stages: Stages | None = None,
) -> pd.DataFrame:
    """A row for each trade with its value, volatility and risk under both models.

    The model, the instruments' engines and the quotes are left as they were. docs/comparison.md
    describes the columns and `attrs`.

    Args:
        instruments: As for `price_book`.
        model: A `JumpOU` or a `DualCurveJumpOU`.
        targets: Option quotes, to which both models are calibrated. By default the model is used as
            it stands, and Hull-White is calibrated to the targets of its last calibration.
        hull_white: A model on the same curve, to use in place of a calibrated one.
        g2: Add G2++, calibrated to the same targets.
        calibrate: False keeps the jump model as it stands, although `targets` are given.
        risk: Add DV01, vega and the effect of a jump. True or "bumped" reprices the book in each
            scenario, and "analytic" gives the first-order derivatives, which is much faster.
        quotes: The curves' quotes by label, for a DV01 to each.
        executor: Shares out the pricing. It is sent only plain picklable values.
        progress: Called with the number of risk scenarios done, and their total.
        stages: As for `price_book`.
    """
    if isinstance(risk, str) and risk not in ("bumped", "analytic"):
        raise ValueError(f"risk must be True, False, 'bumped' or 'analytic', not {risk!r}")
    book, quotes = Book(instruments, model, executor, stages), dict(quotes or {})
    for label, quote in quotes.items():
        if not isinstance(quote, ql.SimpleQuote):
            raise TypeError(f"the quote {label!r} must be a ql.SimpleQuote, not {quote!r}")
    factors, remembered = model.factors, (book.parts.last_fit, book.parts.origin)
    notes: tuple[str, ...] = ()
    try:
        if targets is not None and calibrate:
            notes = model.calibrate(targets).notes
        context, fit = book.parts.context(), book.parts.last_fit
        basket, shares = (fit.basket, fit.shares) if fit else (None, None)
        if targets is not None and not calibrate:
            basket, shares = Basket(targets, context), None
        elif basket is not None:
            basket.refresh(context)
        elif hull_white is None or g2:
            raise ValueError(
                "there are no quotes to calibrate to: pass `targets`, calibrate the model first, "
                "or pass a `hull_white` model without `g2`"
            )
        peers = {} if hull_white is None else {"hull_white": gaussian_of(hull_white, context)}
        fits = {}
        if basket and hull_white is None:
            fits["hull_white"] = calibrate_gaussian(basket, 1, shares)
        if basket and g2:
            fits["g2"] = calibrate_gaussian(basket, 2, shares)
        peers |= {name: found.model for name, found in fits.items()}
        table = _table(book, peers, basket, quotes if risk else None, risk == "analytic", progress)
        table.attrs["notes"] = list(notes)
        table.attrs["peer_fits"] = {
            name: {"converged": found.converged, "at_bounds": found.at_bounds}
            for name, found in fits.items()
        }
        return table
    finally:
        book.parts.last_fit, book.parts.origin = remembered
        if model.factors != factors:
            model.factors = factors


def _table(
    book: Book,
    peers: dict[str, Gaussian],
    basket: Basket | None,
    quotes: Mapping[str, ql.SimpleQuote] | None,
    analytic: bool,
    progress: Progress | None,
) -> pd.DataFrame:
    pricers = {"jump": Pricer(book.parts.rate.dynamics())} | {
        n: Pricer(m) for n, m in peers.items()
    }
    main = {name: pricers[name] for name in ("jump", "hull_white")}
    payoffs = book.payoffs(stage="Discounting")
    prices, found = book.valuations([(p, payoffs) for p in main.values()], "Pricing", analytic)
    jump, exact = prices
    base = Base(book, main, payoffs, prices, found, analytic)
    hull_white, engines = _hull_white(book, peers["hull_white"], payoffs, exact)
    values = {"jump": jump, "hull_white": hull_white, "difference": jump - hull_white}
    names = {"hull_white_engine": engines}
    if "g2" in peers:
        values["g2"], names["g2_engine"] = _g2(book, peers["g2"], payoffs)
    implied = book.volatilities(list(pricers.values()), payoffs)
    volatilities = {f"{name}_volatility": row for name, row in zip(pricers, implied, strict=True)}
    risks = (
        {}
        if quotes is None
        else sensitivities(base, basket, quotes, progress or book.stage("Risk scenarios"))
    )
    table = book.frame(values | volatilities | names | risks, [*values, *risks], factors=1)
    table.attrs["parameters"] = {"jump": book.parts.rate.dynamics().factors} | {
        n: asdict(m) for n, m in peers.items()
    }
    if basket is not None:
        fits = {name: basket.model_volatilities(pricer) for name, pricer in pricers.items()}
        fit = basket.describe() | {"market_volatility": basket.volatilities}
        fit |= {f"{name}_volatility": row for name, row in fits.items()}
        fit["label"] = basket.labels()
        table.attrs["fit"] = {name: np.asarray(column).tolist() for name, column in fit.items()}
        table.attrs["rmse_bp"] = {
            name: float(1e4 * np.sqrt(np.mean((row - basket.volatilities) ** 2)))
            for name, row in fits.items()
        }
    return table


def _hull_white(
    book: Book, model: Gaussian, payoffs: dict[int, Payoff], exact: Floats
) -> tuple[Floats, list[str]]:
    engines = QuantLibEngines(model, book.parts.context())
    values, names = exact.copy(), [""] * len(exact)
    for i, payoff in book.counted("Pricing by QuantLib's engines", payoffs.items()):
        if (quantity := book.quantities[i]) and np.isfinite(exact[i]):
            value, names[i] = engines.hull_white(book.trades[i], payoff, exact[i] / quantity)
            values[i] = quantity * value
    return values, names


def _g2(book: Book, model: Gaussian, payoffs: dict[int, Payoff]) -> tuple[Floats, list[str]]:
    engines = QuantLibEngines(model, book.parts.context())
    names = [""] * len(book.ids)
    early = {i for i, payoff in payoffs.items() if payoff.stepwise}
    (values,) = book.values([Pricer(model)], {i: p for i, p in payoffs.items() if i not in early})
    for i, payoff in payoffs.items():
        names[i] = own_method(payoff)
        if i in early:
            value, names[i] = engines.g2_bermudan(book.trades[i])
            values[i] = book.quantities[i] * value
    return values, names
