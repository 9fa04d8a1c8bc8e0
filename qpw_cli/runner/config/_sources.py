"""The data sets that a config or the flags name."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field

from qpw_cli import data
from qpw_cli._errors import InputError, suggest
from qpw_cli.experiments import Settings, SourceKind
from qpw_cli.runner.config._values import one_value, require_known
from qpw_cli.runner.config._yaml import Key, Tree


class TableSettings(Settings):
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: '.' or ','.")
    sheet: str | None = Field(None, description="A workbook's sheet, or a MAT-file's variable.")


class FileSettings(TableSettings):
    values: data.Values | None = Field(
        None, description="What a file holds: prices, relatives, returns or percent."
    )
    missing: data.Missing = Field("carry", description="At a gap: carry, drop-assets or error.")
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="Of 01/02/2024: dmy or mdy.")
    date_column: str | None = Field(None, description="The column of dates, by name or number.")
    asset_column: str | None = Field(None, description="The column that names each row's asset.")
    value_column: tuple[str, ...] = Field((), description="The column of quotes, or one an asset.")
    since: str | None = Field(None, description="The first date whose quotes count: 2020-01-31.")
    until: str | None = Field(None, description="The last date whose quotes count.")
    assets: tuple[str, ...] = Field((), description="The assets to keep, by default all.")


class PointSettings(TableSettings):
    columns: tuple[str, ...] = Field(
        (), description="The coordinates, by default all columns of numbers."
    )
    weights: str | None = Field(None, description="The column of weights, by name or number.")
    group_by: str | None = Field(None, description="A column of labels, for one median a label.")
    na: tuple[str, ...] = Field(
        (), description="Leave out the rows that hold this. Repeat it for several."
    )


# The keys that name files, and the settings by which each kind is read.
READERS: dict[str, type[TableSettings]] = {"datasets": FileSettings, "points": PointSettings}
READING = {name for model in READERS.values() for name in model.model_fields}
SELECTING = ("since", "until", "assets")  # these apply to a named data set too
Model = TypeVar("Model", bound=TableSettings)


@dataclass(frozen=True)
class Source:
    """A named data set, a family of problems, or a path and how to read it."""

    name: str
    path: Path | None = None
    reading: TableSettings | None = None
    kind: SourceKind = "market"
    dataset: str | None = None  # the named set, where this is only a part of it
    fault: str | None = field(default=None, compare=False)  # why the path cannot be read

    def resolved(self) -> str | dict[str, Any]:
        """As a config would give it."""
        if self.reading is None:
            return self.name
        place = {"name": self.name, "path": str(self.path)} if self.path else {"name": self.dataset}
        settings = self.reading.model_dump(mode="json").items()
        return place | {k: v for k, v in settings if v not in (None, [])}


def file_settings(model: type[Model], *layers: dict[Key, Tree]) -> Model:
    """The settings for reading a file. A later layer beats an earlier one."""
    return model(
        **{
            str(key): one_value(model, key, tree)
            for layer in layers
            for key, tree in layer.items()
            if key in model.model_fields
        }
    )


def _source(
    key: Key, tree: Tree, folder: Path, defaults: dict[Key, Tree], flags: dict[Key, Tree]
) -> Source:
    own, model = tree if isinstance(tree, dict) else {}, READERS[key]
    require_known(own, ["name", "path", *model.model_fields], "a key of a data set")
    reading = file_settings(model, defaults, own, flags)
    parts: dict[str, Tree] = {str(name): part for name, part in own.items()}
    name, given = parts.get("name"), parts.get("path") if own else tree
    text = given or name
    if not isinstance(text, str) or not text or not isinstance(name, str | None):
        raise InputError(
            f"{key.where}: each data set must be a name, a path, or a mapping with a 'path'."
        )
    if text in data.DATASETS and "path" not in parts and key == "datasets":
        part = FileSettings(**{name: getattr(reading, name) for name in SELECTING})
        # A part of a published set is never mistaken for the whole.
        return (
            Source(text)
            if not any(part.model_dump(include={*SELECTING}).values())
            else Source(f"{text} (part)", None, part, dataset=text)
        )
    path = folder / Path(text).expanduser()
    fault = None
    if not path.exists():
        like_a_name = Path(text).name == text and not path.suffix
        remedy = suggest(text, data.DATASETS) if like_a_name else "Check the path."
        if not like_a_name and folder != Path():
            remedy = "A path in a config is relative to the config."
        fault = f"{key.where}: '{path}' is neither a data set nor a file. {remedy}"
    if name in data.DATASETS:
        raise InputError(
            f"{key.where}: '{name}' names a published data set. Call {text} otherwise."
        )
    whole = path.resolve().name
    stem = whole if path.is_dir() else Path(whole.removesuffix(".gz")).stem
    # A user's file is never mistaken for the published set that it is named after.
    name = name or (f"{stem} (file)" if stem in data.DATASETS else stem)
    return Source(name, path, reading, "market" if key == "datasets" else "points", fault=fault)


def read_sources(
    key: Key, tree: Tree, folder: Path, defaults: dict[Key, Tree], flags: dict[Key, Tree]
) -> list[Source]:
    """The sources under the key `datasets` or `points`, with paths taken from `folder`."""
    items = tree if isinstance(tree, list) else [tree]
    sources = list(dict.fromkeys(_source(key, item, folder, defaults, flags) for item in items))
    if not sources:
        raise InputError(f"{key.where} is empty. Name a data set, such as nyse_n.")
    names = [source.name for source in sources]
    # Files of one name in different folders go by their paths.
    return [
        replace(source, name=str(source.path))
        if names.count(source.name) > 1 and source.path and source.path.stem == source.name
        else source
        for source in sources
    ]
