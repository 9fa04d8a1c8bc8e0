"""Carry out a plan: compute its grids, judge the result, and publish the folder."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from qpw_cli import report
from qpw_cli._text import counted
from qpw_cli.experiments import Study
from qpw_cli.runner._plan import Plan
from qpw_cli.runner.execute._cluster import connect
from qpw_cli.runner.execute._compute import Computation
from qpw_cli.runner.execute._store import open_store
from qpw_cli.runner.execute._threads import Runner, on_threads
from qpw_cli.runner.results._folder import PAGE, open_folder
from qpw_cli.runner.results._manifest import MANIFEST, provenance
from qpw_cli.runner.results._publish import publish
from qpw_cli.runner.results._stage import stage_section
from qpw_cli.runner.results._verdict import judge_run


@dataclass(frozen=True)
class Request:
    """How to run a plan. None of it changes a row."""

    out: Path
    threads: int
    scheduler: str | None
    fresh: bool
    command: str = ""
    paint: report.Painter | None = None  # None for no figures
    warnings: list[str] = field(default_factory=list)  # those shown, which grow during the run
    reproduction: bool = False
    compared: bool = False  # write the comparison with the paper, though this is no reproduction


@dataclass(frozen=True)
class Outcome:
    sections: list[report.Section]
    verdict: report.Verdict
    failed: bool  # some cell did
    reproduced: bool  # every printed number was compared, and none mismatched
    published: bool


def run(
    plan: Plan, request: Request, say: Callable[[str], None], advance: Callable[[int], None]
) -> Outcome:
    """`say` receives remarks for the user, and `advance` each number of cells finished."""
    grids, comparison = plan.config.grids, report.Comparison(request.reproduction)
    alone = partial(on_threads, inputs=plan.inputs, threads=1)
    together: Runner = partial(on_threads, inputs=plan.inputs, threads=request.threads)
    with ExitStack() as stack:
        if request.scheduler:
            together = stack.enter_context(connect(request.scheduler, plan)).run
        folder = stack.enter_context(open_folder(request.out))
        folder.require_free([MANIFEST, PAGE, *(f"{grid.name}.csv" for grid in grids)])
        store = stack.enter_context(open_store(folder.private, request.fresh))

        computations = [Computation(grid, plan, store) for grid in grids]
        if reused := sum(computation.reused for computation in computations):
            left = sum(grid.size for grid in grids) - reused
            say(f"Reusing {counted(reused, 'saved cell')}; {left:,} left. --fresh recomputes all.")
            advance(reused)
        if store.damaged:
            say(f"Recomputing {counted(len(store.damaged), 'saved cell')} found damaged.")

        # One experiment is drawn while the next is computed. Timed ones go first, and alone. The
        # rest go backwards, since the paper's last have the most to draw.
        drawing = stack.enter_context(ThreadPoolExecutor(2))
        studies: dict[str, Study] = {}
        staged: dict[str, Future[report.Section]] = {}
        for computation in sorted(computations, key=lambda c: c.grid.experiment.timed)[::-1]:
            name, timed = computation.grid.name, computation.grid.experiment.timed
            if timed or request.threads == 1:
                wait(staged.values())
            # Threads that run Python only take turns, and are slower than one.
            apart = timed or not (request.scheduler or computation.grid.compiled)
            study = studies[name] = computation.finish(alone if apart else together, advance)
            staged[name] = drawing.submit(
                stage_section, name, study, comparison, folder, request.paint
            )
        sections = [staged[grid.name].result() for grid in grids]
        remarks = [remark for section in sections for remark in section.remarks]
        verdict = judge_run(plan, comparison, studies, remarks, len(request.warnings))

        # Good results are never traded for none.
        spared = [name for name in studies if not studies[name].good and folder.has_results(name)]
        for name in spared:
            aside = folder.set_aside(f"{name}.csv")
            say(f"Every cell of {name} failed, so its earlier results stay. See {aside}.")
        if fresh := [section for section in sections if section.name not in spared]:
            compared = request.reproduction or request.compared or folder.has("comparison.csv")
            for name in comparison.sheets if compared else ():
                rows = comparison.rows(name, folder.path / f"{name}.csv", {*folder.kept().values()})
                report.write_csv(folder.stage(f"{name}.csv"), rows)
            record = provenance(plan, folder.path) | {
                "command": request.command,
                "warnings": request.warnings,
                "reproduction": request.reproduction,
                "compared": compared,
            }
            publish(folder, record, verdict, fresh, say)
    return Outcome(
        sections,
        verdict,
        failed=any(len(study.good) < len(study.rows) for study in studies.values()),
        reproduced=comparison.complete and not comparison.differs,
        published=bool(fresh),
    )
