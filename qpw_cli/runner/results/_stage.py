"""Stage an experiment's rows, tables and figures as files."""

import warnings
from collections.abc import Iterator
from functools import partial

from qpw_cli import report, solver
from qpw_cli.experiments import EXPERIMENTS, Chart, Exhibit, Fact, Layout, Remark, Sheet, Study
from qpw_cli.runner.results._folder import Folder


def _columns(name: str, study: Study) -> list[str]:
    fields = study.cell.model_fields
    unsaid = [
        axis for axis in EXPERIMENTS[name].tacit if study.axes[axis] == [fields[axis].default]
    ]
    return [
        column
        for column in (study.good or study.rows)[0]
        if column not in unsaid and column[0] != "_"
    ]


def _exhibits(name: str, study: Study) -> Iterator[Exhibit]:
    try:
        yield from EXPERIMENTS[name].present(study) if study.good else ()
    except solver.MethodError as error:  # as at a q that only the comparison of q asks for
        warnings.warn(f"Some of {name}'s tables and figures are missing. {error}", stacklevel=1)


def stage_section(
    name: str,
    study: Study,
    comparison: report.Comparison,
    folder: Folder,
    paint: report.Painter | None,
) -> report.Section:
    stage = partial(folder.stage, experiment=name)
    columns = _columns(name, study)
    report.write_csv(stage(f"{name}.csv"), study.rows, columns)
    comparison.add(name, study)
    section = report.Section(name)
    section.facts["rows"] = ({column: row.get(column) for column in columns} for row in study.rows)
    for exhibit in _exhibits(name, study):
        match exhibit:
            case Sheet():
                report.write_csv(stage(f"{exhibit.name}.csv"), exhibit.rows)
            case Layout() if exhibit.rows:
                table = report.lay_out(exhibit, study, partial(comparison.printed, name, study))
                for suffix, render in ((".md", report.markdown), (".tex", report.latex)):
                    stage(table.name + suffix).write_text(render(table), encoding="utf-8")
                section.tables.append(table)
            case Remark():
                section.remarks.append(exhibit)
            case Fact():
                section.facts[exhibit.name] = exhibit.value
            case Chart() if paint:
                png, pdf = stage(f"{exhibit.name}.png"), stage(f"{exhibit.name}.pdf")
                paint(exhibit.draw, [png, pdf])
                section.pictures.append(report.Picture(png, exhibit.caption))
    return section
