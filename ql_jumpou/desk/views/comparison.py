"""A book under the jump model and under Hull-White, side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

from ...adapters.calibration import calibrate as calibrated
from ...adapters.calibration import response_of
from ...adapters.model import Model
from ...adapters.parts import Choices
from ...adapters.targets import Basket, CalibrationTarget
from ...core.checks import Floats, positive
from ...core.fitting.gaussian import GaussianFit, GaussianForm, fit_gaussian, stepwise_form
from ...core.fitting.prior import TYPICAL_REVERSION
from ...core.fitting.quotes import Quotes
from ...core.fitting.response import gaussian_response
from ...core.pricing.exercise import AnyDynamics
from ...core.pricing.gaussian import Gaussian
from ...core.pricing.payoffs import Payoff
from ...core.pricing.pricer import Pricer
from ..book.fitted import Fitted, Models
from ..book.greeks import buckets_of, chosen_greeks, greeks_of
from ..book.own_fits import fit_each_trade
from ..book.peers import QuantLibEngines, gaussian_of, own_method
from ..book.positions import Instruments, Progress, Stages
from ..book.risk import Base, sensitivities
from ..book.trades import Book
from ..market.record import MarketData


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
    stepwise: bool = False,
    greeks: bool | str | Iterable[str] = False,
    own_fits: MarketData | None = None,
    reversion: float = TYPICAL_REVERSION,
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
        stepwise: Add a Hull-White model whose σ steps at the targets' expiries.
        greeks: Any of "vega" (to each target, through the calibration), "gamma" and "theta". True
            adds all three.
        own_fits: A market. Each trade with early exercise is then priced under fits of its own to
            that market's cube: the jump model's to its co-terminal smiles, and a stepwise
            Hull-White's at its strike.
        reversion: That of both models in those fits. It is also that of the `stepwise` model,
            unless the targets have several tenors on one expiry, from which it is then fitted.

    Returns:
        The table. A trade that cannot be priced has NaNs, and its reason under `error`.

    Raises:
        TypeError: If the model or the market is of another kind.
        ValueError: If `risk` or `greeks` is none of its choices, Hull-White has no quotes to fit,
            or vega has no calibration to follow.
        UnsupportedError: If a dual-curve model is to have own fits.
        ConvergenceError: If a calibration finds no model.

    Example:
        >>> import ql_jumpou as jo
        >>> market = jo.read_market(jo.SAMPLE_MARKET)
        >>> factor = jo.Factor(0.05, 2.0, jo.Exponential(0.004))
        >>> model = jo.JumpOU(market.discounting, [factor])
        >>> book = jo.read_book(jo.SAMPLE_BOOK, market)
        >>> table = jo.compare({"Bermudan": book["BERM-1"]}, model, market.targets(), risk=False)
        >>> table.loc["Bermudan", ["jump", "hull_white"]].astype(float).round(-2).tolist()
        [277200.0, 283800.0]
    """
    if isinstance(risk, str) and risk not in ("bumped", "analytic"):
        raise ValueError(f"risk must be True, False, 'bumped' or 'analytic', not {risk!r}")
    book, quotes = Book(instruments, model, executor, stages), dict(quotes or {})
    for label, quote in quotes.items():
        if not isinstance(quote, ql.SimpleQuote):
            raise TypeError(f"the quote {label!r} must be a ql.SimpleQuote, not {quote!r}")
    wanted = chosen_greeks(greeks)
    factors, remembered = model.factors, (book.parts.last_fit, book.parts.origin)
    notes: tuple[str, ...] = ()
    try:
        if targets is not None and calibrate:
            notes = calibrated(book.parts, Basket(targets, book.parts.context()), Choices()).notes
        basket, shares = _basket(book, None if calibrate else targets)
        if basket is None and (hull_white is None or g2 or stepwise):
            raise ValueError(
                "there are no quotes to calibrate to: pass `targets`, calibrate the model first, "
                "or pass a `hull_white` model without `g2` and `stepwise`"
            )
        arrays = None if basket is None else basket.as_arrays(shares)
        wanted_peers = hull_white is None, stepwise, g2
        fits = {} if arrays is None else _peer_fits(arrays, reversion, *wanted_peers)
        peers = {name: fit.model for name, fit in fits.items()}
        if hull_white is not None:
            peers = {"hull_white": gaussian_of(hull_white, book.parts.context())} | peers
        jump, peer = Fitted(book.parts.rate.dynamics(), arrays), Fitted(peers["hull_white"], arrays)
        if "vega" in wanted:
            response, fitted_to = response_of(book.parts)
            jump = jump._replace(response=response, buckets=buckets_of(fitted_to))
        if "vega" in wanted and basket and arrays and hull_white is None:
            response = gaussian_response(arrays, fits["hull_white"])
            peer = peer._replace(response=response, buckets=buckets_of(basket))
        payoffs, shared = book.payoffs(stage="Discounting"), {"jump": jump, "hull_white": peer}
        own = fit_each_trade(book, payoffs, own_fits, reversion, [*shared], "vega" in wanted)
        models = {name: Models(fitted, own.models[name]) for name, fitted in shared.items()}
        jobs = [(each.pricers(), payoffs) for each in models.values()]
        analytic = risk == "analytic"
        base = Base(book, models, payoffs, *book.valuations(jobs, "Pricing", analytic), analytic)
        values, others = _prices(base, peers)
        others |= {f"{name}_fit_bp": errors for name, errors in own.errors_bp.items()}
        risks = (
            sensitivities(base, quotes, progress or book.stage("Risk scenarios")) if risk else {}
        )
        more = greeks_of(base, wanted, quotes)
        risks |= more.columns
        table = book.frame(values | others | risks, [*values, *risks], factors=1)
        table.attrs |= _on_the_models(jump.dynamics, peers, basket) | own.parameters(book)
        table.attrs["notes"] = list(notes)
        table.attrs["peer_fits"] = {
            name: {"converged": found.converged, "at_bounds": found.at_bounds}
            for name, found in fits.items()
        }
        if "vega" in wanted:
            table.attrs["vega_quotes"] = {label: point for label, *point in more.buckets}
        return table
    finally:
        book.parts.last_fit, book.parts.origin = remembered
        if model.factors != factors:
            model.factors = factors


def _basket(
    book: Book, targets: Iterable[CalibrationTarget] | None
) -> tuple[Basket | None, Floats | None]:
    """The targets, or else those of the last calibration, with any shares that they had in it."""
    context, fit = book.parts.context(), book.parts.last_fit
    if targets is not None:
        return Basket(targets, context), None
    if fit is None:
        return None, None
    fit.basket.refresh(context)
    return fit.basket, fit.shares


def _peer_fits(
    quotes: Quotes, reversion: float, constant: bool, stepwise: bool, g2: bool
) -> dict[str, GaussianFit]:
    forms = (
        ("hull_white", constant, GaussianForm()),
        ("stepwise_hull_white", stepwise, stepwise_form(quotes, positive("reversion", reversion))),
        ("g2", g2, GaussianForm(factors=2)),
    )
    return {name: fit_gaussian(quotes, form) for name, wanted, form in forms if wanted}


def _prices(base: Base, peers: dict[str, Gaussian]) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The columns of values, and those of volatilities and engines."""
    book, payoffs, (jump, exact) = base.book, base.payoffs, base.values
    hull_white, engines = _hull_white(base, peers["hull_white"], exact)
    values = {"jump": jump, "hull_white": hull_white, "difference": jump - hull_white}
    names = {"hull_white_engine": engines}
    pricers = {"jump": Pricer(book.parts.rate.dynamics())} | {
        n: Pricer(m) for n, m in peers.items()
    }
    if "g2" in peers:
        values["g2"], names["g2_engine"] = _g2(book, peers["g2"], payoffs)
    if stepwise := pricers.get("stepwise_hull_white"):
        (values["stepwise_hull_white"],) = book.values([stepwise], payoffs, "Stepwise Hull-White")
    shared = {i: payoff for i, payoff in payoffs.items() if i not in base.models["jump"].own}
    implied = zip(pricers, book.volatilities([*pricers.values()], shared), strict=True)
    return values, {f"{name}_volatility": row for name, row in implied} | names


def _on_the_models(
    jump: AnyDynamics, peers: dict[str, Gaussian], basket: Basket | None
) -> dict[str, Any]:
    """The `attrs` that hold each model's parameters, and its fit to the targets."""
    parameters = {"jump": jump.factors} | {name: asdict(peer) for name, peer in peers.items()}
    if basket is None:
        return {"parameters": parameters}
    fits = {n: basket.model_volatilities(Pricer(m)) for n, m in {"jump": jump, **peers}.items()}
    fit = basket.describe() | {"market_volatility": basket.volatilities}
    fit |= {f"{name}_volatility": row for name, row in fits.items()}
    fit["label"] = basket.labels()
    return {
        "parameters": parameters,
        "fit": {name: np.asarray(column).tolist() for name, column in fit.items()},
        "rmse_bp": {
            name: float(1e4 * np.sqrt(np.mean((row - basket.volatilities) ** 2)))
            for name, row in fits.items()
        },
    }


def _hull_white(base: Base, model: Gaussian, exact: Floats) -> tuple[Floats, list[str]]:
    book, own = base.book, base.models["hull_white"].own
    engines = QuantLibEngines(model, book.parts.context())
    values, names = exact.copy(), [""] * len(exact)
    for i, payoff in book.counted("Pricing by QuantLib's engines", base.payoffs.items()):
        if i in own:
            names[i] = own_method(payoff)
        elif (quantity := book.quantities[i]) and np.isfinite(exact[i]):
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
