"""Start-up, growth with the book's size, and leaks. Each is measured in a process of its own."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import QuantLib as ql
from harness import best_times, duration, row, table, verdict
from pricing import swaptions
from support import CALL, FACTOR, FAST, LAWS, TODAY, World, flat, near_gaussian, price, years

import ql_jumpou as jo


def resident_bytes():
    gc.collect()
    return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())]))


def first_price():
    start = time.perf_counter()
    world = World()
    price(world.swaption(), world.engine)
    return [time.perf_counter() - start]


def growth(count):
    """Seconds to bind, seconds to reprice, and bytes added, each for one swaption."""
    world = World()
    price(world.swaption(), world.engine)
    book = swaptions(world.ibor, count)
    before, start = resident_bytes(), time.perf_counter()
    for option in book:
        option.setPricingEngine(world.engine)
    bound = time.perf_counter() - start
    (repriced,) = best_times(
        [lambda: world.engine.npv(book)], 3, lambda: world.rate.setValue(world.rate.value() + 1e-4)
    )
    return [bound / count, repriced / count, (resident_bytes() - before) / count]


def added_bytes(kind, count=5000):
    """For one bound and priced ten-year trade."""
    world = World()
    make = {
        "swaption": lambda: world.swaption(world.swap(end=12)),
        "cap": lambda: ql.Cap(world.leg(end=11), [0.04]),
        "collar": lambda: ql.Collar(world.leg(end=11), [0.04], [0.02]),
    }[kind]
    book = [make() for _ in range(count)]
    price(make(), world.engine)
    before = resident_bytes()
    for trade in book:
        price(trade, world.engine)
    return [(resident_bytes() - before) / count]


def leak(rounds):
    world, sizes = World(), []
    swap, leg = world.swap(start=1, end=2), world.leg(end=2)
    makers = (
        lambda: world.swaption(swap),
        lambda: ql.Cap(leg, [0.03]),
        lambda: jo.BondOption(CALL, 0.9, years(1), years(4)),
    )
    for count in (3000, rounds):
        for i in range(count):
            price(makers[i % 3](), world.engine)
        sizes.append(resident_bytes())
    return [sizes[1] - sizes[0]]


def apart(call, **environment):
    script = "from footprint import *; ql.Settings.instance().evaluationDate = TODAY"
    script += f"; print(*{call})"
    folder = Path(__file__).parent
    environment["PYTHONPATH"] = os.pathsep.join([str(folder), str(folder.parent / "tests")])
    return [
        float(x)
        for x in subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | environment
        ).split()
    ]


def limited(name, value, limit, show=duration):
    row(name, show(value), verdict(name, value, limit, show(limit)))


def run():
    table("Start-up, scale and other limits", "Measure", "Result", "Target")
    commands = [
        [sys.executable, "-c", f"import {names}"] for names in ("QuantLib, ql_jumpou", "QuantLib")
    ]
    both, alone = best_times([lambda c=c: subprocess.check_call(c) for c in commands], 5)
    limited("`import ql_jumpou`, after QuantLib", both - alone, 0.5)
    with tempfile.TemporaryDirectory() as cache:
        limited("First price, compiling", *apart("first_price()", NUMBA_CACHE_DIR=cache), 25)
        limited("First price in a later process", *apart("first_price()", NUMBA_CACHE_DIR=cache), 3)
    demo = [sys.executable, "-m", "ql_jumpou", "compare"]
    limited(
        "`ql-jumpou compare`",
        *best_times([lambda: subprocess.run(demo, check=True, capture_output=True)], 2),
        15,
    )
    small, large = apart("growth(10_000)"), apart("growth(100_000)")
    for name, low, high in zip(("Binding", "Repricing"), small, large, strict=False):
        text = f"{duration(low)} and {duration(high)}"
        row(
            f"{name} one of 10,000 and of 100,000 swaptions",
            text,
            verdict(name, high / low, 1.5, "within 1.5×"),
        )
    text = f"{small[2] / 1e3:.1f} kB and {large[2] / 1e3:.1f} kB"
    row(
        "Memory added for each of them",
        text,
        verdict("memory", max(small[2], large[2]), 1e4, "10 kB"),
    )
    for kind in ("swaption", "cap", "collar"):
        (added,) = apart(f"added_bytes({kind!r})")
        limited(f"Memory added for a ten-year {kind}", added, 1e4, lambda n: f"{n / 1e3:.1f} kB")
    limited(
        "Growth over 100,000 rounds of bind, price and drop",
        *apart("leak(100_000)"),
        2e6,
        lambda n: f"{n / 1e6:.1f} MB",
    )
    ql.Settings.instance().evaluationDate = TODAY
    cases = [
        (jo.Factor(*terms, law), expiry)
        for law in LAWS
        for terms, expiry in (
            ((0.05, 2.0), 1.0),
            ((0.3, 0.1), 0.02),
            ((0.3, 5.0), 10.0),
            ((3.0, 0.3), 10.0),
        )
    ]
    models = [(jo.JumpOU(flat(0.03), [factor]), expiry) for factor, expiry in cases]
    times = best_times(
        [lambda m=m, t=t: m.discountBondOption(CALL, 0.855, t, t + 5) for m, t in models]
    )
    limited(f"The slowest of {len(cases)} bond options over all laws", max(times), 5e-3)
    for factor in (FACTOR, near_gaussian(FAST.reversion, 0.01, 1e4)):
        model = jo.JumpOU(flat(0.03), [factor])
        (seconds,) = best_times(
            [lambda m=model: m.sample(np.arange(1, 41) / 4, 100_000, 0).short_rate], 3
        )
        limited(
            f"`sample`: 100,000 paths on 40 dates, intensity {factor.intensity:,.0f}", seconds, 1
        )
