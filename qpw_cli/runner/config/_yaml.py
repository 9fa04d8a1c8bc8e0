"""Read YAML with every scalar left as text, and every key knowing its line.

PyYAML's own reading makes 1e-9 text, 010 eight, 1:2:0.1 a number in base 60 and the name NO false.
Here the setting that receives a scalar decides what it is, just as for a flag.
"""

from pathlib import Path
from typing import Self

import yaml

from qpw_cli._errors import InputError

_MOST_BYTES = 2**20
_MOST_NODES = 500_000  # aliases can make a small file stand for a huge one


class Key(str):
    """A key, and how an error should name it: by file and line, or as a flag."""

    where: str

    @classmethod
    def at(cls, text: str, where: str) -> Self:
        key = cls(text)
        key.where = where
        return key


Tree = str | None | list["Tree"] | dict[Key, "Tree"]


class _Reader:
    def __init__(self, source: str) -> None:
        self.source, self.nodes = source, 0

    def tree(self, node: yaml.Node) -> Tree:
        self.nodes += 1
        if self.nodes > _MOST_NODES:
            raise RecursionError
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.tree(item) for item in node.value]
        return None if node.tag.endswith(":null") else str(node.value).strip()

    def mapping(self, node: yaml.MappingNode) -> dict[Key, Tree]:
        merged: dict[Key, Tree] = {}
        own: dict[Key, Tree] = {}
        for name, value in node.value:
            line = f"{self.source}, line {name.start_mark.line + 1}"
            if not isinstance(name, yaml.ScalarNode):
                raise InputError(f"{line}: a key must be a plain name.")
            key, tree = Key.at(name.value.strip(), f"{line}: '{name.value}'"), self.tree(value)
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
    """What JSON holds, as if it had been read from YAML."""
    if isinstance(value, dict):
        return {Key.at(key, f"{where}: '{key}'"): as_tree(v, where) for key, v in value.items()}
    if isinstance(value, list):
        return [as_tree(item, where) for item in value]
    return None if value is None else str(value)


def read_yaml(path: Path) -> Tree:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise InputError(f"{path} is over 1 MiB, too large for a config. Is it a data file?")
        node = yaml.compose(content, yaml.SafeLoader)
        return None if node is None else _Reader(str(path)).tree(node)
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
