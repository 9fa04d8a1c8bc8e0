"""What becomes of an asset's missing quotes."""

import numpy as np

from qpw_cli._arrays import Bools, Ints
from qpw_cli._errors import InputError, warn_of_data
from qpw_cli._text import listed
from qpw_cli.data._market import Missing
from qpw_cli.data.markets._calendar import Panel, label
from qpw_cli.data.markets._series import Series


def kept_assets(
    assets: list[str], absent: Bools, gaps: dict[str, int], missing: Missing, source: str
) -> Bools:
    """Which assets stay. One with no quote at all never does: it would pass for cash."""
    dropped = np.asarray(absent.any(axis=0) if missing == "drop-assets" else absent.all(axis=0))
    gone = {asset for asset, drop in zip(assets, dropped, strict=True) if drop}
    counts = {asset: f"{asset} ({count:,})" for asset, count in gaps.items()}
    if dropped.all():
        raise InputError(
            f"Every asset in {source} has gaps: {listed(counts.values())}. Pass --missing carry."
        )
    if gone:
        why = "with gaps" if missing == "drop-assets" else "that have only gaps"
        warn_of_data(
            f"{source}: dropped assets {why}: {listed(counts[a] for a in gaps if a in gone)}."
        )
    if carried := [text for asset, text in counts.items() if asset not in gone]:
        warn_of_data(
            f"{source}: carried the last price over gaps in {listed(carried)}. "
            "The alternatives are --missing drop-assets and --missing error."
        )
    return ~dropped


def gap_error(
    series: list[Series], panel: Panel, rows: Ints, absent: Bools, source: str
) -> InputError:
    """For the first gap, where `absent` covers those rows of the panel."""
    row, at = np.argwhere(absent)[0]
    asset, place = panel.assets[at], source
    for each, places in zip(series, panel.places, strict=True):
        if each.asset == asset and len(found := each.rows[places == rows[row]]):
            place = each.table.where(each.column, int(found[0]))
    when = "" if panel.dates is None else f" on {label(panel.dates[rows[row]])}"
    return InputError(
        f"{place}: {asset} has a gap{when}. Fill it, or pass --missing carry or drop-assets."
    )
