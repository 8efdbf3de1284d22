"""The recipe for a jump model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats, finite, non_negative_array
from ..dynamics import Dynamics
from .doubts import doubts_about, on_quiet_months
from .parameters import Factors, Parameters, named_values
from .prior import Prior
from .problem import FINITE_UNTIL, Problem
from .quotes import Quotes
from .recipe import Fitted
from .response import Cost, Response, response_of
from .search import Fit, search


class Choices(NamedTuple):
    """What a fit holds and minimises, and whether it only refines. `model.calibrate` has each."""

    fixed: Sequence[str] = ()
    bounds: Mapping[str, tuple[float, float]] | None = None
    min_floor: float | None = None
    error: str = "volatility"
    finite_until: float = FINITE_UNTIL
    warm_start: bool = False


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
        return self._judged(fit, problem.parameters, quotes, undetermined)

    def as_given(self, quotes: Quotes) -> Fitted:
        """The start itself. Saving a model and loading it again must not clear it of doubt."""
        factors = self.start.factors[self.first_free :]
        # With every parameter held, no notice speaks of what these quotes leave open.
        held = Parameters(factors, [item.name for item in named_values(factors)], {})
        return self._judged(Fit(0.0, factors, True), held, quotes, ())._replace(converged=None)

    def _judged(
        self, fit: Fit, parameters: Parameters, quotes: Quotes, undetermined: tuple[str, ...]
    ) -> Fitted:
        dynamics, bounded = self._dynamics(fit.factors), self._parameters(fit.factors).at_bounds
        values = {item.name: value for item, value in named_values(fit.factors).items()}
        notices = (
            *doubts_about(fit, parameters, quotes, quotes.rmse_bp(dynamics), undetermined),
            *on_quiet_months(dynamics.factors),
        )
        at_bounds = {name: values[name] for name in bounded(fit.factors)}
        return Fitted(dynamics, self, quotes, fit.converged, at_bounds, notices, undetermined)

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

        def weighing(own: Floats) -> tuple[float, float]:
            rest = problem.cost_at(trial := parameters.factors(own), 0.0) ** 2
            return problem.cost_at(trial, 1.0) ** 2 - rest, rest

        moving = parameters.free & [item.name not in fitted.at_bounds for item in parameters.items]
        cost = Cost(partial(recipe._at, parameters), fitted.quotes, self.choices.error, weighing)
        return response_of(cost, x, np.eye(len(x))[moving])

    def _parameters(self, factors: Factors, also_held: Sequence[str] = ()) -> Parameters:
        return Parameters(factors, [*self.choices.fixed, *also_held], self.choices.bounds or {})

    def _dynamics(self, factors: Factors) -> Dynamics:
        return replace(self.start, factors=self.start.factors[: self.first_free] + factors)

    def _at(self, parameters: Parameters, x: Floats) -> Dynamics:
        return self._dynamics(parameters.factors(x))

    def _problem(self, quotes: Quotes, parameters: Parameters) -> Problem:
        _, _, min_floor, error, finite_until, _ = self.choices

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
