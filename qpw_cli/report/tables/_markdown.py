"""A table as Markdown, in which a user's text stays text."""

import re

from qpw_cli.report.tables._layout import Entry, Table


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(table: Table) -> str:
    def entry(item: Entry) -> str:
        return f"**{_markdown(item.text)}**" if item.bold else _markdown(item.text)

    lines = [
        [*map(_markdown, table.stubs), *(_markdown(", ".join(column)) for column in table.columns)],
        [":--"] * len(table.stubs) + ["--:"] * len(table.columns),
        *([*map(_markdown, names), *map(entry, entries)] for names, entries in table.rows),
    ]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([_markdown(table.caption), body, *map(_markdown, table.notes)]) + "\n"
