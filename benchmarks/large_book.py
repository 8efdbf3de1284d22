"""The time and the memory that `ql-jumpou price` takes on a large book."""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import openpyxl
import QuantLib as ql
from harness import row, table, verdict
from support import FACTOR, flat

import ql_jumpou as jo
from ql_jumpou.desk.inputs.sheets.sheet import MOST_ROWS

SIZES = 10_000, 30_000
MOST_BYTES = 2e9
VARIED = 20_000
MOST_TIME = 3.8  # On the machine of docs/figures.md, this ratio is 1,500 swaps a second.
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


def peak_and_seconds(book, *formats):
    """The command's largest resident size in bytes, and its processor time."""
    folder = book.parent
    outputs = [f"--output={folder / 'prices'}.{kind}" for kind in formats]
    command = ["price", jo.SAMPLE_MARKET, book, "--model", folder / "model.json", *outputs]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", "ql_jumpou", *command], **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"pricing {book} failed")
    unit = 1 if sys.platform == "darwin" else 1024  # Linux counts in kilobytes.
    return unit * usage.ru_maxrss, usage.ru_utime + usage.ru_stime


def varied_swaps(today):
    """Swaps of 1 to 25 years that start on any day of two years. A third are on €STR."""
    rng = random.Random(0)
    for i in range(VARIED):
        index, start = rng.choice(["Euribor6M", "Euribor6M", "Estr"]), today + rng.randrange(4, 700)
        terms = start.ISO(), f"{rng.randrange(1, 26)}Y", rng.uniform(0.01, 0.04)
        yield f"S{i}", "swap", index, "pay", 1e6, *terms, "Bank"


def show_speed(folder):
    """QuantLib's loop reads and writes no file, and only builds and prices each swap."""
    market = jo.read_market(jo.SAMPLE_MARKET)
    swaps, book = [*varied_swaps(market.date)], folder / "varied.csv"
    book.write_text("\n".join(",".join(map(str, x)) for x in (HEADER, *swaps)), encoding="utf-8")
    _, ours = peak_and_seconds(book, "csv")
    engine, began = ql.DiscountingSwapEngine(market.discounting), time.process_time()
    for *_, index, _, _, start, tenor, rate, _ in swaps:
        make = ql.MakeOIS if index == "Estr" else ql.MakeVanillaSwap
        terms = ql.Period(tenor), market.indexes[index], rate, ql.Period("0D")
        make(*terms, effectiveDate=ql.DateParser.parseISO(start), pricingEngine=engine).NPV()
    ratio = ours / (time.process_time() - began)
    table(f"`price` on {VARIED:,} varied swaps", "Swaps a second", "Time over QuantLib's")
    row(f"{VARIED / ours:,.0f}", verdict("varied swaps", ratio, MOST_TIME, f"{ratio:.1f}×"))


def run():
    sizes = [f"{count:,} swaps" for count in SIZES]
    table("`price` on a large book", "Book", *sizes, f"At {MOST_ROWS:,}, in proportion", "Target")
    with tempfile.TemporaryDirectory() as name:
        jo.JumpOU(flat(0.03), [FACTOR]).save(Path(name) / "model.json")
        for suffix in (".csv", ".xlsx"):
            runs, book = [], Path(name) / f"book{suffix}"
            for count in SIZES:
                write_book(book, count)
                runs.append(peak_and_seconds(book, "csv", "json", "xlsx"))
            (small, _), (large, _) = runs
            at_limit = large + (large - small) * (MOST_ROWS - SIZES[1]) / (SIZES[1] - SIZES[0])
            row(
                suffix,
                *(f"{peak / 1e6:.0f} MB, {seconds:.0f} s" for peak, seconds in runs),
                f"{at_limit / 1e9:.2f} GB",
                verdict(f"memory of a large {suffix} book", at_limit, MOST_BYTES, "2 GB"),
            )
        show_speed(Path(name))
