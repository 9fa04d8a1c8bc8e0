"""Carry out a plan: compute its grids, judge the result, and publish the folder."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from qpw_cli import report
from qpw_cli._text import counted, printable
from qpw_cli.experiments import Row, label_of
from qpw_cli.runner._cluster import connect
from qpw_cli.runner._compute import Computation
from qpw_cli.runner._folder import MANIFEST, open_folder
from qpw_cli.runner._manifest import make_manifest
from qpw_cli.runner._plan import Plan
from qpw_cli.runner._publish import stage_section
from qpw_cli.runner._store import open_store
from qpw_cli.runner._threads import on_threads

PAGE = "report.html"


@dataclass(frozen=True)
class Request:
    """How to run a plan. None of it changes a row."""

    out: Path
    command: str
    threads: int
    scheduler: str | None
    fresh: bool
    plots: bool
    reproduction: bool


@dataclass(frozen=True)
class Outcome:
    sections: list[report.Section]
    verdict: report.Verdict
    failed: bool  # some cell did
    reproduced: bool  # every printed number was compared, and none mismatched


def _failure(experiment: str, row: Row) -> str:
    place = ", ".join(
        label_of(axis, row[axis]) for axis in ("dataset", "window", "q") if axis in row
    )
    return f"{experiment}, {place}: {printable(row['error'])}"


def _verdict(plan: Plan, comparison: report.Comparison, failures: Sequence[str]) -> report.Verdict:
    cells = sum(grid.size for grid in plan.config.grids)
    lines = [*failures[:3], *comparison.lines()]
    lines += [
        f"Skipped {dataset.label}, which is not on this computer. --download completes the run."
        for dataset in plan.skipped
    ]
    if failures:
        headline = f"{len(failures):,} of {counted(cells, 'cell')} failed. See the error column."
        return report.Verdict("bad", headline, lines)
    if comparison.differs:
        return report.Verdict("bad", "Some numbers differ from the paper's.", lines)
    if not comparison.everything:
        return report.Verdict(
            "partial" if plan.skipped else "good", f"Finished {counted(cells, 'cell')}.", lines
        )
    if comparison.complete:
        return report.Verdict("good", "The paper is reproduced.", lines)
    return report.Verdict("partial", "The paper is reproduced in part.", lines)


def run(
    plan: Plan, request: Request, say: Callable[[str], None], advance: Callable[[int], None]
) -> Outcome:
    """`say` receives remarks for the user, and `advance` each number of cells finished."""
    grids, comparison = plan.config.grids, report.Comparison(request.reproduction)
    with ExitStack() as stack:
        parallel = partial(on_threads, markets=plan.markets, threads=request.threads)
        alone = partial(on_threads, markets=plan.markets, threads=1)
        cluster = request.scheduler and stack.enter_context(
            connect(request.scheduler, plan.markets)
        )
        folder = stack.enter_context(open_folder(request.out))
        folder.require_free([MANIFEST, PAGE, *(f"{grid.name}.csv" for grid in grids)])
        store = stack.enter_context(open_store(folder.private, request.fresh))

        computations = [Computation(grid, plan, store) for grid in grids]
        if reused := sum(computation.reused for computation in computations):
            left = sum(grid.size for grid in grids) - reused
            say(f"Reusing {counted(reused, 'saved cell')}; {left:,} left. --fresh recomputes all.")
            advance(reused)

        # One experiment is drawn while the next is computed. Timed ones go first, and alone.
        drawing = stack.enter_context(ThreadPoolExecutor(1))
        staged: dict[str, Future[report.Section]] = {}
        failures: list[str] = []
        for computation in sorted(computations, key=lambda c: not c.grid.experiment.timed):
            name, timed = computation.grid.name, computation.grid.experiment.timed
            if timed or request.threads == 1:
                wait(staged.values())
            study = computation.finish(
                alone if timed else cluster.run if cluster else parallel, advance
            )
            failures += (_failure(name, row) for row in study.rows if row["error"])
            staged[name] = drawing.submit(
                stage_section, name, study, comparison, folder, request.plots
            )
        sections = [staged[grid.name].result() for grid in grids]

        if request.reproduction:
            for name, cells in comparison.sheets.items():
                report.write_csv(folder.stage(f"{name}.csv"), cells)
        verdict = _verdict(plan, comparison, failures)
        page, manifest_path = folder.stage(PAGE), folder.stage(MANIFEST)
        manifest = make_manifest(plan, request.command) | {
            "files": folder.files,
            "earlier_files": folder.kept(),
        }
        report.write_page(page, verdict, sections, manifest)
        manifest_path.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
        folder.publish()
    if earlier := sorted(set(folder.kept().values())):
        say(f"{request.out} also holds an earlier run's {', '.join(earlier)}.")
    return Outcome(
        sections, verdict, bool(failures), comparison.complete and not comparison.differs
    )
