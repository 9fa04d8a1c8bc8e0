"""What made a results folder: config, command, code, computer and data."""

import json
import platform
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from qpw_cli import data
from qpw_cli._digest import source_digest
from qpw_cli._resources import PACKAGE
from qpw_cli._text import listed
from qpw_cli._version import __version__
from qpw_cli.runner._config import FORMAT
from qpw_cli.runner._plan import Input, Plan

_LIBRARIES = ("numpy", "numba", "llvmlite", "pandas", "scipy", "matplotlib")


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


def make_manifest(plan: Plan, command: str) -> dict[str, Any]:
    versions = {"qpw": __version__, "python": platform.python_version()}
    return {
        "format": FORMAT,
        "config": plan.config.resolved(),
        "command": command,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "commit": _commit(),
        "source_sha256": source_digest(),
        "cpu": cpu_name(),
        "data": {
            name: _described(each) | {"sha256": plan.checksums[name]}
            for name, each in plan.inputs.items()
        },
        "plugins": plan.config.plugins.records,
        "skipped": [dataset.name for dataset in plan.skipped],
    }
