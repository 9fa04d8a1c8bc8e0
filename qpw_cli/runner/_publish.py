"""Stage an experiment's rows, tables and figures as files."""

from functools import partial

from qpw_cli import report
from qpw_cli.experiments import EXPERIMENTS, Chart, Layout, Sheet, Study
from qpw_cli.runner._folder import Folder


def stage_section(
    name: str, study: Study, comparison: report.Comparison, folder: Folder, plots: bool
) -> report.Section:
    stage = partial(folder.stage, experiment=name)
    report.write_csv(stage(f"{name}.csv"), study.rows, list((study.good or study.rows)[0]))
    comparison.add(name, study)
    section = report.Section(name)
    for exhibit in EXPERIMENTS[name].present(study) if study.good else ():
        match exhibit:
            case Sheet():
                report.write_csv(stage(f"{exhibit.name}.csv"), exhibit.rows)
            case Layout() if exhibit.rows:
                table = report.lay_out(exhibit, study, partial(comparison.printed, name, study))
                for suffix, render in ((".md", report.markdown), (".tex", report.latex)):
                    stage(table.name + suffix).write_text(render(table), encoding="utf-8")
                section.tables.append(table)
            case Chart() if plots:
                png, pdf = stage(f"{exhibit.name}.png"), stage(f"{exhibit.name}.pdf")
                report.save_figure(exhibit.draw, [png, pdf])
                section.pictures.append(report.Picture(png, exhibit.caption))
    return section
