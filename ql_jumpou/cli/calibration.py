"""The model that a command's options describe, and its calibration."""

import argparse
from dataclasses import replace

import QuantLib as ql

from ..adapters.calibration import CalibrationResult
from ..adapters.model import JumpOU
from ..adapters.short_rate import parts_of
from ..adapters.targets import Target
from ..core import laws
from ..core.factor import Factor
from ..core.fitting.parameters import DEFAULT_BOUNDS, named_values, positions_named
from ..core.fitting.problem import FINITE_UNTIL
from ..core.piecewise import Piecewise

_INTENSITY, _MEAN, _DIFFUSION = 2.0, 0.004, 0.005  # The search needs no better start than these.
_STARTING_LAWS: dict[str, laws.JumpLaw] = {
    "exponential": laws.Exponential(_MEAN),
    "gamma": laws.Gamma(mean=_MEAN, shape=2),
    "inverse-gaussian": laws.InverseGaussian(mean=_MEAN, shape=2),
    "generalized-inverse-gaussian": laws.GeneralizedInverseGaussian(mean=_MEAN, shape=2, index=1),
    "tempered-stable": laws.TemperedStable(mean=_MEAN, shape=2, index=0.25),
    "uniform": laws.Uniform(0.002, 0.006),
}
_FORM = "factors law steps two_sided step_sizes plain_factors diffusion min_floor"
_LIMITS = "from_smiles fix bound finite_until"


def calibrated(
    arguments: argparse.Namespace, curve: ql.YieldTermStructureHandle, targets: list[Target]
) -> tuple[JumpOU, CalibrationResult]:
    """The model is that from smiles, unless some option gives it another form."""
    until = FINITE_UNTIL if arguments.finite_until is None else arguments.finite_until
    if arguments.from_smiles:
        _refuse(arguments, _FORM, "cannot be used with --from-smiles, which chooses its own model")
    if from_smiles := all(getattr(arguments, option) is None for option in _FORM.split()):
        model = JumpOU.from_smiles(curve, targets, reversion=None, finite_until=until)
        if model.calibration and not (arguments.fix or arguments.bound):
            return model, model.calibration
    else:
        model = JumpOU(curve, _factors(arguments))
    held = dict(arguments.fix or ())
    _set(model, held)
    return model, model.calibrate(
        targets,
        fixed=held,
        bounds=dict(arguments.bound or ()),
        min_floor=arguments.min_floor,
        warm_start=from_smiles,
        finite_until=until,
    )


def refuse_calibration_options(
    arguments: argparse.Namespace, reason: str, others: str = ""
) -> None:
    _refuse(arguments, f"{_FORM} {_LIMITS} {others}", reason)


def _refuse(arguments: argparse.Namespace, options: str, reason: str) -> None:
    for option in options.split():
        if getattr(arguments, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} {reason}")


def _factors(arguments: argparse.Namespace) -> list[Factor]:
    steps, count, plain = arguments.steps, arguments.factors or 2, arguments.plain_factors or 0
    if not steps:
        _refuse(arguments, "step_sizes plain_factors", "needs --steps")
    if plain >= count:
        raise ValueError(f"--plain-factors leaves none of the {count} factors to take the --steps")
    if arguments.min_floor is not None and (arguments.two_sided or arguments.diffusion):
        option = "--two-sided" if arguments.two_sided else "--diffusion"
        raise ValueError(f"--min-floor has no meaning with {option}, which has no lower bound")

    def factor(stepping: bool) -> Factor:
        intensity = Piecewise(steps, [_INTENSITY] * (len(steps) + 1)) if stepping else _INTENSITY
        law = _STARTING_LAWS[arguments.law or "exponential"]
        if stepping and arguments.step_sizes:
            law = law.with_mean(Piecewise(steps, [_MEAN] * (len(steps) + 1)))
        upward = Factor(0.05, intensity, law)
        if arguments.two_sided:
            return replace(upward, down_intensity=intensity, down_jumps=law)
        return upward

    first, *others = (factor(bool(steps) and k < count - plain) for k in range(count))
    return [replace(first, diffusion=_DIFFUSION) if arguments.diffusion else first, *others]


def _set(model: JumpOU, given: dict[str, float]) -> None:
    """A value far outside its usual range is more likely in another unit than meant."""
    items, values = [*named_values(parts_of(model).free())], list(model.params())
    for name in sorted(given, key=len):  # The more specific name wins.
        for i in positions_named(name, items):
            if abs(given[name]) > (highest := DEFAULT_BOUNDS[items[i].kind][1]):
                raise ValueError(
                    f"--fix {name}={given[name]:g} is beyond {highest:g}. Write a size as a "
                    "decimal, or with its unit, as in 30bp"
                )
            values[i] = given[name]
    model.setParams(values)
