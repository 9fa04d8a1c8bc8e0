"""The methods by name, and how ``name:setting=value`` is read."""

import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from qpw_cli._errors import InputError, suggest
from qpw_cli.solver.methods import _algorithm_1, _rivals
from qpw_cli.solver.methods._method import Generator, Method

METHODS: dict[str, Generator | None] = {
    "qpwaws": _algorithm_1.qpwaws,
    "qpwa": _algorithm_1.qpwa,
    "certified": None,
    "perturbed": _rivals.perturbed,
    "smoothed": _rivals.smoothed,
    "dropped": _rivals.dropped,
    "best_point": _rivals.best_point,
    "optimal_escape": _rivals.optimal_escape,
    "relaxed": _rivals.relaxed,
    "nesterov": _rivals.nesterov,
}


def as_method(
    value: object, plugged: Mapping[str, Generator] | None = None, where: str = "method"
) -> Method:
    """A generator function, or a name among ours and those that are `plugged` in.

    A command passes `plugged` even if it is empty, and its errors then name the flag.
    """
    if isinstance(value, Method):
        return value
    if callable(value):
        return Method.of(getattr(getattr(value, "func", value), "__name__", "given"), value, True)
    if isinstance(value, str) and value in METHODS:
        return Method.of(value, METHODS[value], False)
    known = {**METHODS, **(plugged or {})}
    name, *assignments = (part.strip() for part in re.split("[:,]", str(value)))
    refusal = f"{where} cannot be {value!r}."
    if name not in known:
        yours = "" if plugged is None else " A method of your own needs --plugin FILE."
        raise InputError(f"{refusal} {suggest(name, known)}{yours}")
    generator = known[name]
    try:
        settings = _settings(name, generator, assignments)
    except ValueError as error:
        raise InputError(f"{refusal} {error}") from None
    return Method.of(":".join([name, *assignments]), generator, name not in METHODS, **settings)


def _settings(name: str, generator: Generator | None, assignments: list[str]) -> dict[str, Any]:
    signature = inspect.signature(generator or (lambda problem, y: None))
    defaults = {
        p.name: p.default for p in signature.parameters.values() if p.kind is p.KEYWORD_ONLY
    }
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, _, text = map(str.strip, assignment.partition("="))
        if not defaults:
            raise ValueError(f"{name} has no settings, which are its keyword-only parameters.")
        if not text or key in settings:
            raise ValueError(
                f"Give each setting one value, as in {name}:{next(iter(defaults))}=0.5."
            )
        if key not in defaults:
            raise ValueError(f"{name} has no setting '{key}'. {suggest(key, defaults)}")
        settings[key] = _value(key, text, defaults[key])
    try:
        signature.bind("problem", "y", **settings)
    except TypeError as error:
        raise ValueError(
            f"It is called as {name}(problem, y, **settings), which fails: {error}."
        ) from None
    return settings


def _value(key: str, text: str, default: object) -> object:
    """A number, a truth value or text, of the default's kind where there is one."""
    if isinstance(default, str):
        return text
    value: object = {"true": True, "false": False, "none": None}.get(text.lower(), text)
    with suppress(ValueError):
        value = float(text)
        value = value if isinstance(default, float) else int(text)
    if isinstance(default, bool) and not isinstance(value, bool):
        raise ValueError(f"{key} must be true or false.")
    if isinstance(default, int | float) and isinstance(value, str):
        raise ValueError(f"{key} must be a number.")
    return value
