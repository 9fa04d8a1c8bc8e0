"""The whole run on one self-contained page."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import jinja2
import yaml

from qpw_cli.experiments import EXPERIMENTS, Remark
from qpw_cli.report.tables._layout import MARKS, Table

_MOST_ROWS = 500  # of one table, so that a sweep's page still opens at once
_PHONE = 48  # digits across 360 px, where the padding of a cell takes as much as one and a half
# All that the template writes in a section. A page with anything else is not carried over.
_OWN_TAG = re.compile(
    r"</?(?:h3|div|table|thead|tbody|tr|th|td|b|small|p|figure|figcaption|img)"
    r'(?: (?:class|tabindex|role|aria-label|rowspan|colspan|scope|title|alt|data-label)="[^"<>]*"'
    r'| src="data:image/png;base64,[^"<>]*")*>'
)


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
    html: str | None = None  # in place of the above, for an experiment of an earlier run


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "partial", "bad"]
    headline: str
    lines: Sequence[str]


def section_of(page: str, name: str) -> Section:
    """A section of an earlier page, which alone has its tables as they were laid out."""
    heading = rf'<h2 id="{re.escape(name)}">.*?</h2>\s*(?:<header>.*?</header>)?'
    found = re.search(f"{heading}(.*?)<h2 ", page, re.DOTALL)
    body = found[1].strip() if found else ""
    return Section(name, html="" if "<" in _OWN_TAG.sub("", body) else body)


def _is_wide(table: Table) -> bool:
    """Whether it is too wide for a phone, even with its headings wrapped."""

    def longest(texts: Iterable[str]) -> int:
        return max((len(word) for text in texts for word in text.split()), default=0)

    rows = table.rows[:_MOST_ROWS]
    names = zip(table.stubs, *(names for names, _ in rows), strict=True)
    widths = [1.15 * longest(column) for column in names]  # which are bold
    for n, headings in enumerate(table.columns):
        entries = (entries[n] for _, entries in rows)
        sizes = (max(len(e.text) + 2 * (e.verdict in MARKS), len(e.printed) + 2) for e in entries)
        widths.append(max(1.15 * longest(headings), *sizes))
    return sum(widths) + 1.5 * len(widths) > _PHONE


def write_page(
    path: Path,
    verdict: Verdict,
    sections: Sequence[Section],
    runs: Sequence[dict[str, Any]],
    owners: Mapping[str, str],
) -> None:
    """`runs` are the manifest's, oldest first, and `owners` each file's experiment."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda file: base64.b64encode(file.read_bytes()).decode()
    environment.filters["yaml"] = lambda config: yaml.safe_dump(
        config, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    environment.tests["wide"] = _is_wide
    environment.tests["suffixed"] = str.endswith
    page = environment.get_template("page.html.j2").generate(
        verdict=verdict,
        sections=sections,
        runs=runs,
        run_of={name: run for run in runs for name in run["config"]["experiments"]},
        files={s.name: sorted(n for n in owners if owners[n] == s.name) for s in sections},
        comparisons=[name for name in sorted(owners) if name.startswith("comparison")],
        questions={name: experiment.question for name, experiment in EXPERIMENTS.items()},
        marks=MARKS,
        most_rows=_MOST_ROWS,
    )
    with path.open("w", encoding="utf-8", errors="backslashreplace") as file:
        file.writelines(page)
