"""Analytic risk against bumped risk, and the command line on a large book."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, duration, row, speed_row, table, verdict
from support import FACTOR, FAST

import ql_jumpou as jo


def mixed_book(path, size):
    """The sample book over and over, each time at slightly different rates."""
    header, *rows = jo.SAMPLE_BOOK.read_text(encoding="utf-8").splitlines()
    lines = [header]
    for i in range(size):
        cells = rows[i % len(rows)].split(",")
        cells[0], cells[8] = f"T{i}", f"{float(cells[8].rstrip('%')) + 0.3 * i / size:.5f}%"
        lines.append(",".join(cells))
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def sixty_quotes(folder):
    """The sample market, with its swaps interpolated to more years."""
    lines = jo.SAMPLE_MARKET.read_text(encoding="utf-8").splitlines()
    for kind, index, last in (("ois", "Estr", 29), ("swap", "Euribor6M", 27)):
        rows = [line.split(",") for line in lines if line.startswith(f"{kind},")]
        known = {int(row[3][:-1]): float(row[5]) for row in rows if row[3].endswith("Y")}
        for year in sorted(set(range(2, last + 1)) - set(known)):
            lines.append(
                f"{kind},{index},,{year}Y,,{np.interp(year, [*known], [*known.values()]):.6f},rate"
            )
    (folder / "2025-06-16.csv").write_text("\n".join(lines), encoding="utf-8")
    return jo.read_market(folder / "2025-06-16.csv")


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        market = sixty_quotes(folder)
        book = jo.read_book(mixed_book(folder / "book.csv", 60), market)
        model, peer = (
            jo.JumpOU(market.discounting, [FACTOR, FAST]),
            ql.HullWhite(market.discounting),
        )
        jobs = [
            lambda risk=risk: jo.compare(
                book, model, hull_white=peer, risk=risk, quotes=market.quotes
            )
            for risk in ("analytic", "bumped")
        ]
        ours, theirs = best_times(jobs, 2)
        table("Risk", *SPEED_COLUMNS)
        job = f"Analytic: 60 mixed trades, two factors, {len(market.quotes)} quotes"
        speed_row(job, ours, "", "The bumped run", theirs, "", 0.25)
        files = jo.SAMPLE_MARKET, mixed_book(folder / "book.csv", 2000)
        command = [sys.executable, "-m", "ql_jumpou", "compare", *files, "--risk", "analytic"]
        (seconds,) = best_times(
            [lambda: subprocess.run(command, check=True, capture_output=True)], 1
        )
        table("`ql-jumpou compare --risk analytic`", "Book", "Time", "Target")
        row(
            "2,000 mixed trades, two factors",
            duration(seconds),
            verdict("large book", seconds, 40, "40 s"),
        )
