"""Calls that were written for `ql.HullWhite`, `ql.Gsr` or `ql.G2`, and what they mean here."""

from collections.abc import Sequence

import QuantLib as ql

from ..core.fitting.parameters import Parameter
from .native import UnsupportedError

_ALWAYS_MET = ql.NoConstraint, ql.PositiveConstraint  # The default bounds meet these anyway.
_G2_FLAGS = 5
_REPLACEMENTS = {
    "a": "read model.factors[0].reversion",
    "sigma": "read the intensity and the jumps of model.factors",
    "constraint": "pass bounds= or min_floor= to calibrate()",
    "functionEvaluation": "read `converged` and `rmse_bp` on the result of calibrate()",
    "value": "call setParams(), give each helper a JumpOUEngine, and use its calibrationError()",
    "reversion": "read model.factors[0].reversion",
    "volatility": "read model.factors[0].diffusion, and its jumps",
    "calibrateVolatilitiesIterative": (
        "call JumpOU.from_smiles(curve, helpers), or calibrate() a factor whose diffusion is a "
        "Piecewise"
    ),
    "zerobond": "call discountBond(t, maturity, state=x), where x is not standardised",
    "zerobondOption": "call discountBondOption(), or price a jo.BondOption",
    "numeraire": "read `bank_account` on the paths from simulate()",
    "stateProcess": "call simulate() for paths, or distribution() for the short rate's law",
    **dict.fromkeys(
        ("forwardRate", "compoundedRate", "swapRate", "swapAnnuity"),
        "build the index or the swap on a JumpOUTermStructure(model, date, state)",
    ),
}


def missing_attribute(model: object, name: str) -> AttributeError:
    message = f"{type(model).__name__!r} object has no attribute {name!r}"
    if name in _REPLACEMENTS:
        message += f". In place of QuantLib's, {_REPLACEMENTS[name]}"
    return AttributeError(message, name=name, obj=model)


def check_search_arguments(optimiser: object, end_criteria: object, constraint: object) -> None:
    """Accept an optimiser and end criteria, which our own search replaces, but refuse a constraint,
    which would change the answer.
    """
    for name, given, kind in (
        ("optimiser", optimiser, ql.OptimizationMethod),
        ("end_criteria", end_criteria, ql.EndCriteria),
        ("constraint", constraint, ql.Constraint),
    ):
        if given is not None and not isinstance(given, kind):
            raise TypeError(f"{name} must be a ql.{kind.__name__}, not {given!r}")
    if constraint is not None and not isinstance(constraint, _ALWAYS_MET):
        raise UnsupportedError(
            f"the constraint {type(constraint).__name__} is not supported: pass ql.NoConstraint(), "
            "and limit the parameters with bounds= or min_floor="
        )


def flagged(parameters: Sequence[Parameter], flags: Sequence[bool]) -> list[str]:
    """The names of the parameters that QuantLib's flags hold fixed.

    A jump model has at least three parameters, so two flags can only be Hull-White's own: one for
    the reversion, and one for the volatility, which all the other parameters make up. So are
    G2's five, if there is a correlation.
    """
    flags = list(flags)
    if any(flag not in (True, False) for flag in flags):
        raise TypeError(f"fixed_flags must hold True or False, not {flags!r}; names go in fixed=")
    if len(flags) == 2:
        flags = [flags[parameter.kind != "reversion"] for parameter in parameters]
    if len(flags) == _G2_FLAGS and parameters[-1].kind == "correlation":
        flags = [
            flags[2 * x.factor + (x.kind != "reversion")] if x.factor < 2 else False
            for x in parameters[:-1]
        ] + flags[-1:]
    if flags and len(flags) != len(parameters):
        raise ValueError(
            f"fixed_flags has {len(flags)} flags, but needs Hull-White's two, or one for each of "
            f"{', '.join(parameter.name for parameter in parameters)}"
        )
    return [parameter.name for parameter, flag in zip(parameters, flags, strict=False) if flag]
