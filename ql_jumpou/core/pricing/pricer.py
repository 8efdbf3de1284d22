"""From payoffs to numbers: the choice of method."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..checks import ConvergenceError, Floats, Integers, count
from ..dynamics import Dynamics
from .claims import claim_values, rate_functions
from .exercise import AnyDynamics, StateFunction, Valuation, exercise_values
from .fourier import Fourier
from .gaussian import Gaussian
from .induction import induce
from .monte_carlo import least_squares
from .payoffs import Claims, Options, Payoff, group_sums, joined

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
        if payoff.exclusive:
            return self.exercised(payoff)
        value = payoff.certain.values.sum() if len(payoff.certain.values) else 0.0
        if len(payoff.signs):
            value += payoff.signs.dot(self.european.prices(payoff.options))
        if payoff.claims is None:
            return Valuation(float(value))
        values, errors = self.claim_values(payoff.claims)
        # The claims are sampled on the same random numbers, so their errors may add up in full.
        return Valuation(
            float(value + values.sum()), None if errors is None else float(errors.sum())
        )

    def claim_values(self, claims: Claims) -> tuple[Floats, Floats | None]:
        return claim_values(self.dynamics, claims, self.settings.paths, self.settings.seed)

    def values(self, payoffs: Sequence[Payoff]) -> Floats:
        """The value of each payoff, with all European options in one batch."""
        values = np.array([payoff.certain.values.sum() for payoff in payoffs])
        batch = [
            i for i, payoff in enumerate(payoffs) if len(payoff.signs) and not payoff.exclusive
        ]
        if batch:
            prices = self.european.prices(joined([payoffs[i].options for i in batch]))
            signs = [payoffs[i].signs for i in batch]
            values[batch] += group_sums(prices * np.concatenate(signs), [len(s) for s in signs])
        for i, payoff in enumerate(payoffs):
            if payoff.exclusive:
                values[i] = self.exercised(payoff).value
            elif payoff.claims is not None:
                values[i] += self.claim_values(payoff.claims)[0].sum()
        return values

    def time_values(self, options: Options, sizes: Integers) -> Floats:
        """Price less intrinsic value, summed over each consecutive run of European options."""
        return group_sums(self.european.prices(options, intrinsic=False), sizes)

    def gradients(self, payoffs: Sequence[Payoff]) -> list[Valuation]:
        """Each value, and its derivative in the present value of each of its options' flows.

        A payoff with claims has no gradient.
        """
        found = [
            Valuation(float(payoff.certain.values.sum()), gradient=np.zeros(0))
            for payoff in payoffs
        ]
        batch = []
        for i, payoff in enumerate(payoffs):
            if payoff.claims is not None:
                found[i] = Valuation(self.value(payoff).value)
            elif payoff.exclusive:
                found[i] = self.exercised(payoff, gradient=True)
            elif len(payoff.signs):
                batch.append(i)
        if batch:
            europeans = [payoffs[i] for i in batch]
            edges = np.cumsum([len(payoff.options.flows.values) for payoff in europeans])[:-1]
            slopes = np.split(
                self._deliveries(joined([payoff.options for payoff in europeans])), edges
            )
            for i, payoff, value, own in zip(
                batch, europeans, self.values(europeans), slopes, strict=True
            ):
                found[i] = Valuation(
                    float(value), gradient=np.repeat(payoff.signs, payoff.options.sizes) * own
                )
        return found

    def _deliveries(self, options: Options) -> Floats:
        """An accruing option has two flows, and its derivative in each is taken numerically."""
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
        """What `values` or `gradients` gives, except that a payoff which fails does not stop the
        others.
        """
        try:
            if gradients:
                return [*self.gradients(payoffs)]
            return [*map(Valuation, self.values(payoffs).tolist())]
        except (ValueError, ConvergenceError) as error:
            if len(payoffs) == 1:
                return [error]
            half = len(payoffs) // 2
            return self.outcomes(payoffs[:half], gradients) + self.outcomes(
                payoffs[half:], gradients
            )

    def exercised(
        self, payoff: Payoff, probabilities: bool = False, gradient: bool = False
    ) -> Valuation:
        """A payoff whose options exclude each other. Only one without claims has a gradient."""
        options, signs, claims = payoff.options, payoff.signs, payoff.claims
        now = int(np.searchsorted(options.expiries, 0.0, side="right"))
        later = (
            (options.part(now), signs[now:], claims and claims.part(now))
            if now
            else (options, signs, claims)
        )
        value, error, chances, slopes = self._waiting(*later, probabilities, gradient)
        owners = np.repeat(np.arange(len(signs)), options.sizes) if gradient else np.zeros(0, int)
        slopes = (
            np.zeros(len(owners))
            if slopes is None
            else np.append(np.zeros(options.sizes[:now].sum()), slopes)
        )
        chances = np.zeros(len(signs)) if chances is None else np.append(np.zeros(now), chances)
        for j in reversed(range(now)):
            paid = options.forwards() if claims is None else self.claim_values(claims)[0]
            immediate = float(signs[j] * paid[j])
            if signs[j] * (immediate - value) > 0:
                value, chances = immediate, np.eye(1, len(signs), j)[0]
                slopes = 1.0 * (owners == j)
        total = float(payoff.certain.values.sum()) + value
        return Valuation(
            total,
            error,
            chances if probabilities else None,
            signs[owners] * slopes if gradient else None,
        )

    def _waiting(
        self,
        options: Options,
        signs: Floats,
        claims: Claims | None,
        probabilities: bool,
        gradient: bool,
    ) -> Valuation:
        """The value of the rights after today.

        Its gradient is that in the flows as they are signed for the holder.
        """
        if not len(options.flows.values):
            return Valuation(0.0)
        dynamics, settings, flows = self.dynamics, self.settings, options.flows
        if claims is None:
            europeans, errors = self.european.prices(options), None
        else:
            europeans, errors = self.claim_values(claims)
        if len(signs) == 1 and not probabilities:
            error, slopes = (
                None if errors is None else errors[0],
                self._deliveries(options) if gradient else None,
            )
            return Valuation(float(signs[0] * europeans[0]), error, gradient=slopes)
        if isinstance(dynamics, Gaussian) and len(dynamics.factors) > 1:
            raise ValueError(
                "the library has no method that prices this trade's early exercise under G2++"
            )
        signed = flows._replace(values=flows.values * np.repeat(signs, options.sizes))
        options = options._replace(flows=signed)
        payoffs: Sequence[StateFunction] = (
            exercise_values(dynamics, options)
            if claims is None
            else rate_functions(dynamics, claims)
        )
        if isinstance(dynamics, Dynamics) and (
            settings.method != "auto" or len(dynamics.factors) > 2
        ):
            found = least_squares(
                dynamics,
                options,
                payoffs,
                signs,
                europeans,
                settings.paths,
                settings.seed,
                probabilities,
                gradient,
            )
        else:
            found = induce(
                dynamics, options, signs, settings.grid_points, probabilities, payoffs, gradient
            )
        # Each side's rights are worth no more than all its Europeans, which are exact.
        slack = _SLACK * np.abs(flows.values).max() + 6 * (found.standard_error or 0.0)
        least, most = -europeans[signs < 0].sum() - slack, europeans[signs > 0].sum() + slack
        if not least <= found.value <= most:
            raise ConvergenceError(
                "the value of early exercise lies outside the bounds that its Europeans set, "
                f"under {dynamics.factors}, whose "
                "volatility is extreme"
            )
        if (signs != signs[0]).any():
            return found
        # The best European is a lower bound, and is more accurate where the two nearly meet.
        return found._replace(value=float(signs[0] * max(signs[0] * found.value, europeans.max())))
