"""Carry out a plan: compute its grids, judge the result, and publish the folder."""

import json
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from qpw_cli import report
from qpw_cli._text import counted, printable
from qpw_cli.experiments import Remark, Row, Study, label_of
from qpw_cli.runner._cluster import connect
from qpw_cli.runner._compute import Computation
from qpw_cli.runner._folder import MANIFEST, Folder, open_folder
from qpw_cli.runner._manifest import make_manifest
from qpw_cli.runner._plan import Plan
from qpw_cli.runner._publish import stage_section
from qpw_cli.runner._store import open_store
from qpw_cli.runner._threads import Runner, on_threads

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
    warnings: list[str]  # those that the user has been shown, which grow during the run


@dataclass(frozen=True)
class Outcome:
    sections: list[report.Section]
    verdict: report.Verdict
    failed: bool  # some cell did
    reproduced: bool  # every printed number was compared, and none mismatched


def _failure(experiment: str, row: Row) -> str:
    place = ", ".join(
        label_of(axis, row[axis])
        for axis in ("dataset", "window", "q", "method")
        if row.get(axis) is not None
    )
    return f"{experiment}, {place}: {printable(row['error'])}"


def _verdict(
    plan: Plan,
    comparison: report.Comparison,
    studies: dict[str, Study],
    remarks: list[Remark],
    warned: int,
) -> report.Verdict:
    cells = counted(sum(grid.size for grid in plan.config.grids), "cell")
    rows = [(name, row) for name, study in studies.items() for row in study.rows]
    failures = [_failure(name, row) for name, row in rows if row["error"]]
    lines = [*failures[:3], *comparison.lines()]
    if short := [row["not_converged"] for _, row in rows if row.get("not_converged")]:
        where = f"{counted(sum(short), 'window')} in {counted(len(short), 'cell')}"
        lines.append(f"{where} did not converge: see the not_converged column.")
    lines += [
        f"Skipped {dataset.label}, which is not on this computer. --download completes the run."
        for dataset in plan.skipped
    ]
    lines += [remark.text for remark in remarks if remark.caution or not comparison.everything]
    if failures:
        return report.Verdict(
            "bad", f"{len(failures):,} of {cells} failed: see the error column.", lines
        )
    if comparison.differs:
        return report.Verdict("bad", "Some numbers differ from the paper's.", lines)
    if not comparison.everything:
        doubts = plan.skipped or short or warned or any(remark.caution for remark in remarks)
        but = f", with {counted(warned, 'warning')}" if warned else ""
        return report.Verdict("partial" if doubts else "good", f"Finished {cells}{but}.", lines)
    if comparison.complete:
        return report.Verdict("good", "The paper is reproduced.", lines)
    return report.Verdict("partial", "The paper is reproduced in part.", lines)


def _publish(
    plan: Plan, request: Request, folder: Folder, outcome: Outcome, say: Callable[[str], None]
) -> None:
    page, record = folder.stage(PAGE), folder.stage(MANIFEST)
    kept = folder.kept()
    manifest = make_manifest(plan, request.command) | {
        "warnings": request.warnings,
        "files": folder.files,
        "earlier_files": kept,
    }
    report.write_page(page, outcome.verdict, outcome.sections, manifest)
    record.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
    if removed := folder.publish():
        say(f"Removed {counted(len(removed), 'file')} of the earlier run, such as {removed[0]}.")
    if kept:
        say(f"{request.out} also holds an earlier run's {', '.join(sorted(set(kept.values())))}.")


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

        # One experiment is drawn while the next is computed. Timed ones go first, and alone.
        drawing = stack.enter_context(ThreadPoolExecutor(1))
        studies: dict[str, Study] = {}
        staged: dict[str, Future[report.Section]] = {}
        for computation in sorted(computations, key=lambda c: not c.grid.experiment.timed):
            name, timed = computation.grid.name, computation.grid.experiment.timed
            if timed or request.threads == 1:
                wait(staged.values())
            # Threads that run Python only take turns, and are slower than one.
            apart = timed or not (request.scheduler or computation.grid.compiled)
            study = studies[name] = computation.finish(alone if apart else together, advance)
            staged[name] = drawing.submit(
                stage_section, name, study, comparison, folder, request.plots
            )
        sections = [staged[grid.name].result() for grid in grids]

        for name, cells in comparison.sheets.items() if request.reproduction else ():
            report.write_csv(folder.stage(f"{name}.csv"), cells)
        outcome = Outcome(
            sections,
            _verdict(
                plan,
                comparison,
                studies,
                [r for s in sections for r in s.remarks],
                len(request.warnings),
            ),
            failed=any(len(study.good) < len(study.rows) for study in studies.values()),
            reproduced=comparison.complete and not comparison.differs,
        )
        _publish(plan, request, folder, outcome, say)
    return outcome
