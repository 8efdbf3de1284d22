"""What each command of `ql-jumpou` does. Each returns its exit code."""

import argparse
import warnings
from typing import Any

from ..core.files import writing_the_rest
from ..desk.book.executors import open_executor
from ..desk.report import summaries, terminal
from ..desk.report.vega import vega_summaries
from ..desk.views import comparison
from ..desk.views.prices import price_in_parts
from .exposure_command import run_exposure
from .job import Job

_TERMINAL_ROWS = 60


def run(arguments: argparse.Namespace, command: str) -> int:
    """`command` is the whole line, for the audit trail."""
    job = Job(arguments, command)
    with warnings.catch_warnings(), writing_the_rest():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: job.note(str(message))
        job.read_market()
        return _COMMANDS[arguments.command](job)


def _calibrate(job: Job) -> int:
    model = job.model()
    assert job.calibration is not None
    job.publish(job.calibration.table.rename_axis("target"), [])
    if job.arguments.save:
        model.save(job.arguments.save)
    return job.exit_code()


def _own_fits(job: Job) -> dict[str, Any]:
    """The keywords that give each trade with early exercise its own fit."""
    reversion = job.arguments.reversion
    keywords = {"own_fits": job.market} if job.arguments.own_fits else {}
    if reversion is not None and not (keywords or getattr(job.arguments, "stepwise", False)):
        raise ValueError(
            "--reversion needs --own-fits or --stepwise. For the book's model, use --fix"
        )
    return keywords | ({} if reversion is None else {"reversion": reversion})


def _price(job: Job) -> int:
    arguments, (parts, trades), model = job.arguments, job.read_book_in_parts(), job.model()
    with (
        open_executor(arguments.jobs, arguments.scheduler) as executor,
        terminal.working("Pricing") as stages,
    ):
        table = price_in_parts(
            parts, trades, model, executor=executor, stages=stages, **_own_fits(job)
        )
    job.publish(table, summaries.book_summaries(table, _TERMINAL_ROWS))
    return job.exit_code(not any(table["error"]))


def _compare(job: Job) -> int:
    if job.arguments.model_risk and not job.arguments.report:
        raise ValueError("--model-risk adds to the page of --report, so it needs that option")
    arguments, book, targets = job.arguments, job.read_book(), job.targets()
    model = job.model(targets)
    with (
        open_executor(arguments.jobs, arguments.scheduler) as executor,
        terminal.working("Pricing and risk") as stages,
    ):
        table = comparison.compare(
            book,
            model,
            targets,
            calibrate=False,
            g2=arguments.g2,
            risk=not arguments.no_risk and arguments.risk,
            quotes=job.market.quotes,
            executor=executor,
            stages=stages,
            stepwise=arguments.stepwise,
            greeks=arguments.greeks,
            **_own_fits(job),
        )
    shown = summaries.book_summaries(table, _TERMINAL_ROWS)
    job.publish(table, [summaries.models_summary(table), *shown, *vega_summaries(table)])
    if arguments.report:
        from .report_command import write_report  # It is slow to import matplotlib.

        write_report(job, book, targets, model, table)
    return job.exit_code(not any(table["error"]))


_COMMANDS = {
    "calibrate": _calibrate,
    "price": _price,
    "compare": _compare,
    "exposure": run_exposure,
}
