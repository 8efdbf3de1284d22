"""A swaption on legs that none of QuantLib's swaptions can hold. The file readers make it."""

from __future__ import annotations

from collections.abc import Sequence

import QuantLib as ql

from .formula_leg import AnyLeg, written
from .linked import LinkedInstrument, has_passed
from .readers.structured_swap import read_leg_swaption


class LegSwaption(LinkedInstrument):
    """The right to enter some legs, as a `ql.Instrument` for a `JumpOUEngine`.

    Args:
        legs: Each with +1 if it is received, and −1 if it is paid.
        fees: What the holder pays on each date of exercise, or else one fee for all.
        par_yield: For cash settlement at the par yield, the schedule of the first leg, which is
            then fixed while the second one floats.
    """

    def __init__(
        self,
        legs: Sequence[tuple[float, AnyLeg]],
        exercise: ql.Exercise,
        *,
        in_cash: bool = False,
        fees: Sequence[float] = (0.0,),
        par_yield: ql.Schedule | None = None,
    ) -> None:
        signed = [(sign, written("a leg", leg)) for sign, leg in legs]
        super().__init__(read_leg_swaption(signed, exercise, fees, in_cash, par_yield))
        self._expiry = exercise.dates()[-1] + 0

    def isExpired(self) -> bool:
        """Whether its last date has passed."""
        return has_passed(self._expiry)

    def __repr__(self) -> str:
        return f"<LegSwaption until {self._expiry.ISO()}>"
