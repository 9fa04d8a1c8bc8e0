"""Load the files that `--plugin` names. Nothing else in qpw runs a user's code."""

import ast
import hashlib
import importlib.util
import inspect
import json
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from qpw_cli import solver
from qpw_cli._errors import InputError
from qpw_cli._text import listed


@dataclass(frozen=True)
class Plugins:
    methods: dict[str, "solver.Generator"] = field(default_factory=dict)
    records: list[dict[str, Any]] = field(default_factory=list)  # for the manifest, one a file
    modules: set[str] = field(default_factory=set)  # the files', and the user's that they import

    def unused(self, chosen: Iterable["solver.Method"]) -> list[str]:
        """A warning, if there are plug-ins and none of their methods is chosen."""
        idle = bool(self.methods) and not any(method.own for method in chosen)
        return [f"--plugin has no effect without --method {listed(self.methods)}."] * idle

    def digest(self) -> str:
        """Of all the user's code that a method can reach."""
        parts = [[record["sha256"], *record["imports"].values()] for record in self.records]
        return _sha256(json.dumps(sorted(parts)).encode())


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _imported_names(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # running the file reports it
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _own_files(name: str) -> dict[str, Path]:
    """The source of a module or a package, by relative path, unless it is an installed library."""
    if name in sys.stdlib_module_names or name in ("qpw_cli", "__main__"):
        return {}
    spec = PathFinder.find_spec(name) or importlib.util.find_spec(name)
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    return {
        file.relative_to(place.parent).as_posix(): file
        for place in map(Path, places or ())
        if not {"site-packages", "dist-packages"} & set(place.parts)
        for file in (
            [place] if place.is_file() else sorted(place.rglob("*.py")) if place.name else ()
        )
    }


def _follow_imports(source: bytes, modules: set[str], digests: dict[str, str]) -> None:
    for name in _imported_names(source):
        for relative, file in _own_files(name).items():
            modules.add(name)
            if relative not in digests:
                content = file.read_bytes()
                digests[relative] = _sha256(content)
                _follow_imports(content, modules, digests)


def _execute(path: Path, source: bytes, module: ModuleType) -> None:
    # A helper's bytecode could outlive an edit made within the same second.
    writes, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        raise InputError(
            f"{path}{f', line {line}' if line else ''}: the plug-in cannot be loaded: "
            f"{type(error).__name__}: {error}"
        ) from error
    finally:
        sys.dont_write_bytecode = writes


def _load(path: Path, plugins: Plugins) -> None:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"--plugin: cannot read {path}: {error.strerror}. Name a Python file."
        ) from None
    if any(record["sha256"] == _sha256(source) for record in plugins.records):
        return
    sys.path.append(str(path.resolve().parent))  # last, so that it shadows no library of ours
    importlib.invalidate_caches()
    imports: dict[str, str] = {}
    _follow_imports(source, plugins.modules, imports)
    module = ModuleType(f"qpw_plugin_{_sha256(source)[:16]}")
    module.__file__ = str(path)
    plugins.modules.add(module.__name__)
    sys.modules[module.__name__] = module
    _execute(path, source, module)

    methods = {
        name: value
        for name, value in vars(module).items()
        if inspect.isfunction(value)
        and inspect.isgeneratorfunction(inspect.unwrap(value))
        and value.__module__ == module.__name__
        and not name.startswith("_")
    }
    if not methods:
        raise InputError(
            f"{path} defines no method. A method is a function of (problem, y) that yields each "
            "iterate, and whose name does not start with an underscore."
        )
    if taken := sorted(methods.keys() & {*solver.METHODS, *plugins.methods}):
        raise InputError(f"{path}: there already is a method called '{taken[0]}'. Rename yours.")
    plugins.methods.update(methods)
    plugins.records.append(
        {"path": str(path), "sha256": _sha256(source), "methods": list(methods), "imports": imports}
    )


@contextmanager
def open_plugins(paths: Sequence[Path] | None) -> Iterator[Plugins]:
    """Run each file, and keep it and the modules beside it importable until the work is done."""
    plugins, search_path, before = Plugins(), list(sys.path), set(sys.modules)
    try:
        for path in paths or ():
            _load(path.expanduser(), plugins)
        yield plugins
    finally:
        sys.path[:] = search_path
        for name in set(sys.modules) - before:
            if name.partition(".")[0] in plugins.modules:
                del sys.modules[name]
