"""Advice for whoever pickles an object that cannot leave its process."""

from typing import Any, ClassVar, NoReturn, SupportsIndex, TypeVar

_Self = TypeVar("_Self", bound="Unpicklable")


class Unpicklable:
    """A base for classes that hold QuantLib's objects, whose own error names nothing of ours.

    Attributes:
        _instead_of_pickling: What the user can do, as the end of the error's message.
    """

    _instead_of_pickling: ClassVar[str]

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        raise TypeError(
            f"a {type(self).__name__} holds QuantLib objects, so it cannot be pickled or "
            f"deep-copied. {self._instead_of_pickling}"
        )

    def __copy__(self: _Self) -> _Self:
        """A shallow copy, which would otherwise be refused along with pickling."""
        # Protocol 2 is the first that makes an instance without calling its constructor.
        recipe: Any = object.__reduce_ex__(self, 2)
        twin: _Self = recipe[0](*recipe[1])
        vars(twin).update(vars(self))
        return twin
