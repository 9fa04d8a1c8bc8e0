"""Notice an asset whose numbers are flags or dates, and so no quotes."""

from collections.abc import Iterator

import numpy as np

from qpw_cli._errors import InputError
from qpw_cli._findings import Finding, option
from qpw_cli.data.markets.read._series import AssetSeries
from qpw_cli.data.tables._cells import parse_date

_MIN_ROWS = 8  # Fewer may be such numbers by chance.
_DATE_DIGITS = (6, 8)  # as in 202103 and 20210300
_MAX_CHANGING_SHARE = 0.2  # of the rows. A price in the range of dates changes in most


def columns_of_codes(series: list[AssetSeries]) -> Iterator[Finding]:
    """Raise InputError for a column of flags, which no kind of value fits. Warn of dates."""
    remedy = f"Name the columns of the assets with {option('value_column')}."
    for each in {each.column: each for each in series}.values():
        numbers, column = each.column.integers, each.column
        if numbers is None or len(numbers) < _MIN_ROWS:
            continue
        if numbers.min() == -1 and numbers.max() == 1:
            raise InputError(
                f"{each.table.source}: column {column.label} holds only −1, 0 and 1, as flags do. "
                f"{remedy}"
            )
        if (np.diff(numbers) != 0).mean() < _MAX_CHANGING_SHARE:
            texts = [f"{number:.0f}" for number in np.unique(numbers)]
            if all(len(text) in _DATE_DIGITS and parse_date(text[:6], "ymd") for text in texts):
                text = (
                    f"column {column.label} is read as an asset, but its numbers look like months "
                    f"or dates, such as {texts[0]}."
                )
                yield Finding("warning", each.table.source, text, remedy)
