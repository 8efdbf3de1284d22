"""Netting sets, collateral and CVA: their time, their memory, and their error."""

import json
import random
import resource
import subprocess
import sys
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))

import daily_exposure as daily
import numpy as np
import QuantLib as ql
from exposure_support import exposure
from harness import duration, row, table, verdict
from support import (
    CALL,
    PAYER,
    RECEIVER,
    TARGET,
    TODAY,
    World,
    anniversaries,
    callable_bond,
    flat,
    years,
)

import ql_jumpou as jo

DATES = [TODAY + ql.Period(3 * i, ql.Months) for i in range(81)]
MARGIN = jo.Collateral(threshold=50_000)
DAILY_MARGIN = jo.Collateral(threshold=50_000, minimum_transfer=1000)
SWAPS_IN_A_SET = 100


def varied_swaps(world, count):
    """Of 1 to 20 years, on either side, starting on any day of a year. A fifth are overnight."""
    rng, swaps = random.Random(0), []
    indexes = [world.ibor] * 3 + [ql.Euribor3M(world.forwarding), world.overnight]
    for _ in range(count):
        index, wait = rng.choice(indexes), ql.Period(rng.randint(1, 250), ql.Days)
        make = ql.MakeOIS if index is world.overnight else ql.MakeVanillaSwap
        terms = {"nominal": 1e6 * rng.randint(1, 50), "swapType": rng.choice([PAYER, RECEIVER])}
        terms |= {"telescopicValueDates": True} if index is world.overnight else {}
        tenor = ql.Period(rng.randint(1, 20), ql.Years)
        swaps.append(make(tenor, index, rng.uniform(0.02, 0.045), wait, **terms))
    return swaps


def varied_options(world, count):
    """Bermudans, Europeans and caps in turn."""
    rng, options = random.Random(0), []
    for i in range(count):
        start, rate = rng.randint(1, 5), rng.uniform(0.025, 0.045)
        swap = world.swap(rng.choice([PAYER, RECEIVER]), rate, start, start + rng.randint(2, 15))
        cap = ql.Cap(swap.floatingLeg(), [rate])
        options.append((world.swaption(swap, i % 3 == 0) if i % 3 < 2 else cap, 1e7))
    return options


def measure(kind, count, collateral, credit):
    """One call in a process of its own: its seconds on the clock and of CPU, and the peak in MB."""
    ql.Settings.instance().evaluationDate = TODAY
    world = World()
    book = {"swaps": varied_swaps, "options": varied_options}[kind](world, count)
    sets = [f"set {i // SWAPS_IN_A_SET}" for i in range(count)]
    terms = {"collateral": {"none": None, "margin": MARGIN, "daily": DAILY_MARGIN}[collateral]}
    if credit:
        terms |= dict.fromkeys(["default_curve", "own_default_curve"], daily.hazard_curve(0.02))
    jo.exposure(varied_options(world, 3), world.model, "5Y", paths=10)  # It loads the kernels.
    start = time.perf_counter(), time.process_time()
    profile = jo.exposure(book, world.model, DATES, netting_sets=sets, **terms)
    seconds = time.perf_counter() - start[0], time.process_time() - start[1]
    assert profile.attrs["complete"]
    return *seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def measured(*job):
    command = [sys.executable, "-W", "ignore", __file__, json.dumps(job)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def speed():
    columns = "Book", "Figures", "Time", "Peak memory", "With collateral", "Its memory", "CPU ratio"
    table("Netting sets on 81 dates and 10,000 paths", *columns, "Target")
    found = {}
    for kind, count, credit in (
        ("swaps", 1, False),
        ("swaps", 1000, False),
        ("swaps", 10_000, False),
        ("swaps", 10_000, True),
        ("options", 60, False),
        ("options", 60, True),
    ):
        plain, margined = (measured(kind, count, x, credit) for x in ("none", "margin"))
        found[kind, count, credit], ratio = plain, margined[1] / plain[1]
        sets = -(-count // SWAPS_IN_A_SET)
        name = f"{count:,} {kind}" + f" in {sets} sets" * (sets > 1) if count > 1 else "One swap"
        targets = [verdict(f"collateral on {name}", ratio, 2, "2×")]
        if count == 10_000:
            targets.append(verdict(f"time of {name}", max(plain[0], margined[0]), 180, "180 s"))
            targets.append(verdict(f"memory of {name}", max(plain[2], margined[2]), 2000, "2 GB"))
        cells = [text for x in (plain, margined) for text in (duration(x[0]), f"{x[2]:.0f} MB")]
        figures = "Profile, CVA and DVA" if credit else "Profile"
        row(name, figures, *cells, f"{ratio:.2f}×", ", ".join(targets))
    columns = "Book", "Time", "Peak memory", "CPU ratio", "Target"
    table("The same profiles under a minimum transfer, against no collateral", *columns)
    for kind, count in (("swaps", 1), ("swaps", 1000), ("swaps", 10_000), ("options", 60)):
        seconds, cpu, memory = measured(kind, count, "daily", False)
        name, ratio = (
            f"{count:,} {kind}" if count > 1 else "One swap",
            cpu / found[kind, count, False][1],
        )
        target = verdict(f"daily calls on {name}", max(ratio / 2, memory / 2000), 1, "2× and 2 GB")
        row(name, duration(seconds), f"{memory:.0f} MB", f"{ratio:.1f}×", target)
    table("Growth from 1,000 swaps to 10,000", "CPU time", "Memory", "Target")
    _, seconds, memory = np.divide(found["swaps", 10_000, False], found["swaps", 1000, False])
    row(f"{seconds:.1f}×", f"{memory:.1f}×", verdict("growth", max(seconds, memory), 10, "10×"))


def error_row(name, terms, ours, theirs):
    """Each is a value and its standard error. A miss is a gap beyond 1% and two such errors."""
    gap, noise = ours[0] / theirs[0] - 1, np.hypot(ours[1], theirs[1]) / theirs[0]
    target = verdict(f"CVA of {name}", abs(gap) - 2 * noise, 0.01, "1%")
    row(name, terms, f"{gap:+.2%}", f"{noise:.2%}", target)


def against_brute_force():
    columns = "Trades", "Collateral", "Difference", "Its standard error", "Target"
    table("CVA against an independent simulation of every day", *columns)
    model, credit = jo.JumpOU(flat(daily.RATE), [daily.FACTOR]), daily.hazard_curve(0.02)
    books = {
        "A one-year swap": [daily.Swap(5, 2)],
        "Two swaps that nearly offset": [
            daily.Swap(35, 4),
            daily.Swap(5, 4, 0.03, -1),
        ],
        "Three swaps": [daily.Swap(5, 6), daily.Swap(40, 4, 0.035, -2), daily.Swap(99, 2, 0.02)],
    }
    for name, swaps in books.items():
        positions = [swap.position(model.termStructure()) for swap in swaps]
        margins = {
            "None": None,
            "Flows paid": jo.Collateral(),
            "Flows unpaid": jo.Collateral(flows="unpaid"),
            "Threshold": jo.Collateral(threshold=3000),
        }
        losses = {label: [] for label in margins}
        for seed in range(100):
            days = daily.Days(swaps[0].days[-1] + 14, 2000, seed)
            for label, terms in margins.items():
                losses[label].extend(days.losses(swaps, 0.02, terms)[0])
        for label, terms in margins.items():
            options = {"default_curve": credit, "recovery": 0.0, "collateral": terms}
            attrs = exposure(positions, model, [TODAY + 1], paths=400_000, **options).attrs
            theirs = np.mean(losses[label]), np.std(losses[label]) / len(losses[label]) ** 0.5
            error_row(name, label, (attrs["cva"], attrs["cva_error"]), theirs)


def against_daily_profiles():
    """Options are beyond the brute force, so here the peer is our own profile on every day."""
    columns = "Trade", "Collateral", "Difference", "Its standard error", "Target"
    table("CVA against the sum of a daily profile", *columns)
    world, credit = World(), daily.hazard_curve(0.02)
    model, swap = jo.JumpOU(world.curve, [daily.FACTOR]), world.swap(start=1, end=3)
    cash = ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice
    start = TARGET.advance(TODAY, 3, ql.Months)
    for name, trade, days in (
        ("FRA", ql.ForwardRateAgreement(world.ibor, start, ql.Position.Long, 0.035, 1.0), 120),
        ("Cap", ql.Cap(world.leg(1, 2), [0.035]), 760),
        ("Cash Bermudan", world.swaption(swap, True, settlement=cash), 760),
        ("Bond option", jo.BondOption(CALL, 0.94, TODAY + 200, years(3)), 230),
        ("Callable bond", callable_bond(anniversaries(0, 2), 0.03, end=2), 800),
    ):
        for label, terms in (("None", None), ("Flows unpaid", jo.Collateral(flows="unpaid"))):
            options = {"default_curve": credit, "recovery": 0.0, "collateral": terms}
            dates, lag = [TODAY + day for day in range(days)], daily.lag_of(terms)
            attrs = exposure(trade, model, dates[:2], paths=200_000, **options).attrs
            last = ql.DateParser.parseISO(attrs["netting_sets"]["book"]["last_payment"]) - TODAY
            chances, sums = np.diff([credit.defaultProbability(x) for x in dates[: last + 1]]), []
            for seed in range(10):
                profile = exposure(trade, model, dates, seed=seed, collateral=terms)
                sums.append(chances @ profile["discounted_epe"].to_numpy()[lag : last + lag])
            theirs = np.mean(sums), np.std(sums, ddof=1) / len(sums) ** 0.5
            error_row(name, label, (attrs["cva"], attrs["cva_error"]), theirs)


def minimum_transfers():
    columns = "Minimum transfer", "Mean EPE, quarterly calls", "Daily calls", "Their time"
    table("Margin calls under a minimum transfer, on a five-year swap of 1m", *columns)
    world = World()
    swap = world.swap(start=0, end=5), 1e6
    for amount in (0, 100, 1000, 10_000):
        found = []
        for step in ("3M", "1D"):
            terms = jo.Collateral(minimum_transfer=amount, flows="unpaid")
            start = time.process_time()
            options = {"collateral": terms, "margin_step": step}
            profile = jo.exposure(swap, world.model, paths=20_000, **options)
            found.append((profile["epe"].mean(), time.process_time() - start))
        row(f"{amount:,}", *(f"{x:,.0f}" for x, _ in found), f"{found[1][1] / found[0][1]:.1f}×")


def run():
    ql.Settings.instance().evaluationDate = TODAY
    speed()
    against_brute_force()
    against_daily_profiles()
    minimum_transfers()


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
