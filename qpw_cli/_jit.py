"""The decorators that compile kernels: without the GIL, with IEEE division, and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from qpw_cli._digest import source_digest

F = TypeVar("F", bound=Callable[..., Any])

_KERNELS: list[Any] = []


def _compile(function: F, **options: Any) -> F:
    # Without numba's runtime a kernel cannot allocate, and counts no references. That halves the
    # time to compile it. Callers in Python provide all the memory.
    common = {"error_model": "numpy", "fastmath": False, "_nrt": False, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(function, **common | options))


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    # numba notices a change to a kernel's own file, but not to a helper it calls in another.
    # Its cache files are named after the function, so the name carries the layer's digest.
    layer = function.__module__.split(".")[1]
    function.__qualname__ += "_" + source_digest(f"{layer}/**/*.py", "_jit.py")[:8]
    try:
        compiled = _compile(function, nogil=True, cache=True)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        compiled = _compile(function, nogil=True)
    _KERNELS.append(compiled)
    return compiled


def kernels_ready() -> int:
    """How many kernels have been compiled or loaded from the cache so far."""
    return sum(len(compiled.signatures) for compiled in _KERNELS)


def helper(function: F) -> F:
    """Compile a function that only compiled code can call."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """A helper that its callers absorb, so that a call in a hot loop costs nothing."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def reduction(function: F) -> F:
    """An inlined helper whose sums may be reordered, without which they do not vectorise."""
    fastmath = {"reassoc", "contract"}
    return _compile(function, no_cpython_wrapper=True, forceinline=True, fastmath=fastmath)


def merged(function: F) -> F:
    """A large helper with one caller, which takes in its source.

    numba optimises a helper together with all that it calls, and again in each caller. For the
    outermost helpers that would be most of the time to compile.
    """
    return _compile(function, no_cpython_wrapper=True, inline="always")
