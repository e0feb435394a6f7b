"""Keeps compiled entry points in the cache folder as checksummed machine code.

numba's own cache is not used: it stores pickles, misses changes in the kernels and constants of other files, and
raises when it cannot write. Here any fault means compiling again.
"""

import hashlib
import io
import logging
import os
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numba

from follower.files import cache_folder, written_whole

CACHE_VERSION = 1
_LOG = logging.getLogger(__name__)
_THREADS = "NUMBA_NUM_THREADS"  # Pools of workers set this, and no kernel depends on it.
_MEMBERS = ("symbol", "object", "bitcode")


class Native(NamedTuple):
    """A C function in memory."""

    address: int
    owner: object  # keeps the code loaded


def load_or_compile(entry: Callable[..., int], layout: tuple[str, ...], compile_entry: Callable[[], Any]) -> Native:
    """Return the machine code of an entry point for one layout of arguments."""
    path = None
    with suppress(Exception):
        path = cache_folder() / "kernels" / f"{entry.__name__.strip('_')}-{fingerprint(entry, layout)}.zip"
        return _load(path)
    _LOG.info("compiling the engine for this computer. That takes about half a minute, once.")
    compiled = compile_entry()
    if path is not None:
        with suppress(Exception):
            _save(path, compiled)
    return Native(compiled.address, compiled)


def fingerprint(entry: Callable[..., int], layout: tuple[str, ...]) -> str:
    """Return a hash of all that the machine code depends on: kernels, constants, layout, compiler and processor."""
    switches = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and item[0] != _THREADS)
    context = (CACHE_VERSION, sys.version, numba.__version__, _code_generator().magic_tuple(), switches)
    return hashlib.sha256(repr((context, layout, list(_contents(entry, set())))).encode()).hexdigest()[:32]


def _contents(function: Any, seen: set[object]) -> Iterator[object]:
    seen.add(function)
    code, scope = function.py_func.__code__, function.py_func.__globals__
    yield code.co_code, code.co_consts, code.co_names, sorted(map(str, function.targetoptions["fastmath"]))
    for value in (scope[name] for name in code.co_names if name in scope):
        if hasattr(value, "py_func"):
            if value not in seen:
                yield from _contents(value, seen)
        elif not callable(value) and not isinstance(value, type(sys)):
            yield value


def _code_generator() -> Any:
    from numba.core.registry import cpu_target

    return cpu_target.target_context.codegen()


def _load(path: Path) -> Native:
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:  # reading a member checks its CRC
        symbol, machine_code, bitcode = map(archive.read, _MEMBERS)
    library = _code_generator().unserialize_library((path.stem, "object", (machine_code, bitcode)))
    address = library.get_pointer_to_function(symbol.decode())
    if not address:
        raise LookupError(symbol)
    return Native(address, library)


def _save(path: Path, compiled: Any) -> None:
    _, _, (machine_code, bitcode) = compiled._library.serialize_using_object_code()
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    with written_whole(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, data in zip(_MEMBERS, (compiled.native_name.encode(), machine_code, bitcode), strict=True):
            archive.writestr(name, data)
