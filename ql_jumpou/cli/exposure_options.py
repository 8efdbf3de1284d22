"""The options of `ql-jumpou exposure`."""

import argparse
from pathlib import Path

from . import argument_types

PURPOSE = "simulate the exposure and the CVA of a book's netting sets under both models"


def add_to(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--report", type=Path, metavar="FILE", help="write a self-contained HTML page")
    add("--step", default="3M", metavar="TENOR", help="the time between dates (default: 3M)")
    add("--paths", type=argument_types.count, default=10_000, metavar="N", help="default: 10000")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add(
        "--quantile",
        type=float,
        default=0.95,
        metavar="Q",
        help="the quantile of the potential future exposure (default: 0.95)",
    )
    add(
        "--contributions",
        action="store_true",
        help="add each trade's share of the EPE, the CVA and the DVA",
    )
    add(
        "--counterparties",
        type=Path,
        metavar="FILE",
        help="a CSV or xlsx table of CDS spreads or hazard rates, recoveries and collateral terms",
    )
    add(
        "--margin-step",
        metavar="TENOR",
        help="how often margin is called under a minimum transfer (default: 1D)",
    )
