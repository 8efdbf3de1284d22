"""A model's parameters as versioned JSON. docs/files.md describes the format."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import QuantLib as ql

from ..core import laws
from ..core.factor import Factor
from ..core.files import write_atomically
from ..core.floors import GivenFloor
from ..core.piecewise import Piecewise
from .dual_curve import DualCurveJumpOU
from .model import JumpOU, Model

_FORMAT, _VERSION = "ql-jumpou-model", 1
_LARGEST = 10_000_000
_LAWS: dict[str, type[laws.JumpLaw]] = {
    law.__name__: law
    for law in (
        laws.Exponential,
        laws.Gamma,
        laws.InverseGaussian,
        laws.GeneralizedInverseGaussian,
        laws.TemperedStable,
        laws.Uniform,
    )
}


def _day_counters() -> dict[str, ql.DayCounter]:
    counters = [
        ql.Actual365Fixed(),
        ql.Actual360(),
        ql.Actual364(),
        ql.Actual36525(),
        ql.SimpleDayCounter(),
    ]
    counters += [ql.ActualActual(ql.ActualActual.ISDA), ql.Actual365Fixed(ql.Actual365Fixed.NoLeap)]
    counters += [
        ql.Thirty360(kind)
        for kind in (ql.Thirty360.BondBasis, ql.Thirty360.European, ql.Thirty360.USA)
    ]
    return {counter.name(): counter for counter in counters}


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    base: Any = model._base if isinstance(model, DualCurveJumpOU) else model
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "factors": [*map(_written_factor, base.factors)],
    }
    if base._given is not None:
        curve = base.termStructure()
        if curve.dayCounter().name() not in _day_counters():
            raise ValueError(f"the day counter {curve.dayCounter().name()} cannot be saved")
        document["floor"] = {
            "level": _written_floor(base._given),
            "reference_date": curve.referenceDate().ISO(),
            "day_counter": curve.dayCounter().name(),
        }
    if isinstance(model, DualCurveJumpOU):
        spread: dict[str, Any] = {
            "factors": [*map(_written_factor, model.spread_factors)],
            "shared": model.shared,
        }
        document["spread"] = spread | (
            {"floor": _written_floor(model._given)} if model._given else {}
        )
    write_atomically(path, (json.dumps(document, indent=2) + "\n").encode())


def _written_factor(factor: Factor) -> dict[str, Any]:
    name = type(factor.jumps).__name__
    if _LAWS.get(name) is not type(factor.jumps):
        raise ValueError(f"the jump law {name} is not one of the library's, and cannot be saved")
    return asdict(factor) | {"jumps": {"law": name, **asdict(factor.jumps)}}


def _written_floor(floor: GivenFloor) -> object:
    if isinstance(floor.given, Piecewise):
        return asdict(floor.given)
    if callable(floor.given):
        raise ValueError("a floor given as a function cannot be saved: use a number or a Piecewise")
    return floor.given


def load_model(
    path: str | os.PathLike[str],
    curve: ql.YieldTermStructureHandle | None = None,
    forwarding: ql.YieldTermStructureHandle | None = None,
) -> JumpOU | DualCurveJumpOU:
    """Rebuild a saved model.

    Args:
        path: A file written by `model.save`.
        curve: The discounting curve. A model whose floor was given makes its own instead.
        forwarding: The forwarding curve of a dual-curve model whose spread floor was fitted.
            Other models do not use it.
    """
    document = _document(path)
    try:
        _expect(document, "format version factors", "floor spread")
        factors = _factors(document)
        floor = document.get("floor")
        spread = document.get("spread")
        if floor is not None:
            _expect(floor, "level reference_date day_counter")
            date = ql.DateParser.parseISO(floor["reference_date"])
            counter = _day_counters()[floor["day_counter"]]
            model = JumpOU.with_floor(_steps(floor["level"]), factors, date, counter)
        else:  # The real curve is linked below, so that its faults are not blamed on the file.
            model = JumpOU(ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual365Fixed()), factors)
        if spread is not None:
            _expect(spread, "factors shared", "floor")
            level = _steps(spread.get("floor", 0.0))
            dual = DualCurveJumpOU.with_floor(model, level, _factors(spread), spread["shared"])
    except (ValueError, TypeError, KeyError, RuntimeError, OverflowError) as error:
        cause = f"{error} is not known" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is a damaged model file: {cause}") from None
    if floor is None and curve is None:
        raise ValueError(f"the model in {path} has a fitted floor, so pass its curve")
    model = JumpOU(curve, factors) if floor is None else model
    if spread is None:
        return model
    if "floor" in spread:
        return DualCurveJumpOU.with_floor(model, level, dual.spread_factors, dual.shared)
    if forwarding is None:
        raise ValueError(f"the model in {path} has a fitted spread, so pass its forwarding curve")
    return DualCurveJumpOU(model, forwarding, dual.spread_factors, dual.shared)


def _document(path: str | os.PathLike[str]) -> dict[str, Any]:
    with Path(path).open("rb") as file:
        content = file.read(_LARGEST + 1)
    if len(content) > _LARGEST:
        raise ValueError(f"{path} is over {_LARGEST:,} bytes, too large for a model file")
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is a damaged model file: it is not valid JSON ({error})"
        ) from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{path} is not a ql_jumpou model file")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is a damaged model file: its version is {version!r}")
    if version > _VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the {_VERSION} that this release "
            "reads: upgrade ql_jumpou"
        )
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) < len(pairs):
        raise ValueError(f"a key is repeated among {', '.join(entries)}")
    return entries


def _expect(entry: object, required: str, optional: str = "") -> None:
    if not isinstance(entry, dict):
        raise ValueError(f"expected an object with the keys {required}, not {entry!r}")
    for key in sorted(set(required.split()) - set(entry)):
        raise ValueError(f"{key!r} is missing")
    for key in sorted(set(entry) - {*required.split(), *optional.split()}):
        raise KeyError(key)


def _steps(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    _expect(entry, "times values")
    return Piecewise(**entry)


def _factors(entry: dict[str, Any]) -> list[Factor]:
    factors = []
    for item in entry["factors"]:
        _expect(item, "reversion intensity jumps sigma x0")
        _expect(item["jumps"], "law", "mean shape index low high")
        law = dict(item["jumps"])
        jumps = _LAWS[law.pop("law")](**law)
        factors.append(Factor(**item | {"jumps": jumps, "intensity": _steps(item["intensity"])}))
    return factors
