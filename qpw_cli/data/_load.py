"""Load a market by name or from a user's file."""

import logging
import warnings
from os import PathLike
from pathlib import Path
from typing import get_args

from qpw_cli._errors import DataWarning, one_of
from qpw_cli.data._market import Market, Missing, Reading, Values
from qpw_cli.data.named._catalogue import DATASETS
from qpw_cli.data.named._read import read_named


def load_market(
    source: str | PathLike[str],
    values: str | None = None,
    missing: str = "carry",
    *,
    data_dir: str | PathLike[str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Market:
    """Load a named data set, a file, or a folder with one file for each asset.

    Args:
        source: A data set's name, such as "nyse_n", or a path. A name wins over a file.
        values: What the numbers are: "prices", "relatives", "returns" or "percent". By default
            they are inferred where the evidence is decisive, and the "qpw_cli" logger says how.
        missing: What to do about gaps: "carry" the last price, "drop-assets", or raise an "error".
        data_dir: The folder of a named data set that is not bundled.
        decimal: The decimal mark, "." or ",", where the file leaves it open.
        date_order: "dmy" or "mdy", where the file leaves it open.
        sheet: A workbook's sheet, or a MAT-file's variable.

    Raises:
        InputError: The source is absent, faulty or ambiguous.

    Warns:
        DataWarning: There are gaps, or the data contradict `values`.
    """
    reading = read_market(
        source,
        values,
        missing,
        data_dir=data_dir,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    if reading.assumed:
        logging.getLogger("qpw_cli").info("%s: %s", reading.market.name, reading.assumed)
    return reading.market


def read_market(
    source: str | PathLike[str],
    values: str | None = None,
    missing: str = "carry",
    *,
    data_dir: str | PathLike[str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    may_be_points: bool = False,
) -> Reading:
    """Do as `load_market` does, and tell how the source was read.

    Where points would do as well as a market, a doubt between the two is an error, not a warning.
    """
    kind: Values | None = None if values is None else one_of("values", values, get_args(Values))
    policy: Missing = one_of("missing", missing, get_args(Missing))
    if date_order is not None:
        one_of("date_order", date_order, ("dmy", "mdy"))
    if isinstance(source, str) and source in DATASETS:
        if kind not in (None, "relatives"):
            message = f"{source} holds relatives and is read as such, not as {kind}."
            warnings.warn(message, DataWarning, stacklevel=3)
        market = read_named(DATASETS[source], None if data_dir is None else Path(data_dir))
        return Reading(market, "named data set", "relatives", None, (), {})

    # Imported here, so that a named data set does not wait for the readers of files.
    from qpw_cli.data.markets._folders import read_layout
    from qpw_cli.data.markets._relatives import convert
    from qpw_cli.data.tables._files import existing, name_of

    path = existing(source, tuple(DATASETS))
    layout = read_layout(path, decimal, date_order, sheet)
    return convert(
        layout,
        str(path),
        path.resolve().name if path.is_dir() else name_of(path),
        kind,
        policy,
        may_be_points,
    )
