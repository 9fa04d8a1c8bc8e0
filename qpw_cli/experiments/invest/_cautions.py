"""What a backtest must say about itself: fees, hindsight, and wealth earned on doubtful data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qpw_cli import data
from qpw_cli._arrays import Floats
from qpw_cli._text import counted
from qpw_cli.experiments._exhibits import Exhibit, Layout, Measure, Remark, Row, Sheet
from qpw_cli.experiments._experiment import Study, grouped, label_of

_KINDS = {"doubtful": "with a doubtful move", "carried": "with a carried price"}


def earned(market: data.Reading, growth: Floats) -> Row:
    """The log wealth that was earned in the periods of each kind."""
    return {f"_{kind}": float(np.log(growth[[*getattr(market, kind)]]).sum()) for kind in _KINDS}


def present(study: Study) -> Iterator[Exhibit]:
    if not any(study.axes["fee"]):
        yield Remark("These results are before fees. --fee 0.001 charges 0.1% for a round trip.")
    if len(study.axes["q"]) > 1 and not study.extras.compare:
        yield Remark("The best q is a choice in hindsight. --compare allows for that choice.")

    rows = []
    for (dataset,), cells in grouped(study.good, ["dataset"]).items():
        periods = {kind: len(getattr(study.markets[dataset], kind)) for kind in _KINDS}
        if not any(periods.values()):
            continue
        for row in cells:
            shares = {f"log_cw_{kind}": row[f"_{kind}"] for kind in _KINDS}
            counts = {f"periods_{kind}": count for kind, count in periods.items()}
            rows.append({name: row[name] for name in (*study.axes, "log_cw")} | shares | counts)
        best = max(cells, key=lambda row: row["log_cw"])
        for kind in (kind for kind in _KINDS if periods[kind]):
            yield Remark(
                f"{label_of('dataset', dataset)}: of {'the best' if cells[1:] else 'a'} log "
                f"wealth of {best['log_cw']:.3g}, {best[f'_{kind}']:.3g} was earned in the "
                f"{counted(periods[kind], 'period')} {_KINDS[kind]}.",
                caution=True,
            )
    if rows:
        yield Sheet("invest_doubts", rows)
        yield Layout(
            "invest_doubts",
            "The log wealth, and the parts of it that were earned where the data are in doubt.",
            rows,
            [
                Measure("In all", ("log_cw",), "z.4f"),
                Measure("Doubtful moves", ("log_cw_doubtful",), "z.4f"),
                Measure("Carried prices", ("log_cw_carried",), "z.4f"),
            ],
            across=(),
            down=("dataset", "q"),
        )
