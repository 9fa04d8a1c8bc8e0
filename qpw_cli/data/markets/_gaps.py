"""Apply the user's choice of what to do about missing quotes."""

import numpy as np

from qpw_cli._arrays import Bools, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._text import listed
from qpw_cli.data._market import Missing
from qpw_cli.data.markets._alignment import Panel, date_label
from qpw_cli.data.markets._series import AssetSeries


def assets_to_keep(assets: list[str], absent: Bools, missing: Missing, source: str) -> Bools:
    """Return which assets to keep, and warn of their gaps and of those that are dropped.

    `absent` marks the gaps, dates × assets. An asset without any quote is always dropped, since
    its constant relative of 1 would act as cash.
    """
    gaps = absent.sum(axis=0)
    if missing == "drop-assets":
        keep, reason = gaps == 0, "with gaps"
    else:
        keep, reason = gaps < len(absent), "without any quote"

    def with_counts(chosen: Bools) -> str:
        return listed(f"{assets[j]} ({gaps[j]:,})" for j in np.flatnonzero(chosen))

    if not keep.any():
        raise InputError(
            f"Every asset in {source} has gaps: {with_counts(~keep)}. Pass --missing carry."
        )
    if not keep.all():
        warn_of_data(f"{source}: dropped assets {reason}: {with_counts(~keep)}.")
    if gaps[keep].any():
        warn_of_data(
            f"{source}: carried the last price over gaps in {with_counts(keep & (gaps > 0))}. "
            "The alternatives are --missing drop-assets and --missing error."
        )
    return np.asarray(keep)


def first_gap_error(
    series: list[AssetSeries], panel: Panel, rows: Ints, absent: Bools, source: str
) -> InputError:
    """Return an error that locates the first gap. `absent` marks the gaps in the panel's `rows`."""
    row, column = np.argwhere(absent)[0]
    asset, place = panel.assets[column], source
    for each, positions in zip(series, panel.positions, strict=True):
        table_rows = each.rows[positions == rows[row]]
        if each.asset == asset and len(table_rows):
            place = each.table.where(each.column, int(table_rows[0]))
    when = "" if panel.dates is None else f" on {date_label(panel.dates[rows[row]])}"
    return InputError(
        f"{place}: {asset} has a gap{when}. Fill it, or pass --missing carry or drop-assets."
    )
