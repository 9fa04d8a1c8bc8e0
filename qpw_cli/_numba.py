"""Compile a kernel: without the GIL, with IEEE division, and with a cache that fails no run."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba.core import caching, serialize

from qpw_cli._errors import InputError

_log = logging.getLogger("qpw_cli.compiler")


def _twin(function: Callable[..., Any], name: str, **options: Any) -> Any:
    """A compiled copy, which calls compiled copies of its helpers. The original stays Python."""
    scope = dict(function.__globals__)
    for used in function.__code__.co_names:
        if hasattr(scope.get(used), "jit_options"):
            scope[used] = _helper(scope[used])
    copy = FunctionType(function.__code__, scope, name, function.__defaults__)
    copy.__qualname__ = name
    # Without numba's runtime a kernel cannot allocate, and counts no references. That halves the
    # time to compile it. Callers in Python provide all the memory.
    common = {"error_model": "numpy", "fastmath": False, "_nrt": False, "no_cfunc_wrapper": True}
    return numba.njit(copy, **common | options)


@cache
def _helper(function: Any) -> Any:
    return _twin(function, function.__name__, no_cpython_wrapper=True, **function.jit_options)


class _Checked(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Machine code with a checksum, since loading it damaged could crash the process."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        packed = serialize.dumps(super().reduce(result))
        return hashlib.sha256(packed).digest(), packed

    def rebuild(self, context: Any, payload: tuple[bytes, bytes]) -> Any:
        if hashlib.sha256(payload[1]).digest() != payload[0]:
            raise ValueError("damaged")
        return super().rebuild(context, pickle.loads(payload[1]))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Checked

    def load_overload(self, *arguments: Any) -> Any:
        try:
            if (loaded := super().load_overload(*arguments)) is not None:
                return loaded
        except Exception:
            with suppress(OSError):
                self.flush()
        _log.info("Compiling for this computer, which takes some seconds. It happens once.")
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            _uncached()


def _uncached() -> None:
    _log.info(
        "The result cannot be saved, so every run compiles. Set NUMBA_CACHE_DIR to a writable "
        "folder with room."
    )


def compile_kernel(function: Callable[..., Any], name: str) -> Any:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but only a small solve runs without the compiler. Unset it."
        )
    compiled = _twin(function, name, nogil=True)
    try:
        compiled._cache = _Cache(compiled.py_func)
    except (RuntimeError, OSError):  # neither the install folder nor the user's cache is writable
        _uncached()
    return compiled
