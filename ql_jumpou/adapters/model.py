"""The single-curve model, and what it shares with the dual-curve one."""

from __future__ import annotations

import os
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar

import QuantLib as ql

from ..core.checks import finite, positive
from ..core.dynamics import Dynamics
from ..core.factor import Factor
from ..core.fitting.jumps import Choices
from ..core.fitting.parameters import SIGNED, named_values, with_part, with_values
from ..core.fitting.prior import TYPICAL_REVERSION
from ..core.fitting.problem import FINITE_UNTIL
from ..core.fitting.smiles import smiles_recipe
from ..core.floors import Floor, GivenFloor
from ..core.pickling import Unpicklable
from .analytics import Analytics
from .calibration import CalibrationResult, calibrate, shares_of
from .hull_white_calls import check_search_arguments, flagged, missing_attribute
from .native.casts import curve_handle
from .native.clock import Clock
from .native.feeds import curve_feed
from .parts import ModelParts
from .rates import Rate, shifted_curve
from .short_rate import parts_of
from .storage import FloorRecord, ModelRecord, write_record
from .targets import Basket, CalibrationTarget

_Value = TypeVar("_Value")


class Cell(Generic[_Value]):
    """A changing value that a curve's callback can hold without holding the model."""

    def __init__(self, value: _Value) -> None:
        self.value = value

    def __call__(self) -> _Value:
        return self.value


def checked_factors(name: str, factors: Iterable[Factor], least: int = 1) -> tuple[Factor, ...]:
    factors = (factors,) if isinstance(factors, Factor) else tuple(factors)
    for factor in factors:
        if not isinstance(factor, Factor):
            raise TypeError(f"{name} must hold Factor objects, not {factor!r}")
    if len(factors) < least:
        raise ValueError(f"{name} must hold at least one Factor")
    return factors


class Model(Analytics, Unpicklable):
    """What an engine, a calibration or a simulation needs of either kind of model."""

    _instead_of_pickling = (
        "Call the model's save(path), and load_model(path, curve) where it is needed, or pickle "
        "its `factors` and build a new model and engine from them"
    )
    _calibration: CalibrationResult | None = None

    @property
    def factors(self) -> tuple[Factor, ...]:
        """All factors, in the order of a state. Assigning notifies all that depends on them."""
        return self._rate.dynamics().factors

    @factors.setter
    def factors(self, factors: Iterable[Factor]) -> None:
        self._parts.assign(checked_factors("factors", factors), self.correlation)

    @property
    def correlation(self) -> float | None:
        """That of the first two factors' diffusions, or None. It can be assigned, like them."""
        return self._rate.dynamics().correlation

    @correlation.setter
    def correlation(self, correlation: float | None) -> None:
        self._parts.assign(self.factors, correlation)

    @abstractmethod
    def _record(self) -> ModelRecord:
        """What `save` writes."""

    def calibrate(
        self,
        targets: Iterable[CalibrationTarget],
        optimiser: ql.OptimizationMethod | None = None,
        end_criteria: ql.EndCriteria | None = None,
        constraint: ql.Constraint | None = None,
        weights: Sequence[float] | None = None,
        fixed_flags: Sequence[bool] = (),
        *,
        fixed: Iterable[str] | None = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        min_floor: float | None = None,
        error: str | None = None,
        warm_start: bool = False,
        finite_until: float | None = None,
    ) -> CalibrationResult:
        """Fit the factors, or a dual-curve model's spread factors, to option quotes.

        The search needs no starting point and is deterministic. If it fails or is interrupted, the
        model stays as it was. Each factor keeps its place. What the quotes do not determine stays
        near its neighbouring steps, and near a typical model.

        Args:
            targets: Each is a `ql.SwaptionHelper`, a `ql.CapHelper`, or a `Target`, which pairs a
                swaption or cap with a quote.
            optimiser: Accepted as on a QuantLib model. The library's own search replaces it.
            end_criteria: Accepted too, and replaced by that search's tolerances.
            constraint: Only `ql.NoConstraint()` and `ql.PositiveConstraint()`, which always hold,
                are accepted. Use `bounds` and `min_floor`.
            weights: One for each target's squared error. A warm start keeps the last ones, if
                that fit had each target's label.
            fixed_flags: True for each entry of `params()` to hold. Hull-White's two flags stand for
                the reversion and for all the rest.
            fixed: Parameters to hold: "reversion", "intensity", "mean", "shape" or "diffusion" for
                all factors, "mean[1]" for one factor, or "intensity[0][2]" for one step. Those
                of downward jumps have names such as "down_mean", and "correlation" is one more.
            bounds: (low, high) under the same names.
            min_floor: Keep the fitted floor above this level until the targets' last payment.
            error: "volatility" (normal, and the default), "price" (per unit of notional) or
                "relative_price".
            warm_start: Only refine the present parameters, as for a daily refit. Each other
                keyword then stays as in the last calibration, unless you give it.
            finite_until: Keep downward jumps so small that bonds of so many years are finite.
                The default is 100.

        Returns:
            The fit, with its error and the notices to read before trusting it.

        Raises:
            ValueError: If a target, a name or a limit is unusable. The message says which.
            ConvergenceError: If no model within the limits prices the targets.

        Example:
            >>> import ql_jumpou as jo
            >>> market = jo.read_market(jo.SAMPLE_MARKET)
            >>> factor = jo.Factor(0.05, 2.0, jo.Exponential(0.004))
            >>> model = jo.JumpOU(market.discounting, [factor])
            >>> result = model.calibrate(market.targets())
            >>> round(result.rmse_bp, 1), result.converged
            (3.4, True)
        """
        check_search_arguments(optimiser, end_criteria, constraint)
        flags = flagged(list(named_values(self._parts.free())), fixed_flags)
        names = [fixed] if isinstance(fixed, str) else [*(() if fixed is None else fixed)]
        held = None if fixed is None and not len(fixed_flags) else names + flags
        given: dict[str, Any] = {
            "fixed": held,
            "bounds": None if bounds is None else dict(bounds),
            "min_floor": min_floor,
            "error": error,
            "finite_until": finite_until,
            "warm_start": warm_start,
        }
        kept = (warm_start and self._parts.choices) or Choices()
        choices = kept._replace(**{name: x for name, x in given.items() if x is not None})
        basket = Basket(targets, self._parts.context())
        self._calibration = calibrate(self._parts, basket, choices, weights)
        return self._calibration

    @property
    def calibration(self) -> CalibrationResult | None:
        """The result of the last calibration, or None if the factors are not the ones it found."""
        found, free = self._calibration, self._parts.free()
        same = found and (found.factors, found.correlation) == (free.factors, free.correlation)
        return found if same else None

    def params(self) -> ql.Array:
        """The parameters that `calibrate` moves.

        For each factor in turn: the reversion, the intensity, the mean jump, and the law's shape if
        it has one. Those of any downward jumps follow, and then any diffusion. A term that steps
        over time has a value for each step. Last comes the correlation, if there is one.
        """
        return ql.Array(list(named_values(self._parts.free()).values()))

    def setParams(self, params: Iterable[float]) -> None:
        """Set the parameters, and notify all that depends on them.

        Args:
            params: The values, in the order of `params()`.

        Raises:
            ValueError: If there are too few or too many, or one is out of its range.
        """
        free, values = self._parts.free(), list(params)
        names = list(named_values(free))
        if len(values) != len(names):
            listed = ", ".join(parameter.name for parameter in names)
            raise ValueError(f"setParams got {len(values)} values, but the model has {listed}")
        checked = [
            (finite if p.kind in SIGNED or (p.kind, value) == ("intensity", 0) else positive)(
                p.name, value
            )
            for p, value in zip(names, values, strict=True)
        ]
        first = self._parts.first_free()
        self._parts.take(with_part(self._rate.dynamics(), first, with_values(free, checked)))

    def endCriteria(self) -> int:
        """How the last calibration ended, as one of the types of `ql.EndCriteria`."""
        fit = self._parts.last_fit
        if fit is None:
            return int(ql.EndCriteria.NoCriteria)
        criteria = ql.EndCriteria
        return int(
            criteria.StationaryFunctionValue if fit.fitted.converged else criteria.MaxIterations
        )

    def problemValues(self) -> ql.Array:
        """Each target's error after the last calibration, times the square root of its weight.

        An error is the model's value less the market's, in the measure that `error` chose.
        """
        fit = self._parts.last_fit
        return ql.Array([] if fit is None else fit.problem_values.tolist())

    if not TYPE_CHECKING:  # A type checker would take any misspelt name for an attribute.

        def __getattr__(self, name: str) -> NoReturn:
            raise missing_attribute(self, name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the parameters as JSON, atomically. `load_model` reads them back exactly.

        Args:
            path: The file to create or replace.

        Raises:
            ValueError: If the floor is a function, which cannot be saved.
            OSError: If the file cannot be written.
        """
        write_record(
            self._record()._replace(origin=self._parts.origin, choices=self._parts.choices), path
        )


class JumpOU(Model):
    """The pure-jump short-rate model of Hess (2020): r(t) = μ(t) + Σ X_k(t).

    Each X_k is a `Factor`, which jumps and then decays. In the paper the factors only jump up, so
    r never falls below the floor μ. If a factor also jumps down or has a diffusion, r has no lower
    bound, and μ is only a level. Either way μ is fitted by (3.22), so that the model reprices its
    curve. It is fitted again whenever the curve or the factors change.

    Methods take times as year fractions from the curve's reference date, or as dates. A `state`
    holds the factors' values along its last axis, which one factor may omit. Arrays broadcast.

    Args:
        curve: The discounting curve, or a handle to it. Its changes are followed.
        factors: One or more. They are also where `calibrate` takes the model's form from.
        correlation: That of the first two factors' diffusions, as G2's ρ. If it is given, even as
            0, `calibrate` fits it too.

    Raises:
        TypeError: If the curve is no yield curve, or a factor is no `Factor`.
        ValueError: If the handle is empty, or there is no factor. Also if there is a correlation
            without two diffusions.

    Example:
        >>> import QuantLib as ql
        >>> import ql_jumpou as jo
        >>> today = ql.Settings.instance().evaluationDate = ql.Date(16, 6, 2025)
        >>> curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
        >>> model = jo.JumpOU(curve, [jo.Factor(0.05, 2.0, jo.Exponential(0.004))])
        >>> round(model.discount(5.0), 6)
        0.860708
        >>> round(model.discountBondOption(ql.Option.Put, 0.88, 1.0, 5.0), 6)
        0.006885
    """

    def __init__(
        self,
        curve: ql.YieldTermStructureHandle,
        factors: Iterable[Factor],
        correlation: float | None = None,
    ) -> None:
        dynamics = Dynamics.single_curve(checked_factors("factors", factors), correlation)
        super().__init__(_single_curve_parts(curve_handle("curve", curve), dynamics, None))

    @classmethod
    def with_floor(
        cls,
        floor: Floor,
        factors: Iterable[Factor],
        reference_date: ql.Date,
        day_counter: ql.DayCounter,
        correlation: float | None = None,
    ) -> JumpOU:
        """A model whose floor is given, and whose curve follows from it.

        Args:
            floor: μ(t), as a number, a `Piecewise` or a function of a year fraction.
            factors: One or more.
            reference_date: The date of time 0.
            day_counter: It turns dates into times.
            correlation: That of the first two factors' diffusions.

        Raises:
            TypeError: If an argument is of another type.
        """
        if not isinstance(reference_date, ql.Date) or not isinstance(day_counter, ql.DayCounter):
            raise TypeError("with_floor needs a ql.Date and a ql.DayCounter")
        without_rates = ql.FlatForward(reference_date, 0.0, day_counter)
        model = cls(without_rates, factors, correlation)
        parts = _single_curve_parts(
            model.termStructure(), model._rate.dynamics(), GivenFloor(floor)
        )
        Model.__init__(model, parts)
        return model

    @classmethod
    def from_smiles(
        cls,
        curve: ql.YieldTermStructureHandle,
        targets: Iterable[CalibrationTarget],
        *,
        reversion: float | None = TYPICAL_REVERSION,
        diffusion: bool | float = True,
        weights: Sequence[float] | None = None,
        finite_until: float = FINITE_UNTIL,
    ) -> JumpOU:
        """A model of one factor that is fitted to a whole smile at each expiry.

        The factor jumps both ways, and its intensities and mean jumps step at the targets'
        expiries. `model.calibration` holds the fit's error and its notes.

        Args:
            curve: The discounting curve.
            targets: As for `calibrate`. One tenor for each expiry fits best.
            reversion: It is held, since one tenor for each expiry says little about it. None fits
                it too.
            diffusion: True fits a constant one, a number holds it, and False leaves it out.
            weights: As for `calibrate`.
            finite_until: As for `calibrate`.

        Raises:
            ValueError: If a target, a name or a limit is unusable. The message says which.
            ConvergenceError: If no model within the limits prices the targets.

        Example:
            >>> import ql_jumpou as jo
            >>> market = jo.read_market(jo.SAMPLE_MARKET)
            >>> smiles = [target for target in market.targets() if "×10Y" in target.label]
            >>> model = jo.JumpOU.from_smiles(market.discounting, smiles)
            >>> round(model.calibration.rmse_bp, 1)
            0.1
        """
        basket = Basket(targets, curve_feed(handle := curve_handle("curve", curve)).context())
        quotes = basket.as_arrays(shares_of(weights, basket))
        recipe = smiles_recipe(quotes, reversion, diffusion, finite_until)
        model = cls(handle, recipe.start.factors)
        model._calibration = calibrate(parts_of(model), basket, recipe.choices, weights)
        return model

    def _record(self) -> ModelRecord:
        return record_of(self)

    def _floor_limit(self) -> float | None:
        given = self._parts.given_floor
        return given.limit if given else None

    def __repr__(self) -> str:
        given = self._parts.given_floor
        shared = "" if self.correlation is None else f", correlation={self.correlation}"
        floor = repr(given.given) if given else "fitted"
        return f"JumpOU(floor={floor}, factors={self.factors}{shared})"


def _single_curve_parts(
    curve: ql.YieldTermStructureHandle, first: Dynamics, given: GivenFloor | None
) -> ModelParts:
    """Under a given floor, `curve` supplies only the reference date and the day counter."""
    dynamics, clock = Cell(first), Clock()

    def assign(factors: tuple[Factor, ...], correlation: float | None) -> None:
        dynamics.value = Dynamics.single_curve(factors, correlation)
        clock.notify()

    if given is None:
        rate = Rate(curve, dynamics, clock)
    else:
        own_curve = shifted_curve(curve, clock, dynamics, given.integral)
        rate = Rate(own_curve, dynamics, clock, given.value)
    return ModelParts(rate, rate, assign, given)


def record_of(model: JumpOU) -> ModelRecord:
    given = parts_of(model).given_floor
    if given is None:
        return ModelRecord(model.factors, model.correlation)
    curve = model.termStructure()
    floor = FloorRecord(given.given, curve.referenceDate(), curve.dayCounter())
    return ModelRecord(model.factors, model.correlation, floor)
