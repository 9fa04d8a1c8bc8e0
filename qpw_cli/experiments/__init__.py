"""The experiments. Each module gives its settings, one cell's metrics, and what to show of them.

The command builds its flags from these modules, so they reach the layers below through lazy
attributes (`solver.study`), and import neither pandas nor matplotlib.
"""

from qpw_cli.experiments import _agreement, _cost, _escape, _example
from qpw_cli.experiments._exhibits import Chart, Exhibit, Fact, Layout, Measure, Remark, Row, Sheet
from qpw_cli.experiments._experiment import (
    Experiment,
    Settings,
    SourceKind,
    Study,
    grouped,
    label_of,
)
from qpw_cli.experiments._windows import METHOD_HELP, MethodCell, ignored_by, method_name
from qpw_cli.experiments.invest import _wealth
from qpw_cli.experiments.race import _race
from qpw_cli.experiments.rate import _rate

EXPERIMENTS: dict[str, Experiment] = {
    "example": _example.EXPERIMENT,
    "escape": _escape.EXPERIMENT,
    "agreement": _agreement.EXPERIMENT,
    "cost": _cost.EXPERIMENT,
    "rate": _rate.EXPERIMENT,
    "invest": _wealth.EXPERIMENT,
    "race": _race.EXPERIMENT,
}

__all__ = [
    "EXPERIMENTS",
    "METHOD_HELP",
    "Chart",
    "Exhibit",
    "Experiment",
    "Fact",
    "Layout",
    "Measure",
    "MethodCell",
    "Remark",
    "Row",
    "Settings",
    "Sheet",
    "SourceKind",
    "Study",
    "grouped",
    "ignored_by",
    "label_of",
    "method_name",
]
