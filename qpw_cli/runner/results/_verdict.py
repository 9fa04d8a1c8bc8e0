"""What a run says of itself, above its tables."""

from collections.abc import Mapping

from qpw_cli import report
from qpw_cli._text import counted, printable
from qpw_cli.experiments import Remark, Row, Study, label_of
from qpw_cli.runner._plan import Plan


def _failure(experiment: str, row: Row) -> str:
    place = ", ".join(
        label_of(axis, row[axis])
        for axis in ("dataset", "window", "q", "method")
        if row.get(axis) is not None
    )
    return f"{experiment}, {place}: {printable(row['error'])}"


def judge_run(
    plan: Plan,
    comparison: report.Comparison,
    studies: Mapping[str, Study],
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
    if not comparison.touched:
        lines.append("Those tables are of nyse_n and csi300, with m = 5 or 10 and q in tenths.")
        return report.Verdict("partial", "No number of Tables 2 to 6 was compared.", lines)
    return report.Verdict("partial", "The paper is reproduced in part.", lines)
