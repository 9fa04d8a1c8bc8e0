"""A chosen method with its settings, and errors that point to the failing line of a user's one."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import FrameType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats
from qpw_cli._errors import InputError
from qpw_cli.solver._rules import Rules
from qpw_cli.solver.methods._problem import Problem

Generator = Callable[..., Iterable[ArrayLike]]


class MethodError(InputError):
    """A user's method raised an exception, or yielded something that is not a point."""


class Method(str):
    """A method's name, such as ``damped:share=0.3``, with its code and its parsed settings.

    It is a string so that grids and tables can treat it like the value of any other setting.
    """

    generator: Generator | None  # None for the certified method, which is compiled
    settings: Mapping[str, Any]  # keyword arguments for the generator
    is_users: bool  # True for a user's own method, False for a built-in one

    @classmethod
    def create(
        cls, name: str, generator: Generator | None, settings: Mapping[str, Any], *, is_users: bool
    ) -> Self:
        method = cls(name)
        method.generator, method.settings, method.is_users = generator, settings, is_users
        return method

    @property
    def certified(self) -> bool:
        return self.generator is None

    @property
    def batched(self) -> bool:
        """Whether solver/batched/ has a compiled version of this generator for rolling windows."""
        return not self.is_users and self in ("qpwa", "qpwaws")

    @property
    def compiled(self) -> bool:
        """Whether it runs as compiled code on rolling windows."""
        return self.batched or self.certified

    @property
    def ignores(self) -> set[str]:
        """The names of the run's settings that have no effect on this method."""
        if self.certified:
            return {"conventions", "rho"}
        if "rho" in self._rule_parameters() and "rho" not in self.settings:
            return set()
        return {"rho"}

    def iterates(self, problem: Problem, start: Floats, rules: Rules) -> Iterator[Floats]:
        """Start the generator, and return an iterator over its updates of y."""
        assert self.generator is not None
        if self.is_users:
            return self._checked_iterates(self.generator, problem, start)
        from_rules = {name: getattr(rules, name) for name in self._rule_parameters()}
        return map(np.asarray, self.generator(problem, start, **{**from_rules, **self.settings}))

    def _rule_parameters(self) -> list[str]:
        """Return the generator's keyword parameters that take their values from the `Rules`."""
        if self.is_users or self.generator is None:  # a user's `rho` may mean something else
            return []
        return [name for name in self.generator.__kwdefaults__ or () if name in Rules._fields]

    def _checked_iterates(
        self, generator: Generator, problem: Problem, start: Floats
    ) -> Iterator[Floats]:
        """Yield a user's iterates, and raise `MethodError` if its code fails or one is invalid.

        The start and the iterates are copied, because the generator may change them in place.
        """
        try:
            updates = generator(problem, start.copy(), **self.settings)
            if not isinstance(updates, Iterator):
                raise MethodError(
                    f"The method {self} is not a generator. It must yield each iterate."
                )
            for count, update in enumerate(updates, start=1):
                y = np.array(update)
                if fault := _describe_invalid(y, start.shape):
                    raise MethodError(
                        f"{_location(_suspended_frames(updates))}the method {self} yielded {fault} "
                        f"as iterate {count}. It must yield finite points of shape {start.shape}."
                    )
                yield y.astype(np.float64, copy=False)
        except MethodError:
            raise
        except (Exception, SystemExit) as error:
            _this_frame, *frames = traceback.walk_tb(error.__traceback__)
            raise MethodError(
                f"{_location(frames)}the method {self} raised {type(error).__name__}: {error}"
            ) from error


def _describe_invalid(y: np.ndarray[Any, Any], shape: tuple[int, ...]) -> str | None:
    """Return what keeps y from being a finite point of this shape, or None if it is one."""
    if y.dtype.kind not in "fiu":  # float, or signed or unsigned integer
        return "something other than real numbers"
    if y.shape != shape:
        return f"an array of shape {y.shape}"
    if not np.isfinite(y).all():
        return "NaN" if np.isnan(y).any() else "an infinity"
    return None


def _suspended_frames(updates: object) -> Iterator[tuple[FrameType, int]]:
    """Yield the frame and line where a generator is suspended, then those it delegates to."""
    while inspect.isgenerator(updates) and updates.gi_frame:
        yield updates.gi_frame, updates.gi_frame.f_lineno
        updates = updates.gi_yieldfrom


def _location(frames: Iterable[tuple[FrameType, int]]) -> str:
    """Return "FILE, line N: " for the innermost frame in the method's file, or "" without frames.

    The first frame is the method's. Frames in other files belong to libraries that it called.
    """
    method_file, location = None, ""
    for frame, line in frames:
        # Code that was sent to a worker has lost its file name, but its globals still have it.
        file = frame.f_globals.get("__file__", frame.f_code.co_filename)
        if method_file is None:
            method_file = file
        if file == method_file:
            location = f"{file}, line {line}: "
    return location
