"""Read back the rows and the tables that `_formats` wrote, in this release or an earlier one."""

import csv
import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

Cells = dict[str, str]


def read_rows(path: Path) -> list[Cells]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header, *lines = [line for line in csv.reader(file) if line] or [[]]
    return [dict(zip_longest(header, line, fillvalue="")) for line in lines]


def _markdown_parts(text: str) -> Iterator[tuple[int, list[list[str]]]]:
    lines = [re.split(r"(?<!\\)\|", line)[1:-1] for line in re.findall(r"(?m)^\|.*", text)]
    if lines[1:]:
        yield sum(":-" in rule for rule in lines.pop(1)), lines


def _latex_parts(text: str) -> Iterator[tuple[int, list[list[str]]]]:
    tabular = r"(?s)\\begin\{(?:tabular|longtable)\}(.*?)\n(.*?)\\bottomrule"
    for shape, body in re.findall(tabular, text):
        head, _, rows = body.rpartition(r"\midrule")
        lines = [*re.findall(r"(.*)\\\\", head)[-1:], *re.findall(r"(.*)\\\\", rows)]
        stubs = len(re.findall("[lp]", re.sub(r"[\d.]+[a-z]{2}", "", shape)))
        yield stubs, [re.split(r"(?<!\\)&", line) for line in lines]


def _plain(cell: str) -> str:
    """Without what only sets it in bold or breaks its line."""
    return re.sub(r"\\textbf|\\allowbreak|\\raggedright|[{}]|(?<!\\)\*\*", "", cell).strip()


def read_entries(path: Path) -> list[Cells]:
    """A table's rows: each one's name under `row`, then its entries. A split table is joined."""
    text = path.read_text(encoding="utf-8", errors="replace")
    rows: dict[str, Cells] = {}
    for stubs, lines in (_latex_parts if path.suffix == ".tex" else _markdown_parts)(text):
        for line in lines[1:]:
            name = ", ".join(filter(None, map(_plain, line[:stubs])))
            row = rows.setdefault(name, {"row": name})
            for heading, cell in zip_longest(lines[0][stubs:], line[stubs:], fillvalue=""):
                timed = re.search(r"(?:\bTime|µs|\\mu\$s)$", heading.strip())
                row[f"{'seconds' if timed else 'entry'} {len(row)}"] = _plain(cell)
    return list(rows.values())
