"""Results go to standard output. Remarks, progress, warnings and errors go to standard error."""

import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec

import typer
from rich.console import Console
from rich.text import Text

from qpw_cli._errors import ConvergenceWarning, DataWarning, InputError, RunError
from qpw_cli._text import printable

P = ParamSpec("P")


def stdout() -> Console:
    return Console(highlight=False)


def say(message: str, label: str = "", style: str = "") -> None:
    text = Text.assemble((f"{label}: " if label else "", style), printable(message))
    Console(stderr=True).print(text, soft_wrap=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(str(message), "Warning", "yellow")


@contextmanager
def warnings_heard() -> Iterator[list[str]]:
    """A list that receives each warning as it is shown, which is once."""
    heard: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in heard:
            heard.append(str(message))
            _show_warning(message)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield heard


@contextmanager
def _compiler_heard() -> Iterator[None]:
    """Say each thing that the compiler logs, once."""
    log, once = logging.getLogger("qpw_cli.compiler"), cache(say)
    log.setLevel(logging.INFO)
    log.addFilter(tell := lambda record: bool(once(record.getMessage())))
    try:
        yield
    finally:
        log.removeFilter(tell)


def reporting(command: Callable[P, None]) -> Callable[P, None]:
    """Turn a command's warnings and errors into one message each, and errors into exit codes."""

    @wraps(command)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal without Unicode
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            for category in (ConvergenceWarning, DataWarning):
                warnings.simplefilter("always", category)
            try:
                with _compiler_heard(), ExitStack() as stack:
                    stack.callback(sys.stdout.flush)  # while a full disk can still be reported
                    command(*args, **kwargs)
            except (InputError, RunError, OSError, MemoryError) as error:
                say(str(error) or "Out of memory. Use less data.", "Error", "bold red")
                raise typer.Exit(2 if isinstance(error, InputError) else 1) from None

    return wrapped


@contextmanager
def progress(total: int, quiet: bool) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and nothing elsewhere. Yields the function that advances it."""
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    hidden = quiet or not console.is_terminal
    with Progress(
        *columns, console=console, transient=True, disable=hidden, refresh_per_second=4
    ) as bar:
        task = bar.add_task("Cells", total=total)
        yield lambda cells: bar.advance(task, cells)
