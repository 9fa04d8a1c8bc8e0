"""Mark functions as kernels. They stay plain Python until a call is worth compiling for.

Importing numba takes about a second, and compiling many more. So a `portable` kernel runs as the
Python that it is while its input is small. It has no vector code and no reordered sums, which makes
its result the same to the last bit either way.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

import numpy as np
import platformdirs

from qpw_cli._digest import source_digest

F = TypeVar("F", bound=Callable[..., Any])
Pace = Literal["auto", "brief", "compiled"]

_SMALL = 10_000  # units of a kernel's work, which Python does in well under a second
_PATIENCE = 1.0  # seconds of running as Python, after which more calls are likely to follow

_pace: ContextVar[Pace] = ContextVar("pace", default="auto")
_compiled: dict[Callable[..., Any], Any] = {}
_lock = threading.RLock()


@contextmanager
def pace(value: Pace) -> Iterator[None]:
    """`brief` is for a process that is about to end, and `compiled` for calls that are timed."""
    token = _pace.set(value)
    try:
        yield
    finally:
        _pace.reset(token)


def kernels_ready() -> int:
    """How many kernels have been compiled or loaded from the cache so far."""
    return sum(len(compiled.signatures) for compiled in list(_compiled.values()))


def _cache_name(function: Callable[..., Any]) -> str:
    # numba notices a change to a kernel's own file, but not to a helper it calls in another.
    # Its cache files are named after the function, so the name carries the layer's digest.
    layer = function.__module__.split(".")[1]
    return f"{function.__name__}_{source_digest(f'{layer}/**/*.py', '_jit.py', '_numba.py')[:8]}"


@cache
def _on_disk(function: Callable[..., Any]) -> bool:
    """Whether numba seems to have cached it. A wrong answer only costs time."""
    folder, index = Path(function.__code__.co_filename).parent, f"*.{_cache_name(function)}-*.nbi"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return any(Path(chosen).glob(f"*/{index}"))
    return any(folder.glob(f"__pycache__/{index}")) or any(
        platformdirs.user_cache_path("numba").glob(f"*/{index}")
    )


def _compile(function: Callable[..., Any]) -> Any:
    with _lock:
        if function not in _compiled:
            from qpw_cli._numba import compile_kernel

            _compiled[function] = compile_kernel(function, _cache_name(function))
        return _compiled[function]


def kernel(function: F) -> F:
    """A function that Python calls, and that is compiled when first called."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return (_compiled.get(function) or _compile(function))(*arguments)

    return cast(F, call)


def portable(work: Callable[..., int]) -> Callable[[F], F]:
    """A kernel that may run as Python. `work` takes its arguments, which it must only fill in."""

    def mark(function: F) -> F:
        spent = 0.0

        def worth_compiling(arguments: tuple[Any, ...]) -> bool:
            if work(*arguments) > _SMALL or _pace.get() == "compiled":
                return True
            if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
                return False
            return spent > _PATIENCE or (_pace.get() == "auto" and _on_disk(function))

        @wraps(function)
        def call(*arguments: Any) -> Any:
            nonlocal spent
            if function not in _compiled and not worth_compiling(arguments):
                began = time.perf_counter()
                # Python raises where compiled code goes on with an infinity.
                with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                    result = function(*arguments)
                    spent += time.perf_counter() - began
                    return result
            return (_compiled.get(function) or _compile(function))(*arguments)

        return cast(F, call)

    return mark


def _marked(function: F, **options: Any) -> F:
    vars(function)["jit_options"] = options
    return function


def helper(function: F) -> F:
    """A function that kernels call."""
    return _marked(function)


def inlined(function: F) -> F:
    """A helper that its callers absorb, so that a call in a hot loop costs nothing."""
    return _marked(function, forceinline=True)


def reduction(function: F) -> F:
    """An inlined helper whose sums may be reordered so that they vectorise. It is not portable."""
    return _marked(function, forceinline=True, fastmath={"reassoc", "contract"})


def merged(function: F) -> F:
    """A large helper with one caller, which takes in its source.

    numba optimises a helper together with all that it calls, and again in each caller. For the
    outermost helpers that would be most of the time to compile.
    """
    return _marked(function, inline="always")
