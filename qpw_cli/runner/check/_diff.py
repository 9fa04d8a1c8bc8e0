"""What differs between two results folders: settings, data, versions and numbers."""

import csv
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qpw_cli import report
from qpw_cli._errors import InputError
from qpw_cli._text import counted, listed
from qpw_cli.experiments import EXPERIMENTS
from qpw_cli.runner.check._differences import TOLERANCE, Differences, rounded_alike
from qpw_cli.runner.check._reread import Cells, read_entries
from qpw_cli.runner.results._manifest import DamagedManifestError, Manifest, Run, read_manifest

ROWS, TABLES = (".csv",), (".md", ".tex")


@dataclass(frozen=True)
class Findings:
    agree: bool
    headline: str
    lines: dict[str, list[str]]  # under their headings


def open_results(folder: Path) -> Manifest:
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Name one that holds a manifest.json.")
    try:
        return read_manifest(folder)
    except DamagedManifestError as error:
        raise InputError(f"{error} Name a results folder, or restore that file.") from None


def compare_files(
    found: Differences,
    folders: tuple[Path, Path],
    owners: Mapping[str, str],
    counts: Callable[[str, Cells], bool] = lambda name, row: True,
    may_grow: Callable[[str], bool] = lambda name: False,
) -> None:
    """The rows, and then the tables of each experiment whose rows agree."""

    def compare(name: str, read: Callable[[Path], list[Cells]], **rules: Any) -> None:
        sides = []
        for folder, side in zip(folders, found.sides, strict=True):
            try:
                sides.append([row for row in read(folder / name) if counts(name, row)])
            except FileNotFoundError:
                return found.add(name, f"there is no such file {side}")
            except (OSError, csv.Error) as error:
                return found.add(name, f"it cannot be read {side}: {error}")
        return found.compare(name, sides[0], sides[1], **rules)

    for name in (name for name in owners if name.endswith(ROWS)):
        compare(name, report.read_rows, b_may_grow=may_grow(name))
    differing = {owners[name] for name in found.lines}
    alike = partial(rounded_alike, np.array(found.inexact, dtype=float))
    for name, owner in owners.items():
        if name.endswith(TABLES) and owner not in differing:
            compare(name, read_entries, agree=alike)


def _settings(run: Run, experiment: str) -> dict[str, Any]:
    """With a data set's own settings beside the experiment's."""
    fields = EXPERIMENTS[experiment].cell.model_fields if experiment in EXPERIMENTS else {}
    defaults = {name: field.default for name, field in fields.items()}  # for settings added since
    settings = defaults | run.config.experiments[experiment]
    for key in ("datasets", "points"):
        sources = settings.get(key)
        for source in sources if isinstance(sources, list) else ():
            if isinstance(source, dict):
                own = (item for item in source.items() if item[0] != "name")
                settings |= {f"{name} of {source.get('name')}": value for name, value in own}
        if isinstance(sources, list):
            settings[key] = [s.get("name") if isinstance(s, dict) else s for s in sources]
    return settings


def _data(run: Run, experiment: str) -> dict[str, str]:
    settings = _settings(run, experiment)
    used = [settings.get(key) or [] for key in ("datasets", "points")]
    return {
        name: f"SHA-256 {each.sha256[:12]}"
        for name, each in run.data.items()
        if any(name in names or name.removesuffix(" (part)") in names for names in used)
    }


def versions_of(run: Run) -> dict[str, str | None]:
    plugins = {
        f"the plug-in {name}": f"SHA-256 {sha[:12]}"
        for plugin in run.plugins
        for name, sha in {Path(plugin.path).name: plugin.sha256, **plugin.imports}.items()
    }
    code = {"commit": run.commit and run.commit[:12], "source": f"SHA-256 {run.source_sha256[:12]}"}
    return {**run.versions, **code, "CPU": run.cpu, **plugins}


def changes(a: Mapping[str, Any], b: Mapping[str, Any], sides: tuple[str, str]) -> Iterator[str]:
    def text(value: Any) -> str:
        return (
            f"[{listed(value)}]" if isinstance(value, list) else "unset" if value is None else value
        )

    for key in {**a, **b}:
        if a.get(key) != b.get(key):
            yield f"{key} is {text(a.get(key))} {sides[0]} and {text(b.get(key))} {sides[1]}"


def diff(first: Path, second: Path) -> Findings:
    """They agree if their data and their numbers do, whatever code or computer made them."""
    manifests, sides = (open_results(first), open_results(second)), ("in A", "in B")
    a, b = ({name: run for run in m.runs for name in run.config.experiments} for m in manifests)
    lines: dict[str, list[str]] = {"Settings": [], "Data": [], "Versions": []}
    for name in {**a, **b}:
        if name not in a or name not in b:
            lines["Settings"].append(f"{name} is only {sides[name in b]}")
            continue
        settings = changes(_settings(a[name], name), _settings(b[name], name), sides)
        lines["Settings"] += [f"{name}: {line}" for line in settings]
        lines["Data"] += changes(_data(a[name], name), _data(b[name], name), sides)
        lines["Versions"] += changes(versions_of(a[name]), versions_of(b[name]), sides)
    lines = {heading: list(dict.fromkeys(each)) for heading, each in lines.items()}

    found = Differences(sides)
    compare_files(found, (first, second), manifests[0].owners | manifests[1].owners)
    if found.lines:
        headline = f"The results differ, in {counted(len(found.lines), 'file')}."
    elif lines["Data"]:
        headline = "The numbers agree, but the data differ."
    else:
        headline = f"The numbers agree: each of {found.entries:,} entries {TOLERANCE}."
    return Findings(not (found.lines or lines["Data"]), headline, lines | found.lines)
