"""The exposure of netting sets, and its CVA, under the jump model and under Hull-White."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import asdict
from typing import Any, TypeAlias

import pandas as pd
import QuantLib as ql

from ...adapters.contracts.caveats import HIDDEN_TERMS
from ...adapters.model import Model
from ...adapters.native import TRADE_ERRORS, UnsupportedError
from ...adapters.native.casts import date_of
from ...adapters.native.feeds import Serials
from ...adapters.targets import Basket, CalibrationTarget
from ...core.blas import on_one_thread
from ...core.checks import Floats, count, finite
from ...core.exposure.paths import Draws
from ...core.exposure.profile import profile_of
from ...core.pricing.exercise import AnyDynamics, require_finite
from ...core.pricing.payoffs import Payoff
from ...core.pricing.pricer import Pricer
from ..book.peers import calibrate_gaussian, gaussian_of
from ..book.positions import Entry, Instruments, Stages, entries_of
from ..book.trades import Book
from ..collateral import Collateral, period_of
from ..exposure import results
from ..exposure.credit import Adjustments
from ..exposure.dates import Dates, profile_schedule, shown_dates
from ..exposure.effective import first_year
from ..exposure.netting import Netting, Priced, TradesFailedError
from ..exposure.sets import (
    Credit,
    DefaultCurve,
    Names,
    checked_recovery,
    credit_of,
    sets_of,
    with_terms,
)

Peer: TypeAlias = "ql.HullWhite | Sequence[CalibrationTarget] | bool | None"
_MODEL_NAMES = {"": "the jump model", "hull_white_": "Hull-White"}
_USUAL_RECOVERY = 0.4
# Each simulation of each model has its own stream of random numbers, which makes them independent.
_STREAMS = {"": (), "hull_white_": (3,)}
_FIRST_YEAR, _DEFAULTS = 1, 2


def exposure(
    instruments: Instruments | Entry,
    model: Model,
    dates: Dates = "3M",
    *,
    paths: int = 10_000,
    seed: int = 0,
    quantile: float = 0.95,
    hull_white: Peer = None,
    contributions: bool = False,
    netting_sets: Names = None,
    counterparties: Names = None,
    collateral: Collateral | Mapping[str, Collateral | None] | None = None,
    margin_step: ql.Period | str | None = None,
    default_curve: DefaultCurve | Mapping[str, DefaultCurve] | None = None,
    own_default_curve: DefaultCurve | None = None,
    recovery: float | Mapping[str, float] = _USUAL_RECOVERY,
    own_recovery: float | None = None,
    effective_epe: bool = True,
    executor: Executor | None = None,
    stages: Stages | None = None,
) -> pd.DataFrame:
    """A row for each date, with the exposure of each netting set and their total.

    docs/exposure.md describes the columns, their measures and `attrs`. A trade that is not covered
    is left out with a warning, and `attrs["not_covered"]` gives its reason.

    `collateral`, `default_curve` and `recovery` are each one for all sets, or a mapping from the
    names of netting sets or of counterparties.

    Args:
        instruments: As for `price_book`, or a single instrument.
        model: A `JumpOU` or a `DualCurveJumpOU`.
        dates: The dates, or a step such as "3M" from today to the last payment.
        paths: The number of paths.
        seed: The same seed gives the same result, on any executor.
        quantile: That of the potential future exposure.
        hull_white: A model on the same curve, whose columns are added. A list of targets fits
            one to them, and True to those of the jump model's last calibration.
        contributions: Add each trade's share of the expected positive exposure, CVA and DVA.
        netting_sets: A name for each trade, as a list or by id, in place of the book's column.
        counterparties: The same for its counterparty, which decides where it has no netting set.
        collateral: The terms on which a set is margined.
        margin_step: How often margin is called under a minimum transfer. By default it is daily.
        default_curve: The counterparty's, for CVA.
        own_default_curve: Our own, for DVA.
        recovery: The share of a claim that is recovered in the counterparty's default.
        own_recovery: The same in our own. It is `recovery` if that is one number, and else 0.4.
        effective_epe: False leaves that figure out, and saves its simulation of the first year.
        executor: Shares out the blocks of paths.
        stages: As for `price_book`.

    Returns:
        A table by date, with the total's `epe`, `ene` and `pfe`, their standard errors, and the
        same for each named set as `epe[NAME]`. Its `attrs` hold `npv`, `cva`, `dva` and
        `effective_epe`, and under `netting_sets` each set's own figures and terms.

    Raises:
        TypeError: A date, a default curve, collateral or a list of names is of the wrong kind.
        ValueError: A number is out of its range. A date is before today or beyond the curve, or
            none is after today. A default curve ends before the last payment. A mapping lacks a
            set, or has an entry that fits none or could mean two. `hull_white` is True for a model
            that was never calibrated.

    Example:
        Offsetting swaps with two banks do not net, and only one of the banks posts collateral.

        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> curve = ql.YieldTermStructureHandle(
        ...     ql.FlatForward(0, ql.TARGET(), 0.03, ql.Actual365Fixed())
        ... )
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> swap = ql.MakeVanillaSwap(ql.Period("5Y"), ql.Euribor6M(curve), 0.03, ql.Period("1M"))
        >>> profile = jo.exposure(
        ...     [(swap, 1e6), (swap, -1e6)],
        ...     model,
        ...     "1Y",
        ...     paths=1000,
        ...     counterparties=["Alpha", "Beta"],
        ...     collateral={"Beta": jo.Collateral(flows="unpaid")},
        ... )
        >>> bool(profile["epe[Alpha]"].max() > 5 * profile["epe[Beta]"].max() > 0)
        True
    """
    draws = Draws(count("paths", paths, 2), count("seed", seed, 0), executor)
    if not 0 < finite("quantile", quantile) < 1:
        raise ValueError(f"the quantile must lie between 0 and 1, not {quantile}")
    shared = _USUAL_RECOVERY if isinstance(recovery, Mapping) else checked_recovery(recovery)
    own_recovery = shared if own_recovery is None else checked_recovery(own_recovery)
    own = None if own_default_curve is None else credit_of(own_default_curve, own_recovery)
    step = period_of("margin_step", "1D" if margin_step is None else margin_step)
    if not step.length():
        raise ValueError("margin_step must be at least a day")
    entries = entries_of(instruments)
    sets = sets_of(entries, netting_sets, counterparties)
    sets = with_terms(sets, collateral, default_curve, recovery)
    book = Book(entries, model, executor, stages)
    models = _models(book, hull_white)
    payoffs = _covered(book, models[""])
    serials = shown_dates(dates, book.parts.context(), payoffs.values())
    prices = book.values([*map(Pricer, models.values())], payoffs, "Pricing")
    priced = {
        prefix: Priced(_MODEL_NAMES[prefix], models[prefix], row)
        for prefix, row in zip(models, prices, strict=True)
    }
    table = None
    while table is None:
        payoffs = {i: payoff for i, payoff in payoffs.items() if not book.errors[i]}
        netting = Netting(book, payoffs, sets, contributions, step)
        # Threads of an executor then work as this one does, down to the last digit.
        with suppress(TradesFailedError), on_one_thread():
            table = _table(netting, priced, serials, own, draws, quantile, effective_epe)
    settings = {"paths": draws.paths, "seed": draws.seed, "quantile": quantile}
    table.attrs = settings | table.attrs | _audit(book, models)
    return table


def _models(book: Book, hull_white: Peer) -> dict[str, AnyDynamics]:
    """The models to simulate, by the prefix of their columns."""
    models: dict[str, AnyDynamics] = {"": book.parts.rate.dynamics()}
    context, fit = book.parts.context(), book.parts.last_fit
    if hull_white is True:
        if fit is None:
            raise ValueError(
                "hull_white=True needs a calibrated model. Calibrate it first, "
                "or pass a ql.HullWhite"
            )
        fit.basket.refresh(context)
        models["hull_white_"] = calibrate_gaussian(fit.basket, 1, fit.shares).model
    elif isinstance(hull_white, list | tuple):
        models["hull_white_"] = calibrate_gaussian(Basket(hull_white, context), 1).model
    elif hull_white is not None and hull_white is not False:
        models["hull_white_"] = gaussian_of(hull_white, context)
    return models


def _covered(book: Book, dynamics: AnyDynamics) -> dict[int, Payoff]:
    payoffs = book.payoffs("Listing the cash flows")
    for i, payoff in payoffs.items():
        try:
            if book.trades[i].contract().hidden:
                raise UnsupportedError(HIDDEN_TERMS)
            # A certain flow has a price today even where its bond has none on a later date.
            require_finite(dynamics, payoff.certain)
        except TRADE_ERRORS as error:
            book.fail(i, error)
    return {i: payoff for i, payoff in payoffs.items() if not book.errors[i]}


def _table(
    netting: Netting,
    models: Mapping[str, Priced],
    dates: Serials,
    own: Credit | None,
    draws: Draws,
    quantile: float,
    effective_epe: bool,
) -> pd.DataFrame:
    """The profile, the first year and the defaults are three simulations, each on its own dates."""
    adjustments = Adjustments(netting, own)
    sets = results.set_terms(netting, adjustments.chances)
    totals, by_set, attrs = dict[str, Floats](), dict[str, Floats](), dict[str, Any]()
    for prefix, model in models.items():
        simulation = netting.simulation(
            model,
            lambda timing: profile_schedule(netting.context, dates, timing),
            netting.apart,
        )
        stream, progress = _STREAMS[prefix], netting.book.stage(f"Paths under {model.name}")
        profile = profile_of(simulation, draws._replace(stream=stream, progress=progress), quantile)
        del simulation  # Its tables would otherwise be held beside those of the next one.
        figures = adjustments.figures(model, draws._replace(stream=(*stream, _DEFAULTS)))
        if effective_epe:
            figures["effective_epe"] = first_year(
                netting, model, draws._replace(stream=(*stream, _FIRST_YEAR))
            )
        totals |= _prefixed(prefix, results.total_columns(netting, model, dates, profile))
        by_set |= _prefixed(prefix, results.set_columns(netting, dates, profile))
        attrs |= _prefixed(prefix, results.numbers(netting, model, figures))
        for row, terms in enumerate(sets.values()):
            terms |= _prefixed(prefix, results.numbers(netting, model, figures, row))
    index = pd.DatetimeIndex([date_of(date).ISO() for date in dates.tolist()], name="date")
    table = pd.DataFrame(totals | by_set, index)
    table.attrs = attrs | {"netting_sets": sets}
    if own:
        table.attrs["own_recovery"] = own.recovery
        table.attrs["own_default_probability"] = adjustments.own_chance
    return table


def _prefixed(prefix: str, found: Mapping[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in found.items()}


def _audit(book: Book, models: Mapping[str, AnyDynamics]) -> dict[str, Any]:
    """The `attrs` that say what was left out, and under which models."""
    not_covered = {book.ids[i]: error for i, error in enumerate(book.errors) if error}
    if not_covered:
        first, reason = next(iter(not_covered.items()))
        warnings.warn(
            f"the exposure is incomplete: it lacks {len(not_covered)} of {len(book.ids)} trades, "
            f"such as {first}: {reason}",
            stacklevel=3,
        )
    parameters: dict[str, Any] = {"jump": models[""].factors}
    if "hull_white_" in models:
        parameters["hull_white"] = asdict(models["hull_white_"])
    caveats = book.caveats(min(len(dynamics.factors) for dynamics in models.values()))
    return {
        "complete": not not_covered,
        "not_covered": not_covered,
        "parameters": parameters,
        "trade_notes": {book.ids[i]: "; ".join(own) for i, own in caveats.items()},
    }
