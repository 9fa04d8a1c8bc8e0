"""The errors and warnings that every layer raises."""

import inspect
import traceback
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

from qpw_cli._text import listed

Choice = TypeVar("Choice", bound=str)


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """Good input, but the work failed: a download, a cluster or a disk."""


class ConvergenceWarning(UserWarning):
    """A solve ended with a status other than ``converged``."""


class DataWarning(UserWarning):
    """A file was read, but something in it deserves a look."""


def warn_of_data(message: str) -> None:
    """Raise a `DataWarning` at the line that called into the package."""
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())]
    level = 2 + max(
        n for n, file in enumerate(files) if file.startswith(str(Path(__file__).parent))
    )
    warnings.warn(message, DataWarning, stacklevel=level)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name: the closest choice if one is close, else all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(str(word).casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"Choose from: {listed(by_folded.values(), 60)}."


def one_of(name: str, value: object, choices: tuple[Choice, ...]) -> Choice:
    """`value`, if it is among the choices for the argument `name`."""
    for choice in choices:
        if value == choice:
            return choice
    raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")
