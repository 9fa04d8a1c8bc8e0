"""Recognise which cells of a table are the quotes of which asset."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from qpw_cli._errors import InputError
from qpw_cli._text import listed
from qpw_cli.data._market import Choices
from qpw_cli.data.markets import _fields as words
from qpw_cli.data.markets._fields import is_field
from qpw_cli.data.markets._keys import counts_periods, dated_parts, ticker_column
from qpw_cli.data.markets._quotes import Fields, Rows
from qpw_cli.data.markets._series import Layout
from qpw_cli.data.markets._sifting import Sifted, ask, sift
from qpw_cli.data.markets._two_levels import assets_and_fields, header_levels
from qpw_cli.data.tables._cells import Kind, kind_of
from qpw_cli.data.tables._dates import find_dates
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._numbers import decimal_mark
from qpw_cli.data.tables._table import Column, Table
from qpw_cli.data.tables._words import DATES, fold

# An asset, the field that it is read from, and all its fields.
Asset = tuple[str, str, Fields]


def recognise(table: Table, own_name: str, choices: Choices, in_folder: bool) -> Iterator[Layout]:
    """Split a table into its assets. A table of one unnamed asset gives it `own_name`."""
    if sum(kind_of(column.name) is Kind.DATE for column in table.columns) > 2:
        raise InputError(
            f"{table.source} has its dates across the header. Transpose it: one row a date."
        )
    parts = [table] if choices.date_column is not None else list(dated_parts(table))
    if len(parts) == 1:
        yield _recognise(parts[0], own_name, choices, in_folder)
        return
    table.notes.append("Gave each asset the dates in the column beside it.")
    stated = [table.find(name).number for name in choices.value_column]
    for n, part in enumerate(parts, start=1):
        own = [column.number for column in part.columns if column.number in stated]
        if stated and not own:
            continue
        upper, lower = table.headers[:-1], [column.name for column in part.columns[1:]]
        above = (
            *(header[column.number - 1] for header in upper for column in part.columns),
            *lower,
        )
        names = (name for name in above if name and not is_field(name) and fold(name) not in DATES)
        yield _recognise(
            part,
            next(names, f"asset_{n}"),
            replace(choices, value_column=own),
            in_folder=len(part.columns) == 2,
        )


def _recognise(table: Table, own_name: str, choices: Choices, in_folder: bool) -> Layout:
    when, who = (
        None if name is None else table.find(name)
        for name in (choices.date_column, choices.asset_column)
    )
    dates = find_dates(table, choices.date_order, when)
    rest = [
        column
        for column in table.columns
        if not dates or column.number not in (c.number for c in dates.columns)
    ]
    tickers = who or ticker_column(table, rest, dates)
    if tickers:
        if dates is None:
            raise InputError(
                f"{table.source} has tickers but no dates. Name their column with --date-column."
            )
        if "" in tickers.distinct[0]:
            table.refuse(tickers, ~tickers.where("."), "names no asset. Fill in the ticker.")
    numeric = [
        c
        for c in rest
        if c is not tickers and _is_numeric(c) and not counts_periods(table, c, dates)
    ]
    # Some vendors spell volumes otherwise than prices, so those have no say in the decimal mark.
    telling = [column for column in numeric if column.key not in words.OTHER_FIELDS] or numeric
    rows = Rows(table, dates, decimal_mark(table, telling, choices.decimal), tickers, choices)
    shape, assets = _assets(rows, numeric, own_name, in_folder)
    if not assets:
        raise InputError(
            f"{table.source} has no column of prices or returns, only "
            f"{listed(column.label for column in table.columns)}. Add one for each asset, or name "
            "one with --value-column."
        )
    wanted = {name.casefold() for name in choices.assets}
    if not tickers and wanted and wanted <= {asset.casefold() for asset, _, _ in assets}:
        assets = [
            each for each in assets if each[0].casefold() in wanted
        ]  # the others may have faults
    series, read = [], {tickers}
    for asset, field, fields in assets:
        found, used = rows.series(asset, field, fields)
        series += found
        read |= {fields[field], *used}

    notes = list(table.notes)
    if dates and dates.columns[0].kind is Kind.NUMBER and dates.columns[0].key not in DATES:
        notes.append(f"Read the numbers in column {dates.columns[0].label} as dates.")
    if named := {
        field: _as_written(table, field, fields[field])
        for _, field, fields in assets
        if field in words.QUOTES
    }:
        notes.append(f"Read each asset from {listed(named.values())}.")
    if left_out := dict.fromkeys(column.label for column in rest if column not in read):
        notes.append(f"Columns left out: {listed(left_out)}.")
    return Layout(f"{shape}; {table.form}" + ", decimal comma" * (rows.mark == ","), series, notes)


def _assets(
    rows: Rows, numeric: list[Column], own_name: str, in_folder: bool
) -> tuple[str, list[Asset]]:
    """The layout's name, and its assets. Names are believed first, and then the numbers."""
    table, stated = rows.table, list(rows.choices.value_column)
    levels = {} if rows.tickers else _two_levels(table, numeric)
    if stated and levels and all(fold(str(stated[0])) in fields for fields in levels.values()):
        return "two-level header", [
            (asset, fold(str(stated[0])), fields) for asset, fields in levels.items()
        ]
    chosen = [table.find(name) for name in stated]
    one = bool(rows.tickers) or (
        not levels and (_is_one_asset(numeric) or (in_folder and _is_for_one_asset(numeric)))
    )
    if len(chosen) > 1 and rows.tickers:
        raise InputError(
            f"{table.source} has a row for each asset, so --value-column takes one column."
        )
    if levels and not chosen:
        # Bare names among the likes of ALFA.Close may be assets, or indicators.
        assets = [_choose(rows, asset, fields) for asset, fields in levels.items()]
        if any(not field for _, field, _ in assets):
            kept = sift(
                rows, [fields[field] for _, field, fields in assets], one_asset=False
            ).assets
            assets = [
                (asset, field, fields)
                for asset, field, fields in assets
                if field or fields[field] in kept
            ]
        return "two-level header", assets
    if one and len(chosen) < 2:
        fields = _fields(table, numeric, distinct=not chosen)
        return "long table" if rows.tickers else "one asset", [
            _choose(rows, own_name, fields, *chosen)
        ]

    bars = {"open", "high", "low"} <= {column.key for column in numeric}
    kept = [c for c in numeric if c.key not in words.OTHER_FIELDS or not (bars or is_field(c.name))]
    if chosen or (rows.choices.assets and {*rows.choices.assets} <= {c.name for c in numeric}):
        sifted = Sifted(chosen or numeric, [], [], [])  # the user's word stands
    else:
        sifted = sift(rows, kept, one_asset=False)
    if len(sifted.assets) == 1 and (sifted.closes or in_folder):
        return "one asset", [_sifted_asset(own_name, sifted.assets[0], sifted)]
    names = _names(table, sifted.assets)
    return "wide table", [
        _sifted_asset(name, column, sifted)
        for name, column in zip(names, sifted.assets, strict=True)
    ]


def _sifted_asset(name: str, column: Column, sifted: Sifted) -> Asset:
    """The rest of a bar gets known names, in any order, so that none is taken for evidence."""
    field = "close" if column in sifted.closes else ""
    fields = {
        c.key if c.key in (*words.FIELDS, *words.FACTORS) else str(c.number): c
        for c in sifted.beside
    }
    if len(sifted.assets) == 1:
        fields |= dict(zip(("open", "high", "low", "volume"), sifted.bar_parts, strict=False))
    return name, field, fields | {field: column}


def _names(table: Table, columns: list[Column]) -> list[str]:
    """From the row of the header that tells the columns apart."""
    names = [column.name or f"asset_{at}" for at, column in enumerate(columns, start=1)]
    if len(columns) < len(table.columns) / 2:  # each asset has several, of which one is read
        levels = (
            level
            for level in header_levels(table, columns)
            if all(level) and len({*level}) == len(level)
        )
        names = names if len({*names}) == len(names) else next(levels, names)
    _refuse_twins(table, names)
    return names


def _choose(rows: Rows, asset: str, fields: Fields, stated: Column | None = None) -> Asset:
    """The best of an asset's fields."""
    ranked = [key for key in words.QUOTES if key in fields]
    ranked.sort(key=lambda key: fields[key].kind is Kind.MISSING)
    if stated:
        field = next((key for key, column in fields.items() if column is stated), "")
        return asset, field, fields | {field: stated}
    if ranked or (len(fields) == 1 and not fields.keys() & words.FIELDS):
        return asset, (ranked or [*fields])[0], fields
    unknown = [
        c
        for key, c in fields.items()
        if key not in (*words.FIELDS, *words.FACTORS, *words.DELISTING_RETURNS)
    ]
    sifted = sift(rows, unknown[::-1], one_asset=True)
    if len(sifted.assets) != 1:
        raise ask(
            rows,
            f"no column is plainly the price of {'each asset' if rows.tickers else asset}. Name "
            "one of them Close",
            [*fields.values()][::-1],
        )
    named = {key: column for key, column in fields.items() if column not in unknown}
    _, field, found = _sifted_asset(asset, sifted.assets[0], sifted)
    return asset, field, named | found


def _as_written(table: Table, field: str, column: Column) -> str:
    names = (header[column.number - 1] for header in table.headers)
    return next((quoted(name) for name in names if fold(name) == field), f"column {column.label}")


def _is_numeric(column: Column) -> bool:
    """Numbers among much text make an asset too: it is to be refused, not left out."""
    if column.kind is Kind.WORD:
        return 10 * column.votes[Kind.NUMBER] >= column.votes.total()
    return column.kind is not Kind.DATE


def _is_one_asset(columns: list[Column]) -> bool:
    known = [column for column in columns if column.key in words.FIELDS]
    priced = any(column.key in words.QUOTES for column in known)
    vendor = len(known) > 3 or sum(is_field(column.name) for column in known) > 1
    closes = any("close" in column.key for column in known if column.key in words.QUOTES)
    return closes or (priced and (vendor or len(known) == len(columns)))


def _is_for_one_asset(columns: list[Column]) -> bool:
    """In a folder the file names the asset, so less evidence will do."""
    priced = any(column.key in words.QUOTES and is_field(column.name) for column in columns)
    return priced or len(columns) == 1 or not any(column.name for column in columns)


def _fields(table: Table, columns: list[Column], distinct: bool) -> Fields:
    _refuse_twins(table, [c.name for c in columns if c.key in words.QUOTES and distinct])
    return {column.key or str(column.number): column for column in reversed(columns)}


def _refuse_twins(table: Table, names: list[str]) -> None:
    if twins := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{table.source} has several columns named '{twins[0]}'. Rename them, or choose with "
            "--value-column."
        )


def _two_levels(table: Table, columns: list[Column]) -> dict[str, Fields]:
    pairs = assets_and_fields(table, columns)
    _refuse_twins(table, [" ".join(pair) for pair in pairs.values() if pair[1] in words.QUOTES])
    assets: dict[str, Fields] = defaultdict(dict)
    for column, (asset, field) in pairs.items():
        assets[asset][field] = column
    return assets
