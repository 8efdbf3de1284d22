"""The fits of both models to one trade's hedges, as tasks for any process."""

from typing import NamedTuple

from ..checks import ConvergenceError
from ..dynamics import Dynamics
from ..pricing.exercise import AnyDynamics
from .gaussian import GaussianForm, fit_gaussian
from .parameters import Parameters
from .problem import volatility_problem
from .quotes import Quotes
from .response import Response, gaussian_response, jump_response
from .search import search
from .smiles import stepping_factor


class OwnFit(NamedTuple):
    dynamics: AnyDynamics
    rmse_bp: float
    converged: bool
    response: Response | None


def fit_to_smiles(quotes: Quotes, reversion: float, responding: bool) -> OwnFit | Exception:
    """What `JumpOU.from_smiles` finds, or the reason why it finds nothing."""
    try:
        factor, held = stepping_factor(quotes, reversion, diffusion=True)
        problem = volatility_problem(quotes, Parameters((factor,), held, {}))
        fit = search(problem, warm_start=True)
        response = jump_response(problem, fit.factors, quotes.errors) if responding else None
        dynamics = Dynamics.single_curve(fit.factors)
        return OwnFit(dynamics, quotes.rmse_bp(dynamics), fit.converged, response)
    except (ValueError, ConvergenceError) as error:
        return error


def fit_to_strikes(quotes: Quotes, reversion: float, responding: bool) -> OwnFit | Exception:
    """The same for Hull-White, whose σ steps at each expiry."""
    try:
        fit = fit_gaussian(quotes, GaussianForm(1, quotes.step_times(), reversion))
        response = gaussian_response(quotes, fit) if responding else None
        return OwnFit(fit.model, quotes.rmse_bp(fit.model), fit.converged, response)
    except (ValueError, ConvergenceError) as error:
        return error
