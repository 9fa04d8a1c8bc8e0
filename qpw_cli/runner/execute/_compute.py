"""Turn one grid into rows, from saved cells where there are any and from jobs for the rest."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

from qpw_cli.experiments import Row, Study
from qpw_cli.runner._plan import Plan
from qpw_cli.runner.config._config import Grid
from qpw_cli.runner.execute._jobs import Job, Result, jobs_of
from qpw_cli.runner.execute._store import Store, cell_key
from qpw_cli.runner.execute._threads import Runner


class Computation:
    """A grid's cells. Creating one takes what the store has, and `finish` computes the rest."""

    def __init__(self, grid: Grid, plan: Plan, store: Store) -> None:
        self.grid, self.plan, self.store = grid, plan, store
        self.results: dict[str, Result] = {}
        self.reused = 0
        # Two files may give the same relatives, yet differ in which of them are in doubt.
        self.marks = {name: str(hash((m.doubtful, m.carried))) for name, m in plan.markets.items()}
        for job in () if grid.experiment.timed else jobs_of(grid):
            for key in self._keys(job):
                if (rows := store.get(key)) is not None:
                    self.results[key] = rows
                    self.reused += 1

    def _keys(self, job: Job) -> list[str]:
        inputs = [
            job.dataset,
            self.plan.checksums.get(job.dataset or ""),
            self.marks.get(job.dataset or ""),
        ]
        if getattr(job.cells[0].get("method"), "own", False):
            inputs.append(self.plan.config.plugins.digest())
        return [cell_key(job.experiment, inputs, cell) for cell in job.cells]

    def _left(self) -> Iterator[Job]:
        for job in jobs_of(self.grid):
            pairs = zip(job.cells, self._keys(job), strict=True)
            if cells := [cell for cell, key in pairs if key not in self.results]:
                yield replace(job, cells=cells)

    def _rows(self) -> Iterator[Row]:
        """In the grid's order, whichever worker finished first."""
        for job in jobs_of(self.grid):
            place = {} if job.dataset is None else {"dataset": job.dataset}
            for cell, key in zip(job.cells, self._keys(job), strict=True):
                result = self.results.pop(key)
                if isinstance(result, str):
                    yield place | cell | {"error": result}
                else:
                    yield from (place | cell | metrics | {"error": ""} for metrics in result)

    def finish(self, run: Runner, advance: Callable[[int], None]) -> Study:
        with closing(run(self._left())) as finished:
            for job, results in finished:
                for key, result in zip(self._keys(job), results, strict=True):
                    self.results[key] = result
                    if not (isinstance(result, str) or self.grid.experiment.timed):
                        self.store.put(key, result)
                advance(len(results))
        grid = self.grid
        datasets = {"dataset": [source.name for source in grid.sources]} if grid.sources else {}
        rows = list(self._rows())
        return Study(
            rows, datasets | grid.axes, self.plan.markets, grid.experiment.cell, grid.extras
        )
