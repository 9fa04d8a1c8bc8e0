"""The errors and warnings that every layer raises."""

import inspect
import string
import traceback
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from typing import TypeVar

from qpw_cli._resources import PACKAGE
from qpw_cli._text import listed

Choice = TypeVar("Choice", bound=str)

_FEW_CHOICES = 5  # these are listed even beside a suggestion
_MAX_CHOICES_SHOWN = 60  # enough for every flag or key, but not for thousands of columns


class InputError(ValueError):
    """An argument or a file is invalid. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """The input was valid, but a download, a cluster or a disk failed."""


class ConvergenceWarning(UserWarning):
    """A solve ended with a status other than ``converged``."""


class DataWarning(UserWarning):
    """Data were accepted, but something in them may be wrong and should be checked."""


def warn_of_data(message: str) -> None:
    warn_caller(message, DataWarning)


def warn_caller(message: str, category: type[Warning]) -> None:
    """Issue a warning that points to the user's line that called into this package."""
    stack = traceback.walk_stack(inspect.currentframe())  # from this frame outwards
    outermost_package_level = max(
        level
        for level, (frame, _) in enumerate(stack, start=1)
        if frame.f_code.co_filename.startswith(str(PACKAGE))
    )
    warnings.warn(message, category, stacklevel=outermost_package_level + 1)


def did_you_mean(word: object, choices: Iterable[str]) -> str | None:
    """Return a sentence that offers the choice closest to a misspelt `word`, if one is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(str(word).casefold(), by_folded, n=1)
    return f"Did you mean '{by_folded[close[0]]}'?" if close else None


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice closest to a misspelt `word`, or lists them."""
    choices = list(dict.fromkeys(choices))
    if not choices:
        return "There are none to choose from."
    shown = (repr(each) if each in string.punctuation else each for each in choices)
    guess, every = did_you_mean(word, choices), listed(shown, _MAX_CHOICES_SHOWN)
    if guess and len(choices) <= _FEW_CHOICES:
        return f"{guess} The choices are: {every}."
    return guess or f"Choose from: {every}."


def one_of(name: str, value: object, choices: tuple[Choice, ...]) -> Choice:
    """Return the choice that equals `value`, or raise `InputError` for the argument `name`."""
    for choice in choices:
        if value == choice:
            return choice
    raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")
