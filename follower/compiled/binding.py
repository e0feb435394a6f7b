"""Turns a kernel and its arguments into a plain C call, which costs under a microsecond and releases the GIL."""

import ctypes
import dataclasses
import functools
import struct
from collections import namedtuple
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numba.np.arrayobj import np_cfarray
from numpy.typing import NDArray

from follower.compiled import cache

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # one element of a record array; its fields are attributes
Records = NDArray[Any]

# Every fast-math licence but those that assume finite numbers: input may hold NaN.
_OPTIONS = {"fastmath": {"afn", "arcp", "contract", "nsz", "reassoc"}, "error_model": "numpy", "_nrt": False}
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_WORD_BYTES = 8

_loaded: dict[tuple[object, ...], Any] = {}


def kernel(function: Function) -> Function:
    """Mark a function for compilation. It is inlined into the entry points that use it."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def record(dtype: np.dtype[Any], count: int = 1) -> Records:
    """Return zeroed records whose fields are attributes, in Python as in kernels."""
    return np.zeros(count, dtype).view(np.recarray)


def bind(entry: Callable[..., int], *arguments: Any) -> Callable[[int], int]:
    """Return `entry` with all but its first argument fixed.

    Arguments are contiguous arrays, numbers, and tuples, named tuples or dataclasses of these. Arrays are shared with
    the caller and kept alive; numbers are copied.
    """
    if numba.config.DISABLE_JIT:
        return lambda count: entry(count, *arguments)
    packer = _Packer()
    call = ", ".join(packer.pack(as_tuples(argument)) for argument in arguments)
    layout = (call, *map(_described, packer.names.values()))
    if (entry, layout) not in _loaded:
        _loaded[entry, layout] = cache.load_or_compile(entry, layout, lambda: _compile(entry, call, packer.names))
    return _Bound(_loaded[entry, layout].address, packer.words, arguments)


def as_tuples(value: Any) -> Any:
    """Return a value with each dataclass in it as a named tuple, which numba can type."""
    if dataclasses.is_dataclass(value):
        fields = vars(value)
        return _as_named_tuple(type(value).__name__, tuple(fields))._make(map(as_tuples, fields.values()))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(as_tuples, value))
    return value


class _Bound:
    def __init__(self, address: int, words: bytearray, arguments: object) -> None:
        self._function = _ENTRY(address)
        self._words = np.frombuffer(words, np.int64).copy()
        self._pointer = ctypes.c_void_p(self._words.ctypes.data)
        self._arguments = arguments

    def __call__(self, count: int) -> int:
        result: int = self._function(count, self._pointer, self._pointer, self._pointer)
        return result


class _Packer:
    """Lays arguments out as 64-bit words, and spells the expression that rebuilds them in compiled code."""

    def __init__(self) -> None:
        self.words = bytearray()
        self.names: dict[str, Any] = {}

    def pack(self, value: Any) -> str:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise ValueError("kernels take contiguous arrays only")
            address = self._word("pointers", "Q", value.ctypes.data)
            return f"view({address}, {self.pack(value.shape)}, {self._name(value.dtype)})"
        if isinstance(value, tuple):
            maker = self._name(type(value)) if hasattr(value, "_fields") else ""
            return f"{maker}({''.join(self.pack(item) + ', ' for item in value)})"
        if isinstance(value, float):
            return self._word("floats", "d", value)
        return self._word("integers", "q", value)

    def _word(self, view: str, code: str, value: float) -> str:
        self.words += struct.pack(code, value)
        return f"{view}[{len(self.words) // _WORD_BYTES - 1}]"

    def _name(self, kind: Any) -> str:
        name = f"kind{len(self.names)}"
        self.names[name] = kind
        return name


@functools.cache
def _described(kind: Any) -> str:
    return str(getattr(kind, "_fields", kind))


@functools.cache
def _as_named_tuple(name: str, fields: tuple[str, ...]) -> Any:
    return namedtuple(name, fields)


def _compile(entry: Callable[..., int], call: str, names: dict[str, Any]) -> Any:
    """Compile a C function that sees the words as pointers, integers and floats, and calls the entry point."""
    scope = names | {"entry": entry, "view": intrinsic(_view), "__name__": __name__}
    name = f"call_{cache.fingerprint(entry, (call,))}"  # symbols must not clash between cached libraries
    exec(f"def {name}(count, pointers, integers, floats): return entry(count, {call})", scope)
    types = numba.types
    views = (types.CPointer(kind) for kind in (types.voidptr, types.int64, types.float64))
    return numba.cfunc(types.int64(types.int64, *views), **_OPTIONS)(scope[name])


def _view(_context: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """Type and build an array over foreign memory. This is `numba.carray`, which refuses to run without allocation."""
    return numba.types.Array(dtype.dtype, len(shape), "C")(address, shape, dtype), np_cfarray
