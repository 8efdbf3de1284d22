"""From payoffs to numbers: the choice of method."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..checks import ConvergenceError, Floats, Integers, count
from ..dynamics import Dynamics
from .exercise import AnyDynamics, Valuation
from .fixings import with_convexity
from .fourier import Fourier
from .gaussian import Gaussian
from .induction import induce
from .integration import Integration
from .monte_carlo import least_squares
from .payoffs import OUTRIGHT, Options, Payoff, group_sums, joined

Outcome = Valuation | Exception
"""A trade's value, or the reason why it has none."""
# A flow is nudged by this share: far below a rate's deviation over a day, and far above rounding.
_NUDGE = 1e-7
_SLACK = 1e-3  # The coarsest grid that is allowed errs by less than this share of the largest flow.


@dataclass(frozen=True)
class PricerSettings:
    """How trades with several exercise dates are priced. `JumpOUEngine` explains each."""

    method: str = "auto"
    grid_points: int | None = None
    paths: int = 100_000
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in ("auto", "monte_carlo"):
            raise ValueError(f"method must be 'auto' or 'monte_carlo', not {self.method!r}")
        if self.grid_points is not None and count("grid_points", self.grid_points, 64) % 2:
            raise ValueError(f"grid_points must be even, not {self.grid_points}")
        count("paths", self.paths, 1000)
        count("seed", self.seed, 0)


@dataclass(frozen=True)
class Pricer:
    dynamics: AnyDynamics
    settings: PricerSettings = PricerSettings()
    rough: bool = False

    @cached_property
    def european(self) -> Fourier | Gaussian:
        return (
            Fourier(self.dynamics, self.rough)
            if isinstance(self.dynamics, Dynamics)
            else self.dynamics
        )

    def value(self, payoff: Payoff) -> Valuation:
        if payoff.claims or payoff.swept or payoff.lacks_convexity:
            return self.valuations([payoff])[0]
        value = payoff.certain.values.sum() if len(payoff.certain.values) else 0.0
        if len(payoff.signs):
            value += payoff.signs.dot(self.european.prices(payoff.options))
        return Valuation(float(value))

    def valuations(self, payoffs: Sequence[Payoff], gradients: bool = False) -> list[Valuation]:
        """The value of each payoff, with all European options in one batch.

        A gradient is the derivative in each of the payoff's `present_values`.
        """
        adjusted = [with_convexity(self.dynamics, payoff) for payoff in payoffs]
        payoffs, scales = [payoff for payoff, _ in adjusted], [scale for _, scale in adjusted]
        europeans = [payoff.europeans() for payoff in payoffs]
        options = joined([options for options, _ in europeans])
        signs = np.concatenate([np.zeros(0), *(signs for _, signs in europeans)])
        prices = signs * self.european.prices(options) if len(signs) else signs
        sums = group_sums(prices, [len(signs) for _, signs in europeans])
        slopes: Sequence[Floats | None] = [None] * len(payoffs)
        if gradients:
            edges = np.cumsum([len(own.flows.values) for own, _ in europeans])[:-1]
            slopes = np.split(np.repeat(signs, options.sizes) * self._deliveries(options), edges)
        return [*map(self._completed, payoffs, scales, sums.tolist(), slopes)]

    def _completed(
        self, payoff: Payoff, scales: Floats | float, europeans: float, slopes: Floats | None
    ) -> Valuation:
        """Add a payoff's other parts to the value of its Europeans, and to their gradient.

        The `scales` are those of its flows' convexity.
        """
        parts, gradient = [], None
        if payoff.swept:
            parts.append(self.exercised(payoff, gradient=slopes is not None))
        if any(claim.last == OUTRIGHT for claim in payoff.claims):
            integration = Integration(self._moving(payoff), payoff, slopes is not None)
            parts.append(integration.valuation(self.settings.paths, self.settings.seed))
        if slopes is not None:
            gradient = np.zeros(len(payoff.present_values()))
            known = np.append(np.ones(len(payoff.certain.values)), slopes)
            gradient[: len(known)] = known
            for own in (part.gradient for part in parts if part.gradient is not None):
                gradient[len(gradient) - len(own) :] += own  # Each part's flows come last.
            gradient *= scales
        value = payoff.certain.values.sum() + europeans + sum(part.value for part in parts)
        errors = [part.standard_error for part in parts if part.standard_error is not None]
        grids = parts[0].grids if parts else ()
        return Valuation(float(value), sum(errors) if errors else None, None, gradient, grids)

    def _moving(self, payoff: Payoff) -> AnyDynamics:
        """The factors that move a payoff. Each one that does not would cost a grid's dimension."""
        on_ibor = payoff.options.flows.ibor.any() or payoff.claimed.ibor.any()
        if isinstance(self.dynamics, Dynamics) and not on_ibor:
            return self.dynamics.without_spread
        return self.dynamics

    def time_values(self, options: Options, sizes: Integers) -> Floats:
        """Price less intrinsic value, summed over each consecutive run of European options."""
        return group_sums(self.european.prices(options, intrinsic=False), sizes)

    def _deliveries(self, options: Options) -> Floats:
        """An accruing option has two flows, and its derivative in each is taken numerically."""
        if not len(options.sizes):
            return np.zeros(0)
        found, values = self.european.deliveries(options), options.flows.values
        firsts = (np.cumsum(options.sizes) - options.sizes)[options.accruing]
        for rows in (firsts, firsts + 1) if len(firsts) else ():
            nudges = np.zeros(len(values))
            nudges[rows] = _NUDGE * np.abs(values[firsts]) + 1e-300
            up, down = (
                self.european.prices(
                    options._replace(flows=options.flows._replace(values=values + x))
                )
                for x in (nudges, -nudges)
            )
            found[rows] = (up - down)[options.accruing] / (2 * nudges[rows])
        return found

    def outcomes(self, payoffs: Sequence[Payoff], gradients: bool = False) -> list[Outcome]:
        """What `valuations` gives, except that a payoff which fails does not stop the others."""
        try:
            return [*self.valuations(payoffs, gradients)]
        except (ValueError, ConvergenceError) as error:
            if len(payoffs) == 1:
                return [error]
            halves = payoffs[: len(payoffs) // 2], payoffs[len(payoffs) // 2 :]
            return [outcome for half in halves for outcome in self.outcomes(half, gradients)]

    def _controls(self, rights: Options) -> Floats:
        """The price of each right's plain flows alone, or NaN where the kernel has none."""
        prices = np.full(len(rights.sizes), np.nan)
        for k in range(len(prices)):
            with suppress(ConvergenceError):
                prices[k] = self.european.prices(rights.part(k, k + 1)).item()
        return prices

    def exercised(
        self, payoff: Payoff, probabilities: bool = False, gradient: bool = False
    ) -> Valuation:
        """The value of a payoff's rights alone, by a sweep."""
        dynamics, settings = self._moving(payoff), self.settings
        payoff, _ = with_convexity(self.dynamics, payoff)
        rights, signs = payoff.options.part(-payoff.rights), payoff.signs[-payoff.rights :]
        on_paths = settings.method != "auto" and payoff.stepwise
        if isinstance(dynamics, Dynamics) and (on_paths or len(dynamics.factors) > 2):
            terms = self._controls(rights), settings.paths, settings.seed
            found = least_squares(dynamics, payoff, *terms, probabilities, gradient)
        else:
            found = induce(dynamics, payoff, settings.grid_points, probabilities, gradient)
        if payoff.irregular:
            return found
        europeans = self.european.prices(rights)
        # Each side's rights are worth no more than all its Europeans, which are exact.
        slack = _SLACK * np.abs(rights.flows.values).max(initial=0.0)
        slack += 6 * (found.standard_error or 0.0)
        least, most = -europeans[signs < 0].sum() - slack, europeans[signs > 0].sum() + slack
        if not least <= found.value <= most:
            raise ConvergenceError(
                "the value of early exercise lies outside the bounds that its Europeans set, "
                f"under {dynamics.factors}, whose volatility is extreme"
            )
        if (signs != signs[0]).any():
            return found
        # The best European is a lower bound, and is more accurate where the two nearly meet.
        return found._replace(value=float(signs[0] * max(signs[0] * found.value, europeans.max())))
