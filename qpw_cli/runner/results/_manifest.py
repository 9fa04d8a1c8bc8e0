"""What made a results folder: for each run its config, command, code, computer and data."""

import hashlib
import json
import os
import platform
import re
import subprocess
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from qpw_cli import data
from qpw_cli._digest import source_digest
from qpw_cli._errors import InputError
from qpw_cli._resources import PACKAGE
from qpw_cli._text import listed
from qpw_cli._version import __version__
from qpw_cli.runner._plan import Input, Plan
from qpw_cli.runner.config._config import FORMAT

MANIFEST = "manifest.json"
_LIBRARIES = ("numpy", "numba", "llvmlite", "pandas", "scipy", "matplotlib")


class DamagedManifestError(InputError):
    """It is missing, or cannot be read as one of any format."""


class _Record(BaseModel):
    """A key that came after the first release has a default. Unknown keys are carried along."""

    model_config = ConfigDict(extra="allow", defer_build=True)


class _Config(_Record):
    format: int
    name: str
    experiments: dict[str, dict[str, Any]]


class _Data(_Record):
    sha256: str
    path: str | None = None  # of a file, from the results folder
    read: dict[str, Any] = {}


class _Plugin(_Record):
    path: str
    sha256: str
    methods: list[str]
    imports: dict[str, str]


class Run(_Record):
    config: _Config
    command: str
    created: str
    versions: dict[str, str]
    commit: str | None
    source_sha256: str
    cpu: str
    data: dict[str, _Data]
    skipped: list[str]
    plugins: list[_Plugin] = []
    warnings: list[str] = []
    verdict: list[str] = []
    reproduction: bool = False
    compared: bool = False  # whether it wrote the comparison with the paper

    def only(self, experiments: Collection[str]) -> Self:
        kept = {name: each for name, each in self.config.experiments.items() if name in experiments}
        return self.model_copy(
            update={"config": self.config.model_copy(update={"experiments": kept})}
        )


class Manifest(Run):
    """The latest run, and the earlier ones of which an experiment is still in the folder."""

    files: dict[str, str]  # each with the experiment that wrote it
    earlier_files: dict[str, str] = {}
    earlier_runs: list[Run] = []
    checksums: dict[str, str] = {}

    @property
    def runs(self) -> list[Run]:
        """Oldest first."""
        latest = Run.model_construct(**{name: getattr(self, name) for name in Run.model_fields})
        return [*self.earlier_runs, latest]

    @property
    def owners(self) -> dict[str, str]:
        return plain_names(self.earlier_files | self.files)

    def write(self, path: Path) -> None:
        text = json.dumps({"format": FORMAT} | self.model_dump(), indent=2)
        path.write_text(text + "\n", encoding="utf-8")


def plain_names(owners: dict[str, str]) -> dict[str, str]:
    """Without any name that leads out of the folder."""
    return {name: owner for name, owner in owners.items() if re.fullmatch(r"\w[^/\\:\0]*", name)}


def checksum(path: Path) -> str:
    """Line endings aside, which git and editors change."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        stored = json.loads(path.read_bytes())
        found = stored.get("format") if isinstance(stored, dict) else None
        if isinstance(found, int) and found != FORMAT:
            raise InputError(
                f"{path} has format {found}, and this qpw reads {FORMAT}. Upgrade qpw."
            )
        manifest = Manifest.model_validate(stored)
    except InputError:
        raise
    except OSError as error:
        raise DamagedManifestError(f"Cannot read {path}: {error.strerror}.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        cause = f"{'.'.join(map(str, fault['loc'])) or 'all'}: {fault['msg'].lower()}"
        raise DamagedManifestError(f"{path} is damaged ({cause}).") from None
    except (ValueError, RecursionError) as error:
        raise DamagedManifestError(f"{path} is damaged ({error}).") from None
    if "compared" not in stored:
        manifest.reproduction = manifest.compared = "comparison.csv" in manifest.files
    return manifest


def _commit() -> str | None:
    """The checkout's commit, or the one that pip installed from a git URL."""
    with suppress(OSError, subprocess.SubprocessError):
        if (PACKAGE.parent / ".git").exists():
            describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
            return subprocess.check_output(
                describe, cwd=PACKAGE, text=True, timeout=10, stderr=subprocess.DEVNULL
            ).strip()
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = metadata.distribution("qpw-cli").read_text("direct_url.json") or "{}"
        return str(json.loads(origin)["vcs_info"]["commit_id"])
    return None


def cpu_name() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1].strip()
    return platform.processor() or platform.machine()


def _described(source: Input) -> dict[str, Any]:
    """Its shape, and how it was read."""
    if isinstance(source, data.Points):
        points, dimensions = source.coordinates.shape
        read = {"layout": f"points in the columns {listed(source.columns)}", "notes": source.notes}
        return {"points": points, "dimensions": dimensions, "read": read}
    periods, assets = source.relatives.shape
    facts = {
        name: getattr(source, name) for name in ("layout", "values", "assumed", "notes", "gaps")
    }
    return {"periods": periods, "assets": assets, "read": facts}


def _from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())


def provenance(plan: Plan, folder: Path) -> dict[str, Any]:
    """The fields of a `Run` that follow from its plan and from this computer."""
    versions = {"qpw": __version__, "python": platform.python_version()}
    paths = {each.name: _from(folder, each.path) for each in plan.config.sources if each.path}
    return {
        "config": plan.config.resolved(),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "commit": _commit(),
        "source_sha256": source_digest(),
        "cpu": cpu_name(),
        "data": {
            name: _described(each) | {"sha256": plan.checksums[name], "path": paths.get(name)}
            for name, each in plan.inputs.items()
        },
        "plugins": plan.config.plugins.records,
        "skipped": [dataset.name for dataset in plan.skipped],
    }
