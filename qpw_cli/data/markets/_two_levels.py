"""Headers that name both an asset and a field for each column, in two rows or in one."""

import re
from itertools import accumulate

from qpw_cli.data.markets._fields import FIELDS, QUOTES, is_field
from qpw_cli.data.tables._table import Column, Table
from qpw_cli.data.tables._words import fold

# For each column, its asset and the folded name of its field.
Pairs = dict[Column, tuple[str, str]]

_SEPARATORS = " _.:|/-,'()"


def assets_and_fields(table: Table, columns: list[Column]) -> Pairs:
    """What the columns of the quoted assets hold. Empty if the header has one level."""
    pairs = _stacked(table, columns) or _joined(columns)
    priced = {asset for asset, field in pairs.values() if field in QUOTES or not field}
    return {column: pair for column, pair in pairs.items() if pair[0] in priced}


def _stacked(table: Table, columns: list[Column]) -> Pairs:
    """A row of assets above or below a row of fields."""
    if len(table.headers) < 2:
        return {}
    levels = header_levels(table, columns)
    fields = max(levels, key=lambda level: sum(fold(name) in FIELDS for name in level))
    assets = max((level for level in levels if level is not fields), key=lambda x: len(set(x)))
    pairs = dict(zip(columns, zip(assets, map(fold, fields), strict=True), strict=True))
    priced = [asset for asset, field in pairs.values() if field in QUOTES]
    is_title = len(set(assets)) == 1 and any(row[0] == assets[0] for row in table.headers)
    named = all(asset and not is_field(asset) for asset in priced)
    return pairs if priced and named and not is_title else {}


def header_levels(table: Table, columns: list[Column]) -> list[list[str]]:
    """Each row's text over the columns. A merged cell has it in its first column only."""
    spread = [list(accumulate(row, _own_or_left)) for row in table.headers]
    return [[row[column.number - 1] for column in columns] for row in spread]


def _own_or_left(left: str, cell: str) -> str:
    return cell or left


def _joined(columns: list[Column]) -> Pairs:
    """Names like AAPL.Close. "Close Brothers" and "Low Vol" among other names are not such."""
    pairs = {column: pair for column in columns if (pair := _split(column.name))}
    assets = {asset for asset, _ in pairs.values()}
    priced = {asset for asset, field in pairs.values() if field in QUOTES}
    if len(pairs) <= max(1, len(columns) / 2) or assets != priced:
        return {}
    named = (column for column in columns if column in pairs or not is_field(column.name))
    return {column: pairs.get(column, (column.name, "")) for column in named if column.name}


def _split(name: str) -> tuple[str, str] | None:
    if fold(name) in FIELDS:
        return None
    cuts = [match.start() for match in re.finditer(r"[ _.:|/-]", name[:100])]
    halves = [(name[:cut], name[cut:]) for cut in cuts]
    pairs = [pair for half in halves for pair in (half, half[::-1]) if fold(pair[1]) in FIELDS]
    if not pairs:
        return None
    asset, field = max(pairs, key=lambda pair: (fold(pair[1]) in QUOTES, len(pair[1])))
    return asset.strip(_SEPARATORS), fold(field)
