"""A job: the cells of a grid that share their medians."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from qpw_cli._digest import source_digest
from qpw_cli._errors import InputError
from qpw_cli.experiments import EXPERIMENTS, Row
from qpw_cli.runner._plan import Input
from qpw_cli.runner.config._config import Grid

# One cell's metrics, or why it failed.
Result = list[Row] | str


@dataclass(frozen=True)
class Job:
    experiment: str
    dataset: str | None
    cells: list[dict[str, Any]]
    code: str  # the digest of the source that a worker must have


def jobs_of(grid: Grid) -> Iterator[Job]:
    """The grid's jobs, one at a time and always in the same order."""
    shared = grid.experiment.shared
    apart = [name for name in grid.axes if name not in shared]
    for dataset, axes in grid.blocks():
        for values in product(*(axes[name] for name in apart)):
            cells = [
                dict(zip((*apart, *shared), (*values, *rest), strict=True))
                for rest in product(*(axes[name] for name in shared))
            ]
            yield Job(grid.name, dataset, cells, source_digest())


def reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def run_job(job: Job, source: Input | None) -> list[Result]:
    """Each cell's result. A failure is a result too, so that the other jobs can finish."""
    if job.code != source_digest():
        return ["A worker has another version of qpw. Install the same one everywhere."] * len(
            job.cells
        )
    experiment = EXPERIMENTS[job.experiment]
    cells = [experiment.cell.model_construct(**cell) for cell in job.cells]
    try:
        rows = list(experiment.measure(source, cells))
    except Exception as error:
        return [reason(error)] * len(cells)
    return [rows] if len(cells) == 1 else [[row] for row in rows]
