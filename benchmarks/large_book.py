"""The memory that `ql-jumpou price` takes on a large book, extrapolated to the limit of rows."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import openpyxl
from harness import row, table, verdict
from support import FACTOR, flat

import ql_jumpou as jo
from ql_jumpou.desk.inputs.sheets.sheet import MOST_ROWS

SIZES = 10_000, 30_000
MOST_BYTES = 2e9
HEADER = "id", "type", "index", "side", "notional", "start", "end", "rate", "counterparty"


def write_book(path, count):
    """Swaps of 2 to 19 years, each with its own notional and rate."""
    swaps = (
        (f"SWAP-{i:07}", "swap", "Euribor6M", "pay", 1e6 + i, f"{i % 24}M", f"{2 + i % 18}Y")
        for i in range(count)
    )
    rows = [HEADER, *((*swap, 0.02 + 1e-8 * i, f"Bank {i % 50}") for i, swap in enumerate(swaps))]
    if path.suffix == ".csv":
        path.write_text("\n".join(",".join(map(str, cells)) for cells in rows), encoding="utf-8")
        return
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for cells in rows:
        sheet.append(cells)
    book.save(path)


def peak_and_seconds(folder, suffix, count):
    """The command's largest resident size in bytes, and its processor time."""
    write_book(book := folder / f"book{suffix}", count)
    outputs = [f"--output={folder / 'prices'}.{kind}" for kind in ("csv", "json", "xlsx")]
    command = ["price", jo.SAMPLE_MARKET, book, "--model", folder / "model.json", *outputs]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", "ql_jumpou", *command], **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"pricing {book} failed")
    unit = 1 if sys.platform == "darwin" else 1024  # Linux counts in kilobytes.
    return unit * usage.ru_maxrss, usage.ru_utime + usage.ru_stime


def run():
    sizes = [f"{count:,} swaps" for count in SIZES]
    table("`price` on a large book", "Book", *sizes, f"At {MOST_ROWS:,}, in proportion", "Target")
    with tempfile.TemporaryDirectory() as name:
        jo.JumpOU(flat(0.03), [FACTOR]).save(Path(name) / "model.json")
        for suffix in (".csv", ".xlsx"):
            runs = [peak_and_seconds(Path(name), suffix, count) for count in SIZES]
            (small, _), (large, _) = runs
            at_limit = large + (large - small) * (MOST_ROWS - SIZES[1]) / (SIZES[1] - SIZES[0])
            row(
                suffix,
                *(f"{peak / 1e6:.0f} MB, {seconds:.0f} s" for peak, seconds in runs),
                f"{at_limit / 1e9:.2f} GB",
                verdict(f"memory of a large {suffix} book", at_limit, MOST_BYTES, "2 GB"),
            )
