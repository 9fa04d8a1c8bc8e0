"""Read YAML, leaving every scalar as text and recording the line of every key.

PyYAML would read 1e-9 as text, 010 as eight, 1:2:0.1 as a number in base 60, and NO as false.
Here the setting that receives a scalar converts it, exactly as it does for a flag.
"""

from pathlib import Path
from typing import Self

import yaml

from qpw_cli._errors import InputError

_MAX_BYTES = 2**20  # a larger file is probably data, passed by mistake
_MAX_NODES = 500_000  # aliases can make a small file expand into a huge tree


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


def read_yaml(path: Path) -> Tree:
    """Return the contents of a YAML file. Raise an InputError if it cannot be read."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError(f"{path} is over 1 MiB, too large for a config. Is it a data file?")
        node = yaml.compose(content, yaml.SafeLoader)
        return None if node is None else _TreeBuilder(str(path)).tree(node)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except yaml.reader.ReaderError as error:
        raise InputError(f"{path} is not plain text ({error.reason}). Save it as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        remedy = "Indent with spaces." if r"'\t'" in str(error.problem) else "Correct the YAML."
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{path}{line}: {problem}. {remedy}") from None
    except RecursionError:
        raise InputError(f"{path} nests or repeats itself too deeply for a config.") from None
