"""How kernels are compiled and cached, and the few instructions that numba does not offer."""

import gc
import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])
# No fastmath: with it, freshly compiled and cached kernels differ in the last digit.
# No runtime: a kernel cannot allocate, which frees it of reference counting.
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_INTERNAL = {"no_cpython_wrapper": True, **_COMMON}


def _digest_of_all_kernels() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class _HarmlessCache(FunctionCache):  # type: ignore[misc]
    """If a kernel's file is damaged or cannot be written, the kernel is compiled and runs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        save, load = self._cache_file.save, self._cache_file.load

        def save_with_digest(key: object, kernel: object) -> None:
            save(key, (content := dumps(kernel), hashlib.sha256(content).digest()))

        def load_if_whole(key: object) -> object:
            """Machine code with a hole in it would load, and then crash or miscalculate."""
            content, digest = load(key) or (b"", None)
            return pickle.loads(content) if hashlib.sha256(content).digest() == digest else None

        self._cache_file.save, self._cache_file.load = save_with_digest, load_if_whole

    def load_overload(self, *arguments: object) -> object:
        try:
            return super().load_overload(*arguments)
        except Exception:  # Reading a damaged pickle can raise any error.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):  # It reads the index too, which may be damaged for good.
            super().save_overload(*arguments)


def entry(function: _Function) -> _Function:
    """A kernel that Python calls. It is cached on disk, and releases the GIL."""
    # Numba watches only the entry's own file, but names the cache after the function. With the
    # digest in that name, an edit to any kernel leads to a new compilation.
    function.__qualname__ += f"_{_digest_of_all_kernels()}"
    compiled = numba.njit(nogil=True, **_COMMON)(function)
    with suppress(RuntimeError):  # Neither the package nor the user's cache folder is writable.
        compiled._cache = _HarmlessCache(function)  # noqa: SLF001
    compiled.compile = _collector_paused()(compiled.compile)
    return cast(_Function, compiled)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects, and scanning them only slows it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def kernel(function: _Function) -> _Function:
    """A kernel that only kernels call."""
    return cast(_Function, numba.njit(**_INTERNAL)(function))


def inlined(function: _Function) -> _Function:
    """A small function that is always inlined, so that loops over it vectorise."""
    return cast(_Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def spliced(function: _Function) -> _Function:
    """A kernel with one caller, compiled as part of it.

    Numba optimises a callee again at every level above it, so each level saved shortens the
    first compilation. A function that calls no large kernel is quicker to compile on its own.
    """
    return cast(_Function, numba.njit(inline="always", **_INTERNAL)(function))


def polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    """Σ coefficients[n]·xⁿ as straight-line code. A loop would keep its caller from vectorising."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (x,) = arguments
        signature = ir.FunctionType(x.type, [x.type] * 3)
        multiply_add = builder.module.declare_intrinsic("llvm.fmuladd", [x.type], signature)
        items = [x.type(c) for c in coefficients]
        while len(items) > 1:  # Estrin's scheme
            pairs = zip(items[::2], items[1::2], strict=False)
            merged = [builder.call(multiply_add, [b, x, a]) for a, b in pairs]
            items, x = merged + items[2 * len(merged) :], builder.fmul(x, x)
        return items[0]

    return cast(Callable[[float], float], intrinsic(lambda context, x: (x(x), generate)))


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, packed = arguments
    items = [builder.extract_value(packed, i) for i in range(len(signature.args[1]))]
    function = ir.FunctionType(ir.VoidType(), [item.type for item in items])
    builder.call(builder.inttoptr(address, function.as_pointer()), items)
    return context.get_dummy_value()


bits_of: Callable[[float], int] = intrinsic(lambda _, x: (numba.int64(x), _reinterpret))
double_of: Callable[[int], float] = intrinsic(lambda _, x: (numba.float64(x), _reinterpret))
call: Callable[[int, tuple[Any, ...]], None] = intrinsic(
    lambda _, address, arguments: (numba.void(address, arguments), _call)
)
"""Call the C function at an address. Unlike a function argument, an address can be cached."""

runtime_int = cast(Callable[[int], int], numba.int64)
"""Hides a literal, for which numba would compile a second copy of each kernel that receives it."""
