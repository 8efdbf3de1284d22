"""The options that choose a model and its calibration, for every command."""

import argparse

from ..desk.market.option_quotes import SELECTIONS
from . import argument_types

_LAWS = "exponential gamma inverse-gaussian generalized-inverse-gaussian tempered-stable uniform"
_DEFAULT = """The default is the model from smiles. Any option of form, from --factors to
--diffusion, or --min-floor, starts instead from the paper's: two factors that only jump up."""
# Quotes cannot tell even this many factors apart, and each more makes the search much longer.
_MOST_FACTORS = 10


def add_to(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("calibration", _DEFAULT).add_argument
    add(
        "--factors",
        type=argument_types.count_up_to(_MOST_FACTORS),
        metavar="N",
        help=f"the number of factors, up to {_MOST_FACTORS}; 2 alone is the paper's model",
    )
    add(
        "--two-sided",
        action="store_true",
        default=None,
        help="let the factors jump down too; one such factor usually fits better than two that "
        "only jump up",
    )
    add(
        "--law",
        choices=_LAWS.split(),
        metavar="LAW",
        help=f"the jumps' law: {_LAWS.replace(' ', ', ')} (default: exponential)",
    )
    add(
        "--steps",
        type=argument_types.years,
        metavar="YEARS",
        help="let the intensity step at these times (1,2,5)",
    )
    add(
        "--plain-factors",
        type=argument_types.count,
        metavar="N",
        help="keep the last N factors without those steps",
    )
    for switch, purpose in (
        ("--step-sizes", "let the jumps' size step at those times too"),
        (
            "--diffusion",
            "give the first factor a Brownian part, which smooths short options' deltas",
        ),
        (
            "--from-smiles",
            "the default: one two-sided factor with a diffusion, whose jumps step at the "
            "quotes' expiries",
        ),
    ):
        add(switch, action="store_true", default=None, help=purpose)
    add(
        "--fix",
        type=argument_types.named_number,
        action="append",
        metavar="NAME=VALUE",
        help="hold a parameter (reversion=0.02, down_mean=30bp); may be repeated",
    )
    add(
        "--bound",
        type=argument_types.named_range,
        action="append",
        metavar="NAME=LOW,HIGH",
        help="limit a parameter (intensity=0.1,50); may be repeated",
    )
    add(
        "--finite-until",
        type=argument_types.number,
        metavar="YEARS",
        help="keep bonds of so many years finite (default: 100)",
    )
    add(
        "--min-floor",
        type=argument_types.rate,
        metavar="RATE",
        help="keep the floor above this (--min-floor=-2%%)",
    )
    add(
        "--quotes",
        choices=SELECTIONS,
        default="standard",
        help="which option quotes to fit (default: the standard swaption cube)",
    )
