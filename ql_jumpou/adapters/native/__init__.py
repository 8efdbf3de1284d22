"""What the stock wheel needs to run Python code lazily, safely and without leaks.

Python cannot derive from QuantLib's curves, quotes or engines, so these are built from the few
classes that call a Python function. Such a function is owned by C++, where Python's garbage
collector cannot see it: it must never hold the object that calls it.
"""

TRADE_ERRORS = (ValueError, TypeError, RuntimeError)
"""What a trade that cannot be priced raises. QuantLib's own errors are RuntimeErrors."""


class UnsupportedError(ValueError):
    """An instrument or a term that the model does not price. The message names it."""
