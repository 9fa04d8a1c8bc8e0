"""The errors and warnings that every layer raises."""

import inspect
import re
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import partial
from typing import TypeVar

from qpw_cli._resources import PACKAGE
from qpw_cli._text import listed

Choice = TypeVar("Choice", bound=str)

_MAX_CHOICES_SHOWN = 60  # enough for every flag or key, but not for thousands of columns

# Rewrites a warning for the caller. By default it is left as written, for the command line.
_reword: ContextVar[Callable[[str], str]] = ContextVar("reword", default=str)


class InputError(ValueError):
    """An argument or a file is invalid. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """The input was valid, but a download, a cluster or a disk failed."""


class ConvergenceWarning(UserWarning):
    """A solve ended with a status other than ``converged``."""


class DataWarning(UserWarning):
    """Data were accepted, but something in them may be wrong and should be checked."""


def warn_of_data(message: str) -> None:
    warn_caller(_reword.get()(message), DataWarning)


def warn_caller(message: str, category: type[Warning]) -> None:
    """Issue a warning that points to the user's line that called into this package."""
    stack = traceback.walk_stack(inspect.currentframe())  # from this frame outwards
    outermost_package_level = max(
        level
        for level, (frame, _) in enumerate(stack, start=1)
        if frame.f_code.co_filename.startswith(str(PACKAGE))
    )
    warnings.warn(message, category, stacklevel=outermost_package_level + 1)


@contextmanager
def flags_as_keywords(function: str, keywords: Mapping[str, Sequence[str]]) -> Iterator[None]:
    """Make each error and `DataWarning` in the block name keywords in place of flags.

    Messages are written for the command line, as in "Pass --date-order dmy". `keywords` maps each
    keyword of the public `function` to its fixed choices, if it has any.
    """
    reword = partial(_with_keywords, function, keywords)
    token = _reword.set(reword)
    try:
        yield
    except (InputError, RunError) as error:
        error.args = (reword(str(error)),)
        raise
    finally:
        _reword.reset(token)


def _with_keywords(function: str, keywords: Mapping[str, Sequence[str]], message: str) -> str:
    """Rewrite "--date-order dmy or mdy" as 'date_order="dmy" or "mdy"', and name the function."""

    def as_keyword(keyword: str, match: re.Match[str]) -> str:
        if not match["choices"]:
            return f"`{keyword}`"
        return f"{keyword}=" + " or ".join(f'"{each}"' for each in match["choices"].split(" or "))

    reworded = message
    for keyword, choices in keywords.items():
        flag = "--" + keyword.replace("_", "-")
        choice = "|".join(map(re.escape, choices)) or "(?!)"  # The latter matches nothing.
        # A flag starts a word, unlike the same characters in a path or in a quoted cell.
        pattern = rf"(?<![^ (]){flag}(?: (?P<choices>(?:{choice})(?: or (?:{choice}))*))?(?![\w-])"
        reworded = re.sub(pattern, partial(as_keyword, keyword), reworded)
    if reworded == message:
        return message
    return f"{reworded} (See the keywords of {function}.)"


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice closest to a misspelt `word`, or else lists all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if not by_folded:
        return "There are none to choose from."
    if close := get_close_matches(str(word).casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"Choose from: {listed(by_folded.values(), _MAX_CHOICES_SHOWN)}."


def one_of(name: str, value: object, choices: tuple[Choice, ...]) -> Choice:
    """Return the choice that equals `value`, or raise `InputError` for the argument `name`."""
    for choice in choices:
        if value == choice:
            return choice
    raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")
