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
from qpw_cli.solver.methods._problem import Problem, listen

Generator = Callable[..., Iterable[ArrayLike]]


class MethodError(InputError):
    """A user's method raised an exception, or yielded something that is not a point."""


class _InvalidIterateError(Exception):
    """An iterate is not a finite point. The message says what it is instead."""


class _Finished(BaseException):
    """Unwinds a method that is no longer needed. An ``except Exception`` in it lets this pass."""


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

    def run(
        self, problem: Problem, start: Floats, rules: Rules, observe: Callable[[Floats], bool]
    ) -> None:
        """Pass each iterate to `observe`, until that returns False or the generator returns.

        An iterate is yielded, or given to `Problem.report`. Either way the method waits while it
        is observed, so the problem's counts are those of that iterate. If a user's code fails or
        an iterate of it is invalid, raise `MethodError`.
        """
        assert self.generator is not None
        count, finished, latest, repeats = 0, False, start, 0

        def take(update: ArrayLike) -> None:
            nonlocal count, finished, latest
            if not finished:
                count += 1
                y = np.array(update)  # a copy, because the method may change its own in place
                if self.is_users and (fault := _describe_invalid(y, start.shape)):
                    raise _InvalidIterateError(fault)
                latest = y.astype(np.float64, copy=False)
                finished = not observe(latest)
            if finished:
                raise _Finished

        def take_reported(update: ArrayLike) -> None:
            # An optimiser may also report its start, or y again after a rejected step. That is no
            # update, and would pass the step test. The limit ends one that never moves.
            nonlocal repeats
            if not finished and repeats < rules.max_iter and np.array_equal(update, latest):
                repeats += 1
            else:
                take(update)

        listen(problem, take_reported)
        from_rules = {name: getattr(rules, name) for name in self._rule_parameters()}
        updates = None
        try:
            updates = self.generator(problem, start.copy(), **{**from_rules, **self.settings})
            if not isinstance(updates, Iterator):
                raise MethodError(
                    f"The method {self} is not a generator. It must yield each iterate, or at "
                    "least the last one if the others go to problem.report."
                )
            for update in updates:
                take(update)
        except _Finished:
            return
        except (Exception, SystemExit) as error:
            if finished:  # an optimiser turned `_Finished` into an exception of its own
                return
            if not self.is_users or isinstance(error, MethodError):
                raise
            _this_frame, *frames = traceback.walk_tb(error.__traceback__)
            where = _location(list(_suspended_frames(updates)) or frames)
            what = f"raised {type(error).__name__}: {error}"
            if isinstance(error, _InvalidIterateError):
                what = (
                    f"yielded {error} as iterate {count}. It must yield finite points of shape "
                    f"{start.shape}."
                )
            raise MethodError(f"{where}the method {self} {what}") from error
        finally:
            # The listener would keep the problem's arrays alive in a reference cycle.
            listen(problem, lambda y: None)

    def _rule_parameters(self) -> list[str]:
        """Return the generator's keyword parameters that take their values from the `Rules`."""
        if self.is_users or self.generator is None:  # a user's `rho` may mean something else
            return []
        return [name for name in self.generator.__kwdefaults__ or () if name in Rules._fields]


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
