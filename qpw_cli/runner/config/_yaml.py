"""Read YAML, leaving every scalar as text and recording the line of every key.

PyYAML would read 1e-9 as text, 010 as eight, 1:2:0.1 as a number in base 60, and NO as false.
Here the setting that receives a scalar converts it, exactly as it does for a flag.
"""

import codecs
import re
from pathlib import Path
from typing import Self

import yaml

from qpw_cli._errors import InputError

_MAX_BYTES = 2**20  # a larger file is probably data, passed by mistake
_MAX_NODES = 500_000  # aliases can make a small file expand into a huge tree
_MAX_DEPTH = 100  # a config needs about five levels, and thousands overflow libyaml's stack
# libyaml is ten times as fast, but PyYAML can be built without it.
_LOADER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
_BACKSLASHES = "Put text that has backslashes in single quotes."

# Text that is pasted from a web page has no-break and other typographic spaces.
_SPACES = "\u00a0\u2000-\u200a\u202f\u3000"
_QUOTED_OR_SEPARATING = re.compile(
    rf"""(?P<quoted>"[^"\n]*"|'[^'\n]*')"""
    rf"|^[- {_SPACES}]+"  # an indentation, with the dashes of lists
    rf"|(?<=[:,\[\]{{}}\"'])[ {_SPACES}]+"  # after punctuation
    rf"|[{_SPACES}](?=#)",  # before a comment
    re.MULTILINE,
)


class Key(str):
    """The name of a setting, together with where the user wrote it."""

    where: str  # for errors: a file, a line and the key, or else a flag

    @classmethod
    def at(cls, text: str, where: str) -> Self:
        key = cls(text)
        key.where = where
        return key


Tree = str | None | list["Tree"] | dict[Key, "Tree"]
Layer = dict[Key, Tree]  # one set of settings, such as the flags or the top level of a config


class _TreeBuilder:
    """Converts PyYAML's nodes to a `Tree`. `source` is the name of the file, for errors."""

    def __init__(self, source: str) -> None:
        self.source, self.nodes = source, 0

    def tree(self, node: yaml.Node) -> Tree:
        self.nodes += 1
        if self.nodes > _MAX_NODES:
            raise RecursionError  # reported in the same way as an alias that contains itself
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.tree(item) for item in node.value]
        if "\0" in node.value:  # from an escape. No name or path can hold it
            line = f"{self.source}, line {node.start_mark.line + 1}"
            raise InputError(f"{line}: a value has a null character. {_BACKSLASHES}")
        return None if node.tag.endswith(":null") else str(node.value).strip()

    def mapping(self, node: yaml.MappingNode) -> Layer:
        merged: Layer = {}  # from YAML's merge key, `<<`
        own: Layer = {}
        for name, value in node.value:
            line = f"{self.source}, line {name.start_mark.line + 1}"
            if not isinstance(name, yaml.ScalarNode):
                raise InputError(f"{line}: a key must be a plain name.")
            key = Key.at(name.value.strip(), f"{line}: '{name.value}'")
            tree = self.tree(value)
            if name.tag.endswith(":merge"):
                for part in reversed(tree if isinstance(tree, list) else [tree]):
                    if not isinstance(part, dict):
                        raise InputError(f"{key.where} can merge only mappings.")
                    merged |= part
            elif key in own:
                raise InputError(f"{key.where} is given twice. Keep one of them.")
            else:
                own[key] = tree
        return {key: tree for key, tree in merged.items() if key not in own} | own


def as_tree(value: object, where: str) -> Tree:
    """Convert parsed JSON to a `Tree`, as if it had been read from the YAML file `where`."""
    if isinstance(value, dict):
        return {Key.at(key, f"{where}: '{key}'"): as_tree(v, where) for key, v in value.items()}
    if isinstance(value, list):
        return [as_tree(item, where) for item in value]
    return None if value is None else str(value)


def _with_plain_spaces(text: str) -> str:
    """Make each typographic space a plain one where it separates the parts of the YAML."""
    space = re.compile(f"[{_SPACES}]")
    if not space.search(text):
        return text
    return _QUOTED_OR_SEPARATING.sub(lambda m: m["quoted"] or space.sub(" ", m[0]), text)


def _check_depth(text: str) -> None:
    """Raise a RecursionError if the YAML is nested too deeply to be composed safely."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > _MAX_DEPTH:
            raise RecursionError


def _describe_error(error: yaml.MarkedYAMLError, path: Path, text: str) -> str:
    """Return the message for a syntax error, with its line and the likely remedy."""
    problem = ", ".join(filter(None, (error.context, error.problem)))
    if error.problem_mark is None:
        return f"{path}: {problem}. Correct the YAML."
    if error.context_mark and "simple key" in problem:  # noticed only on the line after it
        number = error.context_mark.line + 1
        return f"{path}, line {number} is no setting. Put a colon and a space after its key."
    number = error.problem_mark.line + 1
    line = "".join(re.split(r"\r\n?|\n", text)[number - 1 : number])
    remedy = "Correct the YAML."
    if re.match(r" *\t", line):
        remedy = "Indent with spaces."
    elif "escape" in problem or "hexdecimal" in problem:  # as libyaml spells it
        remedy = _BACKSLASHES
    elif line.lstrip().startswith("```"):
        remedy = "Delete the lines that start with ```, which belong to Markdown."
    elif "nesting depth" in problem:  # some builds of libyaml have a limit of their own
        remedy = "It nests too deeply for a config."
    return f"{path}, line {number}: {problem}. {remedy}"


def read_yaml(path: Path) -> Tree:
    """Return the contents of a YAML file. Raise an InputError if it cannot be read."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError(f"{path} is over 1 MiB, too large for a config. Is it a data file?")
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = _with_plain_spaces(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
        _check_depth(text)
        node = yaml.compose(text, _LOADER)
        return None if node is None else _TreeBuilder(str(path)).tree(node)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (UnicodeDecodeError, yaml.reader.ReaderError) as error:
        raise InputError(f"{path} is not plain text ({error.reason}). Save it as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(_describe_error(error, path, text)) from None
    except InputError:  # a ValueError, which must not be taken for the one below
        raise
    except (OverflowError, ValueError):  # from PyYAML without libyaml
        raise InputError(f"{path} has an escape that is no character. {_BACKSLASHES}") from None
    except RecursionError:
        raise InputError(f"{path} nests or repeats itself too deeply for a config.") from None
