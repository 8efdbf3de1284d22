"""Tables on standard output, and progress and messages on standard error."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..book.positions import Stages
from .console_text import as_shown
from .sections import Summary

_NARROW, _WIDEST = 100, 160
# So many seconds pass between two counts, on a terminal and in a log.
_REDRAW_PAUSE, _LOG_PAUSE = 0.1, 3.0


def show(summaries: Iterable[Summary]) -> None:
    """A table that is too wide wraps its text, and never cuts a number short."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _WIDEST
    for summary in (_for_the_console(summary, console.encoding) for summary in summaries):
        table = Table(box=box.SIMPLE, show_footer=bool(summary.total), padding=0, show_edge=False)
        shown = []
        totals = summary.total or [""] * len(summary.headings)
        columns = zip(summary.headings, summary.numeric, totals, *summary.rows, strict=True)
        for heading, numeric, total, *cells in columns:
            if heading == "Kind" and console.width < _NARROW:
                continue
            shown.append(cells)
            widest = max(map(len, [total, *cells, *heading.split()]))
            table.add_column(
                Text(heading),
                Text(total),
                justify="right" if numeric else "left",
                overflow="fold",
                width=widest + 1 if numeric else None,
            )
        for row in zip(*shown, strict=True):
            table.add_row(*map(Text, row))
        console.print(
            Text(summary.title, "bold"),
            table,
            Text(summary.caption, "dim"),
            "",
            sep="\n",
            crop=False,
        )


def _for_the_console(summary: Summary, encoding: str) -> Summary:
    def shown(texts: Iterable[str]) -> list[str]:
        return [as_shown(text, encoding) for text in texts]

    title, caption = shown([summary.title, summary.caption])
    rows, total = [*map(shown, summary.rows)], summary.total and shown(summary.total)
    return Summary(title, shown(summary.headings), rows, caption, summary.words, total)


def say(message: str) -> None:
    console = Console(stderr=True, soft_wrap=True)
    console.print(Text(as_shown(message, console.encoding)))


@contextmanager
def working(description: str) -> Iterator[Stages]:
    """One line that shows the stage, its count and the time left. A log gets an occasional line."""
    console = Console(stderr=True)
    spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")
    columns = spinner, TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(description, total=None)

        def stage(name: str) -> Callable[[int, int], None]:
            begun = shown = monotonic()
            pause = _REDRAW_PAUSE if console.is_terminal else _LOG_PAUSE

            def advance(done: int, total: int) -> None:
                nonlocal shown
                if done and (now := monotonic()) - shown >= pause:
                    shown, left = now, (now - begun) * (total - done) / done
                    text = f"{name}: {done:,} of {total:,}, about {left:,.0f} s left"
                    bar.update(task, description=text, completed=done, total=total)
                    if not console.is_terminal:
                        say(text)

            return advance

        yield stage
