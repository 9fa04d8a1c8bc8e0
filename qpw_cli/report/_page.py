"""The whole run on one self-contained page."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import jinja2
import yaml

from qpw_cli.experiments import Remark
from qpw_cli.report._table import MARKS, Table

_MOST_ROWS = 500  # of one table, so that a sweep's page still opens at once


@dataclass(frozen=True)
class Picture:
    path: Path
    caption: str


@dataclass
class Section:
    """One experiment's part of the report."""

    name: str
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "partial", "bad"]
    headline: str
    lines: Sequence[str]


def write_page(
    path: Path, verdict: Verdict, sections: Sequence[Section], manifest: dict[str, Any]
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda file: base64.b64encode(file.read_bytes()).decode()
    page = environment.get_template("page.html.j2").generate(
        verdict=verdict,
        sections=sections,
        manifest=manifest,
        config=yaml.safe_dump(
            manifest["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        marks=MARKS,
        most_rows=_MOST_ROWS,
    )
    with path.open("w", encoding="utf-8", errors="backslashreplace") as file:
        file.writelines(page)
