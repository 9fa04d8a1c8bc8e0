"""The values of a setting: one, a list or a range, from a config or from a flag."""

from decimal import Decimal, DecimalException
from functools import cache
from typing import Annotated, Any, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError

from qpw_cli._errors import InputError, suggest
from qpw_cli.experiments import Settings
from qpw_cli.runner.config._yaml import Key, Tree

MAX_CELLS = 100_000  # every row is held in memory, and a larger grid is usually a mistyped step


def flag_key(name: str) -> Key:
    return Key.at(name, f"--{name.replace('_', '-')}")


def require_known(tree: dict[Key, Tree], known: list[str], what: str) -> None:
    for key in tree:
        if key not in known:
            raise InputError(f"{key.where} is not {what}. {suggest(key, known)}")


def _range(key: Key, first: Tree, last: Tree, step: Tree = None) -> list[str]:
    """Decimal arithmetic, so that 1.1 to 1.9 by 0.1 is exactly the nine decimals."""
    try:
        low, high, stride = (Decimal(str(part)) for part in (first, last, step or 1))
        steps = (high - low) / stride
        misses = (
            steps.is_finite() and steps != steps.to_integral_value() and (steps < 1 or not step)
        )
        if not (steps.is_finite() and stride.is_finite()) or steps < 0 or misses:
            raise DecimalException
    except DecimalException:
        raise InputError(
            f"{key.where}: cannot count from {first} to {last} by {step or 1}. Give three numbers, "
            "with a step that leads from the first to the last."
        ) from None
    if steps >= MAX_CELLS:
        raise InputError(
            f"{key.where}: the range has {steps + 1:.6g} values, and a grid may have "
            f"{MAX_CELLS:,} cells. Take a longer step."
        )
    return [str(low + n * stride) for n in range(int(steps) + 1)]


def _texts(key: Key, tree: Tree, ranges: bool) -> list[str | None]:
    if isinstance(tree, list):
        texts: list[str | None] = []
        for item in tree:
            texts += _texts(key, item, ranges)
            if len(texts) > MAX_CELLS:
                raise InputError(f"{key.where} has more than {MAX_CELLS:,} values. Give fewer.")
        return texts
    if isinstance(tree, dict):
        require_known(tree, ["from", "to", "step"], "part of a range")
        parts: dict[str, Tree] = {str(name): part for name, part in tree.items()}
        if not parts.keys() >= {"from", "to"}:
            raise InputError(f"{key.where}: a range needs 'from' and 'to', and usually a 'step'.")
        return [*_range(key, parts["from"], parts["to"], parts.get("step"))]
    if ranges and tree is not None and tree.count(":") in (1, 2):
        return [*_range(key, *tree.split(":"))]
    return [tree]


@cache
def _adapter(model: type[Settings], name: str) -> TypeAdapter[Any]:
    field = model.model_fields[name]
    kind: Any = (
        Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation
    )
    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))


def one_value(model: type[Settings], key: Key, tree: Tree) -> Any:
    """A scalar or a list of names, converted and checked as the field `key` of `model` says."""
    items = tree if isinstance(tree, list) else [tree]
    if get_origin(model.model_fields[key].annotation) is tuple and all(
        isinstance(item, str) for item in items
    ):
        return tuple(items)
    if len(items) != 1 or isinstance(tree := items[0], list | dict):
        raise InputError(f"{key.where} takes one value, not several.")
    try:
        return _adapter(model, str(key)).validate_python(tree)
    except ValidationError as failure:
        error, field = failure.errors()[0], model.model_fields[key]
    if error["type"] == "literal_error":
        kinds = (field.annotation, *get_args(field.annotation))
        remedy = suggest(tree, [c for kind in kinds for c in get_args(kind) if isinstance(c, str)])
    elif "," in str(tree):
        remedy = "Write a decimal point, or a list in square brackets."
    elif "less_than" in error["type"] or "greater_than" in error["type"]:
        words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
        limits = [
            f"{word} {getattr(limit, name):g}"
            for limit in field.metadata
            for name, word in words.items()
            if hasattr(limit, name)
        ]
        remedy = f"It must be {' and '.join(limits)}."
    else:
        remedy = error["msg"].replace("Input should", "It must").split(", unable")[0] + "."
    raise InputError(f"{key.where} cannot be {'empty' if not tree else repr(tree)}. {remedy}")


def axis_values(model: type[Settings], key: Key, tree: Tree) -> list[Any]:
    """The distinct values of an axis, in the order given."""
    if not (texts := _texts(key, tree, model.model_fields[key].annotation is not str)):
        raise InputError(f"{key.where} has no values. Give at least one.")
    return list(dict.fromkeys(one_value(model, key, text) for text in texts))
