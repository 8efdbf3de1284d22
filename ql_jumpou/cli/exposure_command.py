"""What `ql-jumpou exposure` does."""

import pandas as pd

from ..core.files import write_atomically
from ..desk.book.executors import open_executor
from ..desk.book.positions import Position
from ..desk.report import exposure_findings, exposure_tables, summaries, terminal
from ..desk.views.exposure import exposure
from .job import Job

_OPTIONS = "paths", "seed", "quantile", "contributions", "margin_step"


def run_exposure(job: Job) -> int:
    arguments, book = job.arguments, job.read_book()
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    options |= job.exposure_terms(book)
    model = job.model(targets := job.targets())
    with (
        open_executor(arguments.jobs, arguments.scheduler) as executor,
        terminal.working("Exposure") as stages,
    ):
        profile = exposure(
            book,
            model,
            arguments.step,
            hull_white=targets,
            executor=executor,
            stages=stages,
            **options,
        )
    positions = {name: x for name, x in book.items() if isinstance(x, Position)}
    caveats = profile.attrs["trade_notes"]
    notes = {
        name: "; ".join(filter(None, [*x.notes, caveats.get(name)]))
        for name, x in positions.items()
    }
    checks = summaries.trouble_summaries(pd.DataFrame({"note": notes}))
    table = profile.set_axis([f"{date:%Y-%m-%d}" for date in profile.index]).rename_axis("date")
    result = exposure_tables.Result.of(profile, job.market.currency)
    job.publish(table, exposure_tables.for_the_terminal(result) + checks)
    print(*exposure_findings.findings(result), sep="\n")
    if arguments.report:
        from ..desk.report.exposure_page import render_exposure_report  # It needs matplotlib.

        with terminal.working("Drawing the report"):
            page = render_exposure_report(result, positions, job.subtitle(), job.audit(), checks)
            write_atomically(arguments.report, page.encode())
    return job.exit_code(profile.attrs["complete"])
