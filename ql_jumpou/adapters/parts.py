"""What engines, calibration, paths and the desk need of a model, without the model itself."""

from collections.abc import Callable
from typing import NamedTuple

from ..core.checks import Floats
from ..core.dynamics import Dynamics
from ..core.factor import Factor
from ..core.fitting.jumps import Choices
from ..core.fitting.parameters import Parameter, free_part, named_values
from ..core.fitting.recipe import Fitted
from ..core.floors import GivenFloor
from ..core.pricing.pricer import PricerSettings
from .binding.live import Valuer
from .native.feeds import PricingContext, curve_feed
from .native.observers import Watch
from .rates import Rate
from .targets import Basket


class LastFit(NamedTuple):
    """A model's last calibration.

    Attributes:
        problem_values: Each quote's error, times the square root of its weight.
    """

    basket: Basket
    problem_values: Floats
    fitted: Fitted


class Origin(NamedTuple):
    """The market file to which a command calibrated a model: its ISO currency and date."""

    currency: str
    date: str


class ModelParts:
    """The working parts behind a model's methods.

    Attributes:
        rate: The short rate that discounts.
        ibor: The short rate that sets IBOR fixings. In a single-curve model it is `rate`.
        assign: Replaces the factors and their correlation, and notifies what depends on them.
        given_floor: The floor under the factors that calibration moves, if the user gave it.
        first_free: Returns the position of the first factor that calibration moves.
        watch: Fires when the curve, the factors or the evaluation date change.
    """

    def __init__(
        self,
        rate: Rate,
        ibor: Rate,
        assign: Callable[[tuple[Factor, ...], float | None], None],
        given_floor: GivenFloor | None,
        first_free: Callable[[], int] = lambda: 0,
    ) -> None:
        self.rate, self.ibor, self.assign = rate, ibor, assign
        self.given_floor, self.first_free = given_floor, first_free
        self._curve = curve_feed(rate.curve)
        self.watch = Watch(self._curve.watch.signal.quote, rate.clock.handle.asObservable())
        self.last_fit: LastFit | None = None
        self.origin: Origin | None = None
        self._choices: tuple[list[Parameter], Choices] | None = None

    def free(self) -> Dynamics:
        """The part of the model that a calibration moves."""
        return free_part(self.rate.dynamics(), self.first_free())

    def take(self, dynamics: Dynamics) -> None:
        """Assign the parameters of these dynamics."""
        self.assign(dynamics.factors, dynamics.correlation)

    @property
    def choices(self) -> Choices | None:
        """Those of the last calibration, also from a file, while the factors keep their form."""
        form, choices = self._choices or ([], None)
        return choices if form == [*named_values(self.free())] else None

    @choices.setter
    def choices(self, choices: Choices | None) -> None:
        self._choices = choices and ([*named_values(self.free())], choices)

    def context(self) -> PricingContext:
        return self._curve.context()

    def valuer(self, settings: PricerSettings) -> Valuer:
        return Valuer(self._curve, self.watch, self.rate.dynamics, settings)
