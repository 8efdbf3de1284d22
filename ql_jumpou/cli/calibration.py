"""The model that a command's options describe, and its calibration."""

import argparse
from dataclasses import replace

import QuantLib as ql

from ..adapters.calibration import CalibrationResult
from ..adapters.model import JumpOU
from ..adapters.targets import Target
from ..core import laws
from ..core.factor import Factor
from ..core.piecewise import Piecewise

_STARTING_LAWS: dict[str, laws.JumpLaw] = {
    "exponential": laws.Exponential(0.004),
    "gamma": laws.Gamma(mean=0.004, shape=2),
    "inverse-gaussian": laws.InverseGaussian(mean=0.004, shape=2),
    "generalized-inverse-gaussian": laws.GeneralizedInverseGaussian(mean=0.004, shape=2, index=1),
    "tempered-stable": laws.TemperedStable(mean=0.004, shape=2, index=0.25),
    "uniform": laws.Uniform(0.002, 0.006),
}


def calibrated(
    arguments: argparse.Namespace, curve: ql.YieldTermStructureHandle, targets: list[Target]
) -> tuple[JumpOU, CalibrationResult]:
    steps = arguments.steps
    intensity = Piecewise(steps, [2.0] * (len(steps) + 1)) if steps else 2.0
    law = _STARTING_LAWS[arguments.law or "exponential"]
    factor = Factor(0.05, intensity, law)
    if arguments.two_sided:
        if arguments.min_floor is not None:
            raise ValueError(
                "--min-floor has no meaning with --two-sided, which has no lower bound"
            )
        factor = replace(factor, down_intensity=intensity, down_jumps=law)
    model = JumpOU(curve, [factor] * (arguments.factors or 2))
    return model, model.calibrate(targets, min_floor=arguments.min_floor)


def refuse_calibration_options(arguments: argparse.Namespace) -> None:
    for option in ("factors", "law", "steps", "min_floor", "two_sided"):
        if getattr(arguments, option) is not None:
            raise ValueError(
                f"--{option.replace('_', '-')} applies only to a calibration, and --model "
                "replaces the calibration"
            )
