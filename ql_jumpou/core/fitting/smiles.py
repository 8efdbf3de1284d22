"""The one factor that matches a whole smile at each of several expiries."""

import numpy as np

from ..checks import Floats, positive
from ..dynamics import Dynamics
from ..factor import Factor
from ..laws import Exponential
from ..piecewise import Piecewise
from .prior import TYPICAL_DIFFUSION, TYPICAL_INTENSITY, TYPICAL_REVERSION
from .quotes import Quotes

_TRIAL_VOLATILITY = 0.01  # Any level will do, since the factor is then scaled to the quotes.


def stepping_factor(
    quotes: Quotes, reversion: float | None, diffusion: bool | float
) -> tuple[Factor, list[str]]:
    """A typical factor with a step at each expiry, and the names of the parameters to hold.

    The arguments are those of `JumpOU.from_smiles`.
    """
    times, given = quotes.step_times(), not isinstance(diffusion, bool | np.bool_)
    held = ["reversion"] * (reversion is not None) + ["diffusion"] * (given and bool(diffusion))
    rate = TYPICAL_REVERSION if reversion is None else positive("reversion", reversion)

    def steps(levels: Floats) -> float | Piecewise:
        return Piecewise(times, levels.tolist()) if times else levels.item()

    def factor(volatility: float) -> Factor:
        # A smile flattens slowly with its expiry, so later jumps are rarer and larger.
        intensities = TYPICAL_INTENSITY / (1 + np.array([0.0, *times]))
        jumps = Exponential(steps(volatility / np.sqrt(4 * intensities)))
        return Factor(
            rate,
            steps(intensities),
            jumps,
            down_intensity=steps(intensities),
            down_jumps=jumps,
            diffusion=diffusion if given else diffusion * TYPICAL_DIFFUSION * volatility,
        )

    trial = quotes.model_volatilities(Dynamics.single_curve((factor(_TRIAL_VOLATILITY),)))
    ratio = (quotes.shares @ quotes.volatilities) / (quotes.shares @ trial)
    return factor(_TRIAL_VOLATILITY * float(ratio)), held
