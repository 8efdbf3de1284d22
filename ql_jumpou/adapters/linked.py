"""The base of our own instruments, for which QuantLib has no class."""

from __future__ import annotations

import QuantLib as ql

from ..core.pickling import Unpicklable
from .binding import registry
from .binding.bound import Binding
from .contracts.trade import Trade
from .readers import keep_terms


class LinkedInstrument(Unpicklable, ql.Stock):  # type: ignore[misc]
    """To C++ it is a `ql.Stock`, whose quote is the model's price."""

    _instead_of_pickling = "Send its terms as numbers and text, and build it again"

    def __init__(self, trade: Trade) -> None:
        trade.linked, self._price = True, ql.RelinkableQuoteHandle()
        keep_terms(self, trade)
        super().__init__(self._price)

    def NPV(self) -> float:
        """The model's price.

        Raises:
            RuntimeError: If there is no engine yet.
        """
        self._binding()
        return float(super().NPV())

    def setPricingEngine(self, engine: ql.PricingEngine) -> None:
        """Price the instrument with this engine from now on.

        Args:
            engine: A `JumpOUEngine`.

        Raises:
            TypeError: If it is any other engine.
        """
        if registry.jump_engine(engine) is None:
            raise TypeError(f"only a JumpOUEngine prices a {type(self).__name__}, not {engine!r}")
        super().setPricingEngine(engine)

    def _binding(self) -> Binding:
        if (binding := registry.INSTRUMENTS.get(self)) is None:
            raise RuntimeError(
                f"null pricing engine: give the {type(self).__name__} a JumpOUEngine"
            )
        return binding


def price_link(instrument: LinkedInstrument) -> ql.RelinkableQuoteHandle:
    """The handle from which C++ reads the instrument's price."""
    return instrument._price  # noqa: SLF001 (the class is this module's own)


def has_passed(date: ql.Date) -> bool:
    """By QuantLib's rule for events on the evaluation date."""
    settings = ql.Settings.instance()
    today = settings.evaluationDate
    return bool(date < today or (date == today and not settings.includeReferenceDateEvents))
