"""Load a market by name, from a user's file, or from a table in Python."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import IO, Any, Protocol, get_args

from numpy.typing import ArrayLike

from qpw_cli._errors import flags_as_keywords, one_of, warn_of_data
from qpw_cli.data._market import Choices, Market, Missing, Reading, Values
from qpw_cli.data.named._catalogue import DATASETS
from qpw_cli.data.named._read import read_named

_DATE_ORDERS = ("dmy", "mdy")
# The keywords of `load_market` that messages name as flags, each with its fixed choices if any.
_KEYWORDS: dict[str, Sequence[str]] = {
    **dict.fromkeys(("data_dir", *(field.name for field in fields(Choices))), ()),
    "values": get_args(Values),
    "missing": get_args(Missing),
    "decimal": (".", ","),
    "date_order": _DATE_ORDERS,
}


class ArrowStream(Protocol):
    """A table that offers Arrow's interface, as the frames of polars and pyarrow do."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Source = str | PathLike[str] | IO[Any] | ArrowStream | ArrayLike


def load_market(
    source: Source,
    values: str | None = None,
    missing: str = "carry",
    *,
    data_dir: str | PathLike[str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    date_column: str | int | None = None,
    asset_column: str | int | None = None,
    value_column: str | int | Sequence[str | int] | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    assets: str | Sequence[str] | None = None,
    encoding: str | None = None,
) -> Market:
    """Load a named data set, a file, a folder with one file for each asset, or a table in Python.

    Args:
        source: A data set's name, such as "nyse_n", or a path. A name wins over a file. It may
            also be a pandas, polars or Arrow table, a Series, an array or an open file, which is
            read as the same table in a file would be. An index counts as the first columns.
        values: What the numbers are: "prices", "relatives", "returns" or "percent". By default
            they are inferred where the evidence is decisive, and the "qpw_cli" logger says how.
        missing: What to do about gaps: "carry" the last price, "drop-assets", or raise an "error".
        data_dir: The folder of a named data set that is not bundled.
        decimal: The decimal mark, "." or ",", if the file is ambiguous.
        date_order: "dmy" or "mdy", if the file is ambiguous.
        sheet: A workbook's sheet, or a MAT-file's variable. A path may end in ``#NAME`` instead.
        date_column: The column of dates, by its header or its number from 1.
        asset_column: The column that names each row's asset in a long table, by header or number.
        value_column: The column or columns of quotes, by header or number.
        since: The first date to read, such as "2020-01-01".
        until: The last date to read.
        assets: The assets to keep. All by default.
        encoding: The encoding of a text file that is not Unicode, such as "cp1251".

    Raises:
        InputError: The source is absent, faulty or ambiguous.

    Warns:
        DataWarning: There are gaps or doubtful moves, or the data contradict each other.
    """
    with flags_as_keywords("load_market", _KEYWORDS):
        reading = read_market(
            source,
            values,
            missing,
            data_dir=data_dir,
            decimal=decimal,
            date_order=date_order,
            sheet=sheet,
            date_column=date_column,
            asset_column=asset_column,
            value_column=_as_list(value_column),
            since=since,
            until=until,
            assets=_as_list(assets),
            encoding=encoding,
        )
    if reading.assumed:
        logging.getLogger("qpw_cli").info("%s: %s", reading.name, reading.assumed)
    return reading.market


def _as_list(names: object) -> list[str]:
    """Return an argument that may be None, one name or several names as a list of strings."""
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [str(names)]
    return [str(name) for name in names]


def read_market(
    source: Source,
    values: str | None = None,
    missing: str = "carry",
    *,
    data_dir: str | PathLike[str] | None = None,
    may_be_points: bool = False,
    **options: Any,
) -> Reading:
    """Load a market as `load_market` does, and return it with an account of how it was read.

    Set `may_be_points` if the caller also accepts files of points. A file that could be either a
    market or points is then an error instead of a warning.
    """
    kind: Values | None = None if values is None else one_of("values", values, get_args(Values))
    choices = Choices(kind, one_of("missing", missing, get_args(Missing)), **options)
    if choices.date_order is not None:
        one_of("date_order", choices.date_order, _DATE_ORDERS)
    if isinstance(source, str) and source in DATASETS:
        if kind not in (None, "relatives"):
            warn_of_data(f"{source} holds relatives, so it is not read as {kind}. Omit --values.")
        return read_named(DATASETS[source], None if data_dir is None else Path(data_dir), choices)

    # Imported here, so that a named data set does not wait for the readers of files.
    from qpw_cli.data.markets._folders import read_layout
    from qpw_cli.data.markets._relatives import to_market
    from qpw_cli.data.tables._files import contents_of, existing_part, name_of
    from qpw_cli.data.tables._objects import contents_of_object

    if isinstance(source, str | PathLike):
        path, sheet = existing_part(source, choices.sheet, tuple(DATASETS))
        choices = replace(choices, sheet=sheet)
        name = path.resolve().name if path.is_dir() else name_of(path)
        contents, label = contents_of(path), str(path)
    else:
        contents, name, label = contents_of_object(source)
    layout = read_layout(contents, label, name, choices)
    return to_market(layout, label, name, choices, may_be_points)
