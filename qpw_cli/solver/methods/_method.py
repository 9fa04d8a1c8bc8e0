"""A method as the user named it, and its iterates with every fault traced to the user's line."""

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
    """A user's method raised an exception, or yielded something that is no point."""


class Method(str):
    """A name, such as ``damped:share=0.3``, that carries what it stands for.

    It is text, so that it is a value of an axis and a cell of a table like any other.
    """

    generator: Generator | None  # None for the certified method, which is compiled
    settings: Mapping[str, Any]
    own: bool  # whether it is the user's

    @classmethod
    def of(cls, name: str, generator: Generator | None, own: bool, /, **settings: Any) -> Self:
        method = cls(name)
        method.generator, method.own, method.settings = generator, own, settings
        return method

    @property
    def batched(self) -> bool:
        """Whether it also exists as a kernel, for rolling windows."""
        return not self.own and self in ("qpwa", "qpwaws")

    @property
    def compiled(self) -> bool:
        """Whether it runs as a kernel on rolling windows."""
        return self.batched or self.generator is None

    @property
    def ignores(self) -> set[str]:
        """The settings of a run that make no difference to it."""
        if self.generator is None:
            return {"conventions", "rho"}
        takes_rho = not self.own and "rho" in (self.generator.__kwdefaults__ or ())
        return set() if takes_rho and "rho" not in self.settings else {"rho"}

    def iterates(self, problem: Problem, start: Floats, rules: Rules) -> Iterator[Floats]:
        """Each update of y. Nothing is shared with the generator, which may work in place."""
        assert self.generator is not None
        if self.own:
            return self._guarded(self.generator, problem, start)
        # Ours take rho and the conventions from the run. A user's `rho` may mean anything.
        shared = {
            name: getattr(rules, name)
            for name in self.generator.__kwdefaults__ or ()
            if name in rules._fields
        }
        return map(np.asarray, self.generator(problem, start, **{**shared, **self.settings}))

    def _guarded(self, generator: Generator, problem: Problem, start: Floats) -> Iterator[Floats]:
        try:
            updates = generator(problem, start.copy(), **self.settings)
            if not isinstance(updates, Iterator):
                raise MethodError(f"The method {self} is no generator. It must yield each iterate.")
            for count, update in enumerate(updates, start=1):
                y = np.array(update)
                if fault := _fault(y, start.shape):
                    what = f"the method {self} yielded {fault} as iterate {count}."
                    raise MethodError(_place(_paused(updates)) + what)
                yield y.astype(np.float64, copy=False)
        except MethodError:
            raise
        except (Exception, SystemExit) as error:
            frames = list(traceback.walk_tb(error.__traceback__))[1:]
            what = f"the method {self} raised {type(error).__name__}: {error}"
            raise MethodError(_place(frames) + what) from error


def finite(y: Floats) -> bool:
    return bool(np.count_nonzero(np.isfinite(y)) == len(y))  # quicker than all() on a short vector


def _fault(y: np.ndarray[Any, Any], shape: tuple[int, ...]) -> str | None:
    if y.dtype.kind not in "fiu":
        return "something other than real numbers"
    if y.shape != shape:
        return f"the shape {y.shape}, where a point has {shape},"
    if not finite(y):
        return "NaN" if np.isnan(y).any() else "an infinity"
    return None


def _paused(updates: object) -> Iterator[tuple[FrameType, int]]:
    """The frames and lines at which a generator waits, outermost first."""
    while inspect.isgenerator(updates) and updates.gi_frame:
        yield updates.gi_frame, updates.gi_frame.f_lineno
        updates = updates.gi_yieldfrom


def _place(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The innermost line in the method's own file, not in a library that it called."""
    # Code that was sent to a worker has lost its file's name, but its globals have not.
    places = [(f.f_globals.get("__file__", f.f_code.co_filename), line) for f, line in frames]
    own = [f"{file}, line {line}: " for file, line in places if file == places[0][0]]
    return own[-1] if own else ""
