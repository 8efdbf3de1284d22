"""What `ql-jumpou exposure` does."""

import pandas as pd

from ..core.files import write_atomically
from ..desk.executors import open_executor
from ..desk.exposure import exposure
from ..desk.outputs import exposure_report, summaries, terminal
from ..desk.positions import Position
from .job import Job


def run_exposure(job: Job) -> int:
    arguments, book, targets = job.arguments, job.read_book(), job.targets()
    model = job.model(targets)
    options = {
        name: getattr(arguments, name) for name in ("paths", "seed", "quantile", "contributions")
    }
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
    caveats = profile.attrs["trade_notes"]
    notes = {
        name: "; ".join(filter(None, [*x.notes, caveats.get(name)]))
        for name, x in book.items()
        if isinstance(x, Position)
    }
    checks = summaries.trouble_summaries(pd.DataFrame({"note": notes}))
    table = profile.set_axis([f"{date:%Y-%m-%d}" for date in profile.index]).rename_axis("date")
    job.publish(table, exposure_report.exposure_summaries(profile, thinned=True) + checks)
    print(*exposure_report.findings(profile, job.market.currency), sep="\n")
    if arguments.report:
        with terminal.working("Drawing the report"):
            about = job.subtitle(), job.market.currency, job.audit(), checks
            write_atomically(
                arguments.report, exposure_report.render_exposure_report(profile, *about).encode()
            )
    return job.exit_code(profile.attrs["complete"])
