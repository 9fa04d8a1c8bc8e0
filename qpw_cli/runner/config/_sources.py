"""Parse the data sets that a config or the flags name, and the settings for reading them."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from qpw_cli import data
from qpw_cli._errors import InputError, suggest
from qpw_cli.data import FileSettings, PointSettings, TableSettings
from qpw_cli.experiments import Settings, SourceKind
from qpw_cli.runner.config._values import MAX_CELLS, one_value, require_known
from qpw_cli.runner.config._yaml import Key, Layer, Tree

# The config key that lists each kind of source.
SOURCE_KEYS = {"market": "datasets", "points": "points", "family": "family"}
# The config keys that list files, each with the settings for reading those files.
READ_SETTINGS: dict[str, type[TableSettings]] = {"datasets": FileSettings, "points": PointSettings}
READ_SETTING_NAMES = {name for model in READ_SETTINGS.values() for name in model.model_fields}
SUBSET_SETTINGS = ("since", "until", "assets")  # the only ones that apply to a named data set
# Added to the name of a subset of a named data set, so that it is never mistaken for the whole.
PART_SUFFIX = " (part)"

Model = TypeVar("Model", bound=Settings)


@dataclass(frozen=True)
class Source:
    """A named data set, a family of generated problems, or a path and how to read it."""

    name: str  # in the results
    path: Path | None = None
    read_settings: TableSettings | None = None
    kind: SourceKind = "market"
    dataset: str | None = None  # the named data set of which this is a subset
    # The message to raise if the path does not exist. It is deferred, because `verify` looks for
    # the file elsewhere, and a flag may give a data set's name in place of a path.
    path_error: str | None = field(default=None, compare=False)

    def resolved(self) -> str | dict[str, Any]:
        """Return the entry of a config that describes this source."""
        if self.read_settings is None:
            return self.name
        entry = {"name": self.name, "path": str(self.path)} if self.path else {"name": self.dataset}
        settings = self.read_settings.model_dump(mode="json")
        if settings.get("duplicates") == "error":  # so that it equals the entry of older releases
            del settings["duplicates"]
        return entry | {key: value for key, value in settings.items() if value not in (None, [])}


def settings_from(model: type[Model], *layers: Layer) -> Model:
    """Return the settings of `model` in the layers. A later layer overrides an earlier one."""
    values = {}
    for layer in layers:
        for key, tree in layer.items():
            if key in model.model_fields:
                values[str(key)] = one_value(model, key, tree)
    return model(**values)


def parse_sources(key: Key, tree: Tree, base: Path, top: Layer, flags: Layer) -> list[Source]:
    """Return the sources under the key `datasets` or `points`, with paths relative to `base`.

    A source's own settings override those at the `top` of the config, and `flags` override both.
    """
    items = tree if isinstance(tree, list) else [tree]
    if len(items) > MAX_CELLS:
        raise InputError(
            f"{key.where} lists {len(items):,} data sets, and the limit is {MAX_CELLS:,}. Split "
            "the study into several configs."
        )
    sources = list(dict.fromkeys(_parse_source(key, item, base, top, flags) for item in items))
    if not sources:
        raise InputError(f"{key.where} is empty. Name a data set, such as nyse_n.")
    counts = Counter(source.name for source in sources)
    for index, source in enumerate(sources):
        # Files with the same name in different folders are called by their paths.
        if counts[source.name] > 1 and source.path and source.path.stem == source.name:
            sources[index] = replace(source, name=str(source.path))
    return sources


def _parse_source(key: Key, tree: Tree, base: Path, top: Layer, flags: Layer) -> Source:
    model = READ_SETTINGS[key]
    own = tree if isinstance(tree, dict) else {}
    require_known(own, ["name", "path", *model.model_fields], "a key of a data set")
    settings = settings_from(model, top, own, flags)

    fields: dict[str, Tree] = {str(name): value for name, value in own.items()}
    name = fields.get("name")
    location = (fields.get("path") or name) if own else tree
    if not isinstance(location, str) or not location or not isinstance(name, str | None):
        raise InputError(
            f"{key.where}: each data set must be a name, a path, or a mapping with a 'path'."
        )
    if key == "datasets" and location in data.DATASETS and "path" not in fields:
        subset = {setting: getattr(settings, setting) for setting in SUBSET_SETTINGS}
        if any(subset.values()):
            return Source(location + PART_SUFFIX, None, FileSettings(**subset), dataset=location)
        return Source(location)

    location, sheet = data.split_name(location, base)
    if sheet:
        settings = settings.model_copy(update={"sheet": sheet})
    # Unlike those of Path, these functions raise nothing for text that cannot be a path.
    path = base / os.path.expanduser(location)  # noqa: PTH111
    path_error = None
    if not os.path.exists(path):  # noqa: PTH110
        remedy = _remedy_for_missing(location, base)
        path_error = f"{key.where}: '{path}' is neither a data set nor a file. {remedy}"
    if name in data.DATASETS:
        raise InputError(
            f"{key.where}: '{name}' names a published data set. Give {location} another name."
        )
    kind: SourceKind = "market" if key == "datasets" else "points"
    if not name:
        name = f"{_default_name(path)}#{sheet}" if sheet else _default_name(path)
    return Source(name, path, settings, kind, path_error=path_error)


def _remedy_for_missing(location: str, base: Path) -> str:
    looks_like_a_name = Path(location).name == location and not Path(location).suffix
    if looks_like_a_name:
        return suggest(location, data.DATASETS)
    return "Check the path." if base == Path() else "A path in a config is relative to the config."


def _default_name(path: Path) -> str:
    """Return the name of a file without its suffixes, marked if a named data set has it too."""
    name = path.resolve().name
    if not os.path.isdir(path):  # noqa: PTH112
        name = Path(name.removesuffix(".gz")).stem
    return f"{name} (file)" if name in data.DATASETS else name
