"""What `ql-jumpou compare`, `calibrate` and `price` do. Each returns its exit code."""

import argparse
from dataclasses import fields, replace
from typing import Any

import pandas as pd
import QuantLib as ql

from ..adapters.calibration import CalibrationResult
from ..adapters.loading import load_model
from ..adapters.model import JumpOU, Model
from ..adapters.targets import Target
from ..core import laws
from ..core.factor import Factor
from ..core.files import check_writable, write_atomically
from ..core.piecewise import Piecewise
from ..desk import SAMPLE_BOOK, SAMPLE_MARKET, comparison
from ..desk.executors import open_executor
from ..desk.inputs.book_file import read_book
from ..desk.inputs.cells import Reading
from ..desk.inputs.market_file import MarketData, read_market
from ..desk.outputs import summaries, terminal
from ..desk.outputs.exports import FORMATS
from ..desk.valuation import price_book

UNPRICED, NOT_CONVERGED = 1, 3
_TERMINAL_ROWS = 60
_STARTING_LAWS: dict[str, laws.JumpLaw] = {
    "exponential": laws.Exponential(0.004),
    "gamma": laws.Gamma(mean=0.004, shape=2),
    "inverse-gaussian": laws.InverseGaussian(mean=0.004, shape=2),
    "generalized-inverse-gaussian": laws.GeneralizedInverseGaussian(mean=0.004, shape=2, index=1),
    "tempered-stable": laws.TemperedStable(mean=0.004, shape=2, index=0.25),
    "uniform": laws.Uniform(0.002, 0.006),
}


def calibrate(arguments: argparse.Namespace) -> int:
    market = _market(arguments)
    model, result = _calibrated(arguments, market, market.targets(arguments.quotes))
    _publish(
        arguments,
        market,
        result.table.rename_axis("target"),
        [summaries.calibration_summary(result)],
    )
    if arguments.save:
        model.save(arguments.save)
    return 0 if result.converged else NOT_CONVERGED


def price(arguments: argparse.Namespace) -> int:
    market = _market(arguments)
    book = read_book(arguments.book, market, **_reading(arguments))
    model, result = _model(arguments, market, None)
    with (
        open_executor(arguments.jobs, arguments.scheduler) as executor,
        terminal.working("Pricing"),
    ):
        table = price_book(book, model, executor=executor)
    _publish(
        arguments, market, table, _about(result) + summaries.book_summaries(table, _TERMINAL_ROWS)
    )
    return _exit_code(table, result)


def compare(arguments: argparse.Namespace) -> int:
    if arguments.market is None:
        terminal.say("Using the bundled illustrative market and book.")
        arguments.market, arguments.book = SAMPLE_MARKET, SAMPLE_BOOK
    elif arguments.book is None:
        raise ValueError("give a book file after the market file")
    market = _market(arguments)
    book = read_book(arguments.book, market, **_reading(arguments))
    targets = market.targets(arguments.quotes)
    model, result = _model(arguments, market, targets)
    with (
        open_executor(arguments.jobs, arguments.scheduler) as executor,
        terminal.working("Pricing and risk") as progress,
    ):
        table = comparison.compare(
            book,
            model,
            targets,
            calibrate=False,
            g2=arguments.g2,
            risk=not arguments.no_risk,
            quotes=market.quotes,
            executor=executor,
            progress=progress,
        )
    shown = [summaries.models_summary(table), *summaries.book_summaries(table, _TERMINAL_ROWS)]
    _publish(arguments, market, table, _about(result) + shown)
    if arguments.report:
        from ..desk.outputs.report import render_report

        subtitle = f"{arguments.book.name} on {arguments.market.name}"
        subtitle += f", in {market.currency} as of {market.date.ISO()}"
        with terminal.working("Drawing the report"):
            write_atomically(
                arguments.report,
                render_report(
                    table, model, subtitle, [*market.notes, *(result.notes if result else ())]
                ).encode(),
            )
    return _exit_code(table, result)


def _reading(arguments: argparse.Namespace) -> dict[str, Any]:
    return {field.name: getattr(arguments, field.name) for field in fields(Reading)}


def _market(arguments: argparse.Namespace) -> MarketData:
    _check_outputs(vars(arguments))
    return read_market(arguments.market, arguments.date, **_reading(arguments))


def _check_outputs(arguments: dict[str, Any]) -> None:
    """Before any work: nothing is written over an input or over another output."""
    for path in arguments["output"]:
        if path.suffix.lower() not in FORMATS:
            raise ValueError(f"--output {path} must end in one of {', '.join(FORMATS)}")
    taken = [path for name in ("market", "book", "model") if (path := arguments.get(name))]
    for path in filter(
        None, [*arguments["output"], arguments.get("report"), arguments.get("save")]
    ):
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"refusing to write {path} over {other}, which this run also uses")
        check_writable(path)
        taken.append(path)


def _calibrated(
    arguments: argparse.Namespace, market: MarketData, targets: list[Target]
) -> tuple[Model, CalibrationResult]:
    steps = arguments.steps
    intensity = Piecewise(steps, [2.0] * (len(steps) + 1)) if steps else 2.0
    law = _STARTING_LAWS[arguments.law or "exponential"]
    factor = Factor(0.05, intensity, law)
    if arguments.two_sided:
        if arguments.min_floor is not None:
            raise ValueError(
                "--min-floor has no meaning with --two-sided, which has no lower bound"
            )
        factor = replace(factor, down_intensity=intensity, down_jumps=law)
    model = JumpOU(market.discounting, [factor] * (arguments.factors or 2))
    with terminal.working("Calibrating (the first run also compiles)"):
        return model, model.calibrate(targets, min_floor=arguments.min_floor)


def _model(
    arguments: argparse.Namespace, market: MarketData, targets: list[Target] | None
) -> tuple[Model, CalibrationResult | None]:
    if arguments.model is None:
        return _calibrated(arguments, market, targets or market.targets(arguments.quotes))
    for option in ("factors", "law", "steps", "min_floor", "two_sided"):
        if getattr(arguments, option) is not None:
            raise ValueError(
                f"--{option.replace('_', '-')} shapes a calibration, which --model replaces"
            )
    ibor = [index for index in market.indexes.values() if not isinstance(index, ql.OvernightIndex)]
    forwarding = ibor[0].forwardingTermStructure() if ibor else market.discounting
    model = load_model(arguments.model, market.discounting, forwarding)
    if model.termStructure() is not market.discounting:
        raise ValueError(f"{arguments.model} has a given floor, so it cannot follow a market file")
    return model, None


def _about(result: CalibrationResult | None) -> list[summaries.Summary]:
    return [summaries.calibration_summary(result)] if result else []


def _publish(
    arguments: argparse.Namespace,
    market: MarketData,
    table: pd.DataFrame,
    shown: list[summaries.Summary],
) -> None:
    for path in arguments.output:
        write_atomically(path, FORMATS[path.suffix.lower()](table))
    for note in market.notes:
        terminal.say(f"note: {note}")
    terminal.show(shown)


def _exit_code(table: pd.DataFrame, result: CalibrationResult | None) -> int:
    if (table["error"] != "").any():
        return UNPRICED
    return NOT_CONVERGED if result and not result.converged else 0
