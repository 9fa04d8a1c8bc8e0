"""Read back the rows and the tables that `_formats` wrote, in this release or an earlier one."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

Cells = dict[str, str]
# How many columns name a row, the lines of headings, and the other lines.
Part = tuple[int, list[list[str]], list[list[str]]]

_RENAMED = {"Table 5": "Measured"}  # headings of the first release


def _plain(cell: str) -> str:
    """Without what only sets it in bold or breaks its line."""
    marks = r"\\(?:textbf|allowbreak|raggedright |parbox\[b\]\{.*?\})|[{}]|(?<!\\)\*\*"
    return re.sub(marks, "", cell).strip()


def _markdown_parts(text: str) -> Iterator[Part]:
    lines = [re.split(r"(?<!\\)\|", line)[1:-1] for line in re.findall(r"(?m)^\|.*", text)]
    if lines[1:]:
        yield sum(":-" in rule for rule in lines[1]), lines[:1], lines[2:]


def _latex_cells(line: str) -> Iterator[str]:
    """With a heading in each of the columns that it spans."""
    for cell in re.split(r"(?<!\\)&", line):
        wide = re.match(r"\s*\\multicolumn\{(\d{1,3})\}\{c\}(.*)", cell)
        yield from [wide[2]] * int(wide[1]) if wide else [cell]


def _latex_lines(text: str) -> list[list[str]]:
    return [list(_latex_cells(line)) for line in re.findall(r"(.*)\\\\", text)]


def _latex_parts(text: str) -> Iterator[Part]:
    tabular = r"(?s)\\begin\{(?:tabular|longtable)\}(.*?)\n(.*?)\\bottomrule"
    for shape, body in re.findall(tabular, text):
        head, _, rows = body.rpartition(r"\toprule")[2].partition(r"\midrule")
        stubs = len(re.findall("[lp]", re.sub(r"[\d.]+[a-z]{2}", "", shape)))
        yield stubs, _latex_lines(head), _latex_lines(rows)


def read_entries(path: Path) -> list[Cells]:
    """A table's rows: each one's name under `row`, then its entries. A split table is joined."""
    text = path.read_text(encoding="utf-8", errors="replace")
    rows: dict[str, Cells] = {}
    for stubs, head, body in (_latex_parts if path.suffix == ".tex" else _markdown_parts)(text):
        headings = [", ".join(map(_plain, levels)) for levels in zip(*head, strict=False)]
        for line in body:
            name = ", ".join(filter(None, map(_plain, line[:stubs])))
            entries = zip_longest(headings[stubs:], map(_plain, line[stubs:]), fillvalue="")
            row = rows.setdefault(name, {"row": name})
            row.update((_RENAMED.get(heading, heading), entry) for heading, entry in entries)
    return list(rows.values())
