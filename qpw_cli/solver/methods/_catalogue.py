"""The built-in methods by name, and the parser for ``name:setting=value``."""

import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from qpw_cli._errors import InputError, suggest
from qpw_cli.solver.methods import _algorithm_1, _general_purpose, _rivals
from qpw_cli.solver.methods._method import Generator, Method

METHODS: dict[str, Generator | None] = {
    "qpwaws": _algorithm_1.qpwaws,
    "qpwa": _algorithm_1.qpwa,
    "certified": None,  # compiled code, not a generator
    "perturbed": _rivals.perturbed,
    "smoothed": _rivals.smoothed,
    "dropped": _rivals.dropped,
    "best_point": _rivals.best_point,
    "optimal_escape": _rivals.optimal_escape,
    "relaxed": _rivals.relaxed,
    "nesterov": _rivals.nesterov,
    "newton": _general_purpose.newton,
    "anderson": _general_purpose.anderson,
    "lbfgs": _general_purpose.lbfgs,
}
# The names that a plug-in may not use. It may use those that were added after plug-ins were
# released, and its method then takes the place of the built-in one.
RESERVED_NAMES = frozenset(METHODS) - {"newton", "anderson", "lbfgs"}

_CONSTANTS = {"true": True, "false": False, "none": None}


def as_method(
    value: object, plugins: Mapping[str, Generator] | None = None, where: str = "method"
) -> Method:
    """Return the method that `value` stands for, or raise `InputError`.

    Args:
        value: A `Method`, a generator function, or text such as ``relaxed:omega=1.5``.
        plugins: The methods of the plug-ins, by name. A command passes this even when it is empty,
            and the error for an unknown name then mentions --plugin.
        where: The argument, flag or config line that gave the value, for errors.
    """
    if isinstance(value, Method):
        return value
    if callable(value):
        function = getattr(value, "func", value)  # a functools.partial has no name of its own
        return Method.create(getattr(function, "__name__", "given"), value, {}, is_users=True)
    if isinstance(value, str) and value in RESERVED_NAMES:  # spares the usual call the parsing
        return Method.create(value, METHODS[value], {}, is_users=False)

    known = {**METHODS, **(plugins or {})}
    name, *assignments = (part.strip() for part in re.split("[:,]", str(value)))
    if name not in known:
        remedy = suggest(name, known)
        if plugins is not None:
            remedy += " A method of your own needs --plugin FILE."
        raise InputError(f"{where} cannot be {value!r}. {remedy}")
    try:
        settings = _parse_settings(name, known[name], assignments)
    except ValueError as error:
        raise InputError(f"{where} cannot be {value!r}. {error}") from None
    label = ":".join([name, *assignments])
    return Method.create(label, known[name], settings, is_users=name in (plugins or {}))


def _parse_settings(
    name: str, generator: Generator | None, assignments: list[str]
) -> dict[str, Any]:
    """Parse ``key=value`` texts into the generator's keyword arguments, or raise `ValueError`."""
    signature = inspect.signature(generator or (lambda problem, y: None))
    defaults = {
        p.name: p.default for p in signature.parameters.values() if p.kind is p.KEYWORD_ONLY
    }
    if assignments and not defaults:
        raise ValueError(
            f"{name} has no settings, since it has no keyword-only parameters. Give its name alone."
        )
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, _, text = map(str.strip, assignment.partition("="))
        if not text or key in settings:
            example = key if key in defaults else next(iter(defaults))
            raise ValueError(f"Give each setting one value, as in {name}:{example}=VALUE.")
        if key not in defaults:
            raise ValueError(f"{name} has no setting '{key}'. {suggest(key, defaults)}")
        settings[key] = _parse_value(key, text, defaults[key])
    try:
        signature.bind("problem", "y", **settings)
    except TypeError as error:
        raise ValueError(
            f"It is called as {name}(problem, y, **settings), which fails: {error}. It must take "
            "those two arguments, and each setting needs a default or a value."
        ) from None
    return settings


def _parse_value(key: str, text: str, default: object) -> object:
    """Parse one setting as a number, true, false, none or text, as its default's type allows."""
    if isinstance(default, str):
        return text
    value = _parse_literal(text, allow_int=not isinstance(default, float))
    if isinstance(default, bool) and not isinstance(value, bool):
        raise ValueError(f"{key} must be true or false.")
    if isinstance(default, int | float) and isinstance(value, str):
        raise ValueError(f"{key} must be a number.")
    return value


def _parse_literal(text: str, allow_int: bool) -> object:
    if allow_int:
        with suppress(ValueError):
            return int(text)
    with suppress(ValueError):
        return float(text)
    return _CONSTANTS.get(text.lower(), text)
