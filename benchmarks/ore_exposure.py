"""Collateral and CVA in the Gaussian limit, against the Open Source Risk Engine.

ORE is no dependency of ours, and this section is skipped without it. Install its package
`open-source-risk-engine` here, or in another environment whose Python the variable ORE_PYTHON
names. The cases are of the kinds in ORE's Legacy/Example_10, on trades and a market of our own.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import ore_inputs as inputs
import pandas as pd
import QuantLib as ql
from daily_exposure import hazard_curve
from harness import row, table, verdict
from support import ACT365, PAYER, RECEIVER, TODAY, flat, near_gaussian, schedule

import ql_jumpou as jo

PYTHON = os.environ.get("ORE_PYTHON", sys.executable)
RUN = "import ORE; p = ORE.Parameters(); p.fromFile('ore.xml'); ORE.OREApp(p).run()"
CASES = {
    "None": None,
    "Margin period": jo.Collateral(),
    "Margin period of 4W": jo.Collateral(margin_period="4W"),
    "Thresholds": jo.Collateral(threshold=100_000, own_threshold=30_000),
    "Minimum transfer": jo.Collateral(minimum_transfer=75_000),
    "Independent amount": jo.Collateral(threshold=50_000, independent_amount=40_000),
}
CLOSED_OUT = {
    "Flows paid, on a close-out grid": jo.Collateral(),
    "Flows unpaid, on a close-out grid": jo.Collateral(flows="unpaid"),
}


def swaps(curve, rate):
    for pays_fixed, margin, notional, *ends in inputs.SWAPS:
        fixed, floating = (schedule(*map(ql.DateParser.parseISO, ends), x) for x in ("1Y", "6M"))
        legs = fixed, rate + margin, ACT365, floating, ql.Euribor6M(curve), 0.0, ql.Actual360()
        yield ql.VanillaSwap(PAYER if pays_fixed else RECEIVER, notional, *legs)


def in_ore(folder, rate, terms, simulates, closes_out):
    """Its discounted profile, and the netting set's row of figures."""
    inputs.write(folder, rate, terms, simulates, closes_out)
    subprocess.run([PYTHON, "-c", RUN], cwd=folder, check=True, capture_output=True)
    reports = [folder / "exposure_nettingset_SET.csv", folder / "xva.csv"]
    profile, figures = map(pd.read_csv, reports)
    for report in reports:  # A later run that fails must not be given these.
        report.unlink()
    return profile, figures.iloc[0]


def compare(rate, cases):
    ql.Settings.instance().evaluationDate = TODAY
    curve, credit = flat(rate), hazard_curve(inputs.HAZARD)
    model = jo.JumpOU(curve, [near_gaussian(inputs.REVERSION, inputs.SIGMA, 1e8)])
    dates = [TODAY + 14 * step for step in range(inputs.STEPS + 1)]
    columns = "Mean EPE", "Mean ENE", "Largest gap on a date", "Effective EPE", "CVA", "DVA"
    title = f"Our figures less ORE's, in the Gaussian limit on a curve at {rate:.0%}"
    table(title, "Collateral", *columns, "Target")
    with TemporaryDirectory() as folder:
        for name, terms in cases.items():
            simulates = name in [*cases][:1] + [*CLOSED_OUT][:1]
            profile, figures = in_ore(Path(folder), rate, terms, simulates, name in CLOSED_OUT)
            options = dict.fromkeys(["default_curve", "own_default_curve"], credit)
            options |= {"collateral": terms, "margin_step": "2W", "recovery": inputs.RECOVERY}
            table_of_ours = jo.exposure(
                [*swaps(curve, rate)], model, dates, paths=100_000, **options
            )
            ours = table_of_ours[["discounted_epe", "discounted_ene"]].to_numpy()[1:]
            # ORE's row for today leaves out the collateral that is called today.
            theirs, attrs = profile[["EPE", "ENE"]].to_numpy()[1:], table_of_ours.attrs
            if name in CLOSED_OUT:  # ORE then dates a row by its default, and we by its close-out.
                ours, theirs = ours[1:], theirs[:-1]
            means = ours.mean(axis=0) / theirs.mean(axis=0) - 1
            worst = (np.abs(ours - theirs).max(axis=0) / theirs.max(axis=0)).max()
            pairs = ("effective_epe", "BaselEEPE"), ("cva", "CVA"), ("dva", "DVA")
            gaps = [f"{attrs[key] / figures[column] - 1:+.1%}" for key, column in pairs]
            target = verdict(f"ORE: {name}", np.abs(means).max(), 0.02, "2% in the means")
            row(name, *(f"{x:+.1%}" for x in means), f"{worst:.1%} of the peak", *gaps, target)


def run():
    if subprocess.run([PYTHON, "-c", "import ORE"], capture_output=True).returncode:
        print("\nORE is not installed, so the comparison with it is skipped.")
        return
    compare(0.03, CASES | CLOSED_OUT)
    # ORE holds discounted values against a threshold, so its amounts in effect earn interest.
    compare(0.0, {name: CASES[name] for name in [*CASES][-3:]})
