"""Two ways to refer to the workspace's memory that numba lacks: by its address, and as records.

Numba passes each array as seven numbers or more. For the workspace that is over a hundred on every
call, and copying them would take a fifth of a price. So kernels hand on its address instead.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"reference to {content}")


class _ReferenceModel(models.StructModel):  # type: ignore[misc]
    """The tuple and its address. A kernel loads the fields that it uses once, as it starts."""

    def __init__(self, manager: Any, kind: _Reference) -> None:
        members = [("content", kind.content), ("address", types.CPointer(kind.content))]
        super().__init__(manager, kind, members)

    def get_argument_type(self) -> Any:
        return self.get_model(1).get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return self.get(builder, value, "address")

    def from_argument(self, builder: Any, value: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, [builder.load(value), value])


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.content[kind.content.fields.index(name)]


def _field(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    return builder.extract_value(value, [0, kind.content.fields.index(name)])


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = cgutils.alloca_once_value(builder, arguments[0])
    return cgutils.make_anonymous_struct(builder, [arguments[0], address])


register_model(_Reference)(_ReferenceModel)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_field)
by_reference: Callable[[Any], Any] = intrinsic(
    lambda _, content: (_Reference(content)(content), _store)
)
"""The tuple, with the same fields. It lasts until the kernel that calls this returns."""


def _records(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.return_type
    floats = context.make_array(signature.args[0])(context, builder, arguments[0])
    records = context.make_array(kind)(context, builder)
    size = context.get_constant(types.intp, kind.dtype.size)
    count = builder.sdiv(builder.mul(floats.nitems, floats.itemsize), size)
    data = builder.bitcast(floats.data, records.data.type)
    context.populate_array(
        records, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None
    )
    return records._getvalue()  # noqa: SLF001 (it is numba's documented way to finish a value)


as_records: Callable[[Any, Any], Any] = intrinsic(
    lambda _, row, record: (types.Array(record.dtype, 1, "C")(row, record), _records)
)
"""A row of floats, seen as records. Numba's own `view` would add a second of compilation."""
