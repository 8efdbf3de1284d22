"""The page of `compare --report`: its evidence is gathered, and then it is drawn."""

import argparse
from functools import partial

import pandas as pd

from ..adapters.model import JumpOU, Model
from ..adapters.targets import Target
from ..core.files import write_atomically
from ..desk.book.executors import open_executor
from ..desk.book.positions import Entry
from ..desk.report import terminal
from ..desk.report.comparison_page import render_report
from ..desk.report.evidence.gathering import attempted, gather
from ..desk.report.evidence.model_risk import model_risk
from ..desk.report.evidence.run import Run
from . import calibration_options
from .calibration import calibrated
from .job import Job


def write_report(
    job: Job, book: dict[str, Entry], targets: list[Target], model: Model, table: pd.DataFrame
) -> None:
    arguments, market = job.arguments, job.market

    def fitted(options: argparse.Namespace, quotes: list[Target]) -> JumpOU:
        return calibrated(options, market.discounting, quotes)[0]

    recipe = partial(fitted, arguments) if job.calibration else None
    run = Run(market, book, targets, model, table, recipe, arguments.reversion or Run.reversion)
    with terminal.working("Gathering the evidence"):
        evidence = gather(run, patient=arguments.model_risk)
    if arguments.model_risk:
        with (
            open_executor(arguments.jobs, arguments.scheduler) as executor,
            terminal.working("Trying other models") as stages,
        ):
            work = partial(model_risk, run, partial(fitted, _no_options()), executor, stages)
            evidence = evidence._replace(model_risk=attempted(work))
    with terminal.working("Drawing the report"):
        page = render_report(table, model, job.subtitle(), market.currency, job.audit(), evidence)
        write_atomically(arguments.report, page.encode())


def _no_options() -> argparse.Namespace:
    """Without any, the command line calibrates the paper's model."""
    parser = argparse.ArgumentParser()
    calibration_options.add_to(parser)
    return parser.parse_args([])
