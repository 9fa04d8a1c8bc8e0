"""Parse the value of a setting, from a config or a flag: one value, a list or a range."""

from decimal import Decimal, DecimalException
from functools import cache
from typing import Annotated, Any, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from qpw_cli._errors import InputError, suggest
from qpw_cli._settings import Settings, choices_of
from qpw_cli.runner.config._yaml import Key, Layer, Tree

MAX_CELLS = 100_000  # every row is held in memory, and a larger grid is usually a mistyped step

_BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def flag_key(name: str) -> Key:
    """Return the key of a setting that errors will call by its flag, such as --max-iter."""
    return Key.at(name, f"--{name.replace('_', '-')}")


def require_known(layer: Layer, known: list[str], what: str) -> None:
    """Raise an InputError that says "KEY is not `what`" if a key is not among the `known`."""
    for key in layer:
        if key not in known:
            raise InputError(f"{key.where} is not {what}. {suggest(key, known)}")


def axis_values(model: type[Settings], key: Key, tree: Tree) -> list[Any]:
    """Return the distinct values of an axis in the order given, each checked by `one_value`."""
    is_text = model.model_fields[key].annotation is str  # in text, a colon does not mean a range
    texts = _flatten(key, tree, colon_ranges=not is_text)
    if not texts:
        raise InputError(f"{key.where} has no values. Give at least one.")
    return list(dict.fromkeys(one_value(model, key, text) for text in texts))


def one_value(model: type[Settings], key: Key, tree: Tree) -> Any:
    """Convert a scalar, or a list of names, to the type of the field `key`, and check it."""
    field = model.model_fields[key]
    items = tree if isinstance(tree, list) else [tree]
    if get_origin(field.annotation) is tuple and all(isinstance(item, str) for item in items):
        return tuple(items)
    if len(items) != 1 or isinstance(items[0], list | dict):
        raise InputError(f"{key.where} takes one value, not several.")
    text = items[0]
    try:
        return _validator(model, str(key)).validate_python(text)
    except ValidationError as error:
        shown = repr(text) if text else "empty"
        if "," in str(text) and key.where.startswith("--"):  # a flag for a list is already split
            raise InputError(
                f"{key.where} cannot be {shown}. Give one value, with a point for any decimals."
            ) from None
        raise InputError(f"{key.where} cannot be {shown}. {_remedy(error, field, text)}") from None


@cache
def _validator(model: type[Settings], name: str) -> TypeAdapter[Any]:
    """Return a validator for one field of a model: its type together with its bounds."""
    field = model.model_fields[name]
    annotation: Any = field.annotation
    if field.metadata:
        annotation = Annotated[(annotation, *field.metadata)]
    return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False))


def _remedy(error: ValidationError, field: FieldInfo, text: str | None) -> str:
    """Return a sentence that says what the field would accept in place of `text`."""
    details = error.errors()[0]
    if details["type"] == "literal_error":
        return suggest(text, choices_of(field))
    if "," in str(text):
        return "Write a decimal point, or a list in square brackets."
    if "less_than" in details["type"] or "greater_than" in details["type"]:
        bounds = [
            f"{words} {getattr(constraint, bound):g}"
            for constraint in field.metadata
            for bound, words in _BOUND_WORDS.items()
            if hasattr(constraint, bound)
        ]
        return f"It must be {' and '.join(bounds)}."
    # For example, "Input should be a valid integer, unable to parse string as an integer".
    return details["msg"].replace("Input should", "It must").split(", unable")[0] + "."


def _flatten(key: Key, tree: Tree, colon_ranges: bool) -> list[str | None]:
    """Return the scalars of `tree` in one list, with each range replaced by its values."""
    if isinstance(tree, list):
        texts: list[str | None] = []
        for item in tree:
            texts += _flatten(key, item, colon_ranges)
            if len(texts) > MAX_CELLS:
                raise InputError(f"{key.where} has more than {MAX_CELLS:,} values. Give fewer.")
        return texts
    if isinstance(tree, dict):
        require_known(tree, ["from", "to", "step"], "part of a range")
        parts: dict[str, Tree] = {str(name): part for name, part in tree.items()}
        if "from" not in parts or "to" not in parts:
            raise InputError(f"{key.where}: a range needs 'from' and 'to', and usually a 'step'.")
        return _range_values(key, parts["from"], parts["to"], parts.get("step"))
    if colon_ranges and tree is not None and tree.count(":") in (1, 2):
        return _range_values(key, *tree.split(":"))
    return [tree]


def _range_values(key: Key, first: Tree, last: Tree, step: Tree = None) -> list[str | None]:
    """Return first, first + step, ... up to last, in decimal arithmetic so that each is exact."""
    invalid = InputError(
        f"{key.where}: cannot count from {first} to {last} by {step or 1}. Give three numbers, "
        "with a step that leads from the first to the last."
    )
    try:
        start, stop, increment = (Decimal(str(part)) for part in (first, last, step or 1))
        steps = (stop - start) / increment
    except DecimalException:
        raise invalid from None
    if not (steps.is_finite() and increment.is_finite()) or steps < 0:
        raise invalid
    # A range may stop short of `last`, but only if its step was given and fits at least once.
    reaches_last = steps == steps.to_integral_value()
    if not reaches_last and (not step or steps < 1):
        raise invalid
    if steps >= MAX_CELLS:
        raise InputError(
            f"{key.where}: the range has {steps + 1:.6g} values, but a grid may have at most "
            f"{MAX_CELLS:,} cells. Use a larger step."
        )
    return [str(start + n * increment) for n in range(int(steps) + 1)]
