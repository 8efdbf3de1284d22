"""The recipe for a jump model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats, finite, non_negative_array
from ..dynamics import Dynamics
from .doubts import doubts_about, on_quiet_months
from .parameters import TOUCHING, Factors, Parameters, named_values
from .prior import Prior
from .problem import FINITE_UNTIL, Problem
from .quotes import Quotes
from .recipe import Fitted
from .response import NO_MISS, Cost, Response, response_of
from .search import Fit, search

_BINDING = 1e-6  # A search leaves a floor that is held up far nearer than this to its limit.
_LIFTED = 1e-2  # Lifting a floor the last bit can take a parameter off its bound by this share.


class Choices(NamedTuple):
    """What a fit holds and minimises, and whether it only refines. `model.calibrate` has each.

    Attributes:
        weights: Each target's label and weight, unless all count alike.
        on_the_floor: Whether the last fit came to rest on its `min_floor`.
    """

    fixed: Sequence[str] = ()
    bounds: Mapping[str, tuple[float, float]] | None = None
    min_floor: float | None = None
    error: str = "volatility"
    finite_until: float = FINITE_UNTIL
    warm_start: bool = False
    weights: Sequence[tuple[str, float]] = ()
    on_the_floor: bool = False

    def weights_for(self, labels: Sequence[str]) -> list[float] | None:
        """They carry over to the same targets, or to some of them in any order."""
        if [label for label, _ in self.weights] == [*labels]:
            return [weight for _, weight in self.weights]
        known = dict(self.weights)
        if len(known) < len(self.weights) or not known.keys() >= {*labels}:
            return None
        return found if any(found := [known[label] for label in labels]) else None


@dataclass(frozen=True)
class JumpRecipe:
    """A search among models of one form.

    Attributes:
        first_free: The position of the first factor that is fitted.
        floor: The fitted floor on a grid of times, under some factors. Only `min_floor` needs it.
        requoted: Under a given floor the curve moves with the factors. This gives the quotes then.
    """

    start: Dynamics
    choices: Choices
    first_free: int = 0
    floor: Callable[[Factors], Floats] | None = None
    requoted: Callable[[Factors], Quotes] | None = None

    def fit(self, quotes: Quotes) -> Fitted:
        problem = self._problem(quotes, self._parameters(self.start.factors[self.first_free :]))
        fit = search(problem, self.choices.warm_start)
        error = float(np.linalg.norm(problem.errors(problem.values(fit.factors, False))))
        undetermined = () if fit.slopes is None else problem.prior.undetermined(fit.slopes, error)
        quotes = self.requoted(fit.factors) if self.requoted else quotes
        least = self.choices.min_floor
        binds = least is not None and bool(problem.floor(fit.factors).min() < least + _BINDING)
        choices = self.choices._replace(on_the_floor=binds)
        return self._judged(fit, choices, problem.parameters, quotes, undetermined)

    def as_given(self, quotes: Quotes) -> Fitted:
        """The start itself. Saving a model and loading it again must not clear it of doubt."""
        factors = self.start.factors[self.first_free :]
        # With every parameter held, no notice speaks of what these quotes leave open.
        held = Parameters(factors, [item.name for item in named_values(factors)], {})
        judged = self._judged(Fit(0.0, factors, True), self.choices, held, quotes, ())
        return judged._replace(converged=None)

    def _judged(
        self,
        fit: Fit,
        choices: Choices,
        parameters: Parameters,
        quotes: Quotes,
        undetermined: tuple[str, ...],
    ) -> Fitted:
        dynamics, recipe = self._dynamics(fit.factors), replace(self, choices=choices)
        within = _LIFTED if choices.on_the_floor else TOUCHING
        bounded = self._parameters(fit.factors).at_bounds(fit.factors, within)
        values = {item.name: value for item, value in named_values(fit.factors).items()}
        notices = (
            *doubts_about(fit, parameters, quotes, quotes.rmse_bp(dynamics), undetermined),
            *on_quiet_months(dynamics.factors),
        )
        at_bounds = {name: values[name] for name in bounded}
        return Fitted(dynamics, recipe, quotes, fit.converged, at_bounds, notices, undetermined)

    def response(self, fitted: Fitted) -> Response:
        """The curves stay as they are, and so does a parameter that is on a bound or beyond it."""
        assert isinstance(fitted.dynamics, Dynamics)
        factors = fitted.dynamics.factors[self.first_free :]
        recipe = JumpRecipe(fitted.dynamics, self.choices._replace(min_floor=None), self.first_free)
        parameters = recipe._parameters(factors)
        x = parameters.coordinates_of(factors)
        beyond = np.flatnonzero(x != parameters.clipped(x))
        parameters = recipe._parameters(factors, [parameters.items[i].name for i in beyond])
        problem = recipe._problem(fitted.quotes, parameters)
        if not problem.is_safe(factors):
            problem = replace(problem, safe_until=0.0, finite_until=0.0)

        factors_at = self._on_the_floor(
            parameters, recipe._parameters(factors, [*fitted.at_bounds]), x
        )

        def weighing(own: Floats) -> tuple[float, float]:
            rest = problem.cost_at(trial := factors_at(own), 0.0) ** 2
            return problem.cost_at(trial, 1.0) ** 2 - rest, rest

        still = [*fitted.at_bounds]
        if fitted.rmse_bp < NO_MISS:  # Then no search follows the faint pull on an open reversion.
            still += [
                x.name
                for x in parameters.items
                if x.kind == "reversion" and x.name in fitted.undetermined
            ]
        moving = parameters.free & [item.name not in still for item in parameters.items]
        cost = Cost(partial(recipe._at, factors_at), fitted.quotes, self.choices.error, weighing)
        return response_of(cost, x, np.eye(len(x))[moving])

    def _parameters(self, factors: Factors, also_held: Sequence[str] = ()) -> Parameters:
        return Parameters(factors, [*self.choices.fixed, *also_held], self.choices.bounds or {})

    def _dynamics(self, factors: Factors) -> Dynamics:
        return replace(self.start, factors=self.start.factors[: self.first_free] + factors)

    def _at(self, factors_at: Callable[[Floats], Factors], x: Floats) -> Dynamics:
        return self._dynamics(factors_at(x))

    def _on_the_floor(
        self, parameters: Parameters, inside: Parameters, x: Floats
    ) -> Callable[[Floats], Factors]:
        """The factors at any coordinates. If `min_floor` binds, the jumps keep the floor as at x.

        Only the parameters that are free in `inside` are scaled to that end.
        """
        from scipy.optimize import newton

        scalable = not np.array_equal(inside.scaled(x, 0.5), inside.clipped(x))
        if not (self.choices.on_the_floor and scalable and (floor := self.floor)):
            return parameters.factors
        lowest = floor(parameters.factors(x)).min()

        def factors_at(own: Floats) -> Factors:
            def scaled(ratio: float) -> Factors:
                return parameters.factors(inside.scaled(own, ratio))

            return scaled(newton(lambda ratio: floor(scaled(ratio)).min() - lowest, 1.0, tol=1e-11))

        return factors_at

    def _problem(self, quotes: Quotes, parameters: Parameters) -> Problem:
        choices = self.choices
        min_floor, error, finite_until = choices.min_floor, choices.error, choices.finite_until

        def priced(factors: Factors, rough: bool) -> tuple[Quotes, Floats]:
            own = self.requoted(factors) if self.requoted else quotes
            return own, own.time_values(self._dynamics(factors), rough)

        def values(factors: Factors, rough: bool) -> Floats:
            """A time value means nothing apart from its curve. If that moves, errors stand in."""
            own, found = priced(factors, rough)
            return own.errors(found, measure=error) if self.requoted else found

        def level(factors: Factors) -> float:
            own, found = priced(factors, True)
            return float(own.shares @ own.quoting.implied(found))

        return Problem(
            parameters,
            Prior(parameters, quotes, limits_floor=min_floor is not None),
            values,
            errors=lambda found: found if self.requoted else quotes.errors(found, measure=error),
            typical_volatility=float(quotes.shares @ quotes.volatilities),
            level=level,
            safe_until=quotes.horizon,
            finite_until=float(
                non_negative_array("finite_until", finite("finite_until", finite_until))
            ),
            min_floor=None if min_floor is None else finite("min_floor", min_floor),
            floor=self.floor or Problem.floor,
        ).within_reach()
