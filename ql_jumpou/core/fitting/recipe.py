"""A recipe is the one way to fit a model: quotes go in, and a fitted model comes out."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from ..dynamics import Dynamics
from ..notices import Notice
from .quotes import Quotes
from .response import Response


class Fitted(NamedTuple):
    """A model, with the recipe that fitted it, or that would refit it if it was given.

    Attributes:
        converged: Whether its search came to rest. It is None for a model that was given.
        at_bounds: The value of each parameter that is on a bound, by its name.
        notices: Each other reason not to trust the fit.
        undetermined: The names of the parameters that the quotes leave open.
    """

    dynamics: Dynamics
    recipe: "Recipe"
    quotes: Quotes
    converged: bool | None
    at_bounds: Mapping[str, float]
    notices: tuple[Notice, ...] = ()
    undetermined: tuple[str, ...] = ()

    @property
    def rmse_bp(self) -> float:
        return self.quotes.rmse_bp(self.dynamics)

    def response(self) -> Response:
        """How the model moves with each of its quotes."""
        return self.recipe.response(self)


class Recipe(Protocol):
    """A model's form, what is held, and where the search starts."""

    def fit(self, quotes: Quotes) -> Fitted: ...

    def response(self, fitted: Fitted) -> Response: ...
