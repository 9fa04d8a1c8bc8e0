"""Recompute a results folder from its manifest, elsewhere, and compare the two."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from qpw_cli._errors import InputError
from qpw_cli._text import counted, listed
from qpw_cli.experiments import EXPERIMENTS
from qpw_cli.runner._plan import Input, Plan
from qpw_cli.runner._run import Request, run
from qpw_cli.runner.check._diff import (
    ROWS,
    Findings,
    changes,
    compare_files,
    open_results,
    versions_of,
)
from qpw_cli.runner.check._differences import TOLERANCE, Differences
from qpw_cli.runner.check._find_data import find_data
from qpw_cli.runner.check._reread import Cells
from qpw_cli.runner.config._config import Config, stored_config
from qpw_cli.runner.config._plugins import Plugins
from qpw_cli.runner.results._folder import RUN
from qpw_cli.runner.results._manifest import MANIFEST, Manifest, Run, checksum, read_manifest

_SIDES = ("in the folder", "now")


class Verification:
    """Creating one reads the manifest and its configs, and `run` does the rest."""

    def __init__(self, folder: Path, plugins: Plugins) -> None:
        self.folder, self.manifest = folder, open_results(folder)
        for record in self.manifest.runs:
            _require_plugins(record, plugins)
        self.configs = [
            stored_config(record.config.model_dump(), folder / MANIFEST, plugins)
            for record in self.manifest.runs
        ]
        self.unchecked: list[str] = []  # each a reason why something cannot be vouched for
        self.remarks: list[str] = []
        self.absent: dict[str, set[str]] = defaultdict(set)  # each experiment's missing data

    def _plan(self, record: Run, config: Config, find: Callable[..., Input]) -> Plan:
        """With those of its data that are as they were."""
        inputs = {}
        for source in (source for source in config.sources if source.kind != "family"):
            try:
                inputs[source.name] = find(source, record)
            except InputError as error:
                self.unchecked.append(str(error))
                for grid in (grid for grid in config.grids if source in grid.sources):
                    self.absent[grid.name].add(source.name)
        grids = [
            replace(grid, sources=[s for s in grid.sources if s.name not in self.absent[grid.name]])
            for grid in config.grids
        ]
        checksums = {name: record.data[name].sha256 for name in inputs}
        return Plan(replace(config, grids=[g for g in grids if g.size]), inputs, checksums, [])

    def _compare(self, scratch: Path, again: Manifest) -> Differences:
        stored, redone = self.manifest, {*again.owners.values()}
        owners = {
            name: owner
            for name, owner in (again.owners | stored.owners).items()
            # An earlier release may not have written all the files that this one does.
            if (self.folder / name).exists()
            or (name.endswith(ROWS) and (name in stored.owners or name == f"{owner}.csv"))
            if owner in redone
            if not self.absent[owner] or (name.endswith(ROWS) and name in again.owners)
        }

        def counts(name: str, row: Cells) -> bool:
            owner = row.get("experiment", owners[name])
            absent = self.absent[owner]
            dataset = row.get("dataset", "").removeprefix("'")
            return owner in redone and not (absent and (not dataset or dataset in absent))

        def may_grow(name: str) -> bool:
            """A figure's rows from the first release, which drew less."""
            return name == "cost_errors.csv" and name not in stored.checksums

        found = Differences(_SIDES)
        compare_files(found, (self.folder, scratch), owners, counts, may_grow)
        return found

    def _look_at_files(self) -> None:
        """What recomputing cannot show. Only checksums vouch for figures, captions and the page."""
        stored = self.manifest
        recorded = {name for record in stored.runs for name in record.config.experiments}
        present = {name for name in EXPERIMENTS if (self.folder / f"{name}.csv").exists()}
        for name in sorted({*stored.owners.values(), *present} - recorded - {RUN}):
            self.unchecked.append(f"The manifest does not say how {name} was run. Run it again.")
        if stored.owners.keys() - stored.checksums.keys() - {MANIFEST}:
            self.remarks.append("Captions, figures or the page have no checksum, so go unchecked.")
        for name in stored.owners:
            if not (path := self.folder / name).is_file():
                self.remarks += [f"{name} is not in the folder."] * (not name.endswith(ROWS))
            elif name in stored.checksums and checksum(path) != stored.checksums[name]:
                said = self.remarks if name.endswith(ROWS) else self.unchecked
                said.append(f"{name} was altered after the run.")

    def run(
        self,
        hints: Sequence[str],
        data_dir: Path | None,
        threads: int,
        scheduler: str | None,
        progress: Callable[[int], AbstractContextManager[Callable[[int], None]]],
    ) -> Findings:
        records, found = self.manifest.runs, Differences(_SIDES)
        versions: list[str] = []
        plans = [
            self._plan(record, config, lambda s, r: find_data(s, r, self.folder, hints, data_dir))
            for record, config in zip(records, self.configs, strict=True)
        ]
        cells = sum(grid.size for plan in plans for grid in plan.config.grids)
        with tempfile.TemporaryDirectory() as name, progress(cells) as advance:
            scratch = Path(name)
            how = Request(out=scratch, threads=threads, scheduler=scheduler, fresh=True)
            for record, plan in zip(records, plans, strict=True):
                if plan.config.grids:
                    request = replace(
                        how, reproduction=record.reproduction, compared=record.compared
                    )
                    outcome = run(plan, request, lambda remark: None, advance)
                    self.remarks += [f"Recomputed, {outcome.verdict.headline}"] * outcome.failed
                    then, now = versions_of(record), versions_of(read_manifest(scratch))
                    moved = {key: then[key] for key in then if then[key] not in now.values()}
                    versions += changes(moved, {key: now.get(key) for key in moved}, _SIDES)
            if cells:
                found = self._compare(scratch, read_manifest(scratch))

        self._look_at_files()
        if found.lines:
            headline = f"Some numbers do not stand, in {counted(len(found.lines), 'file')}."
        elif self.unchecked:
            headline = (
                f"Not all could be verified. The {found.entries:,} entries that could, stand."
            )
        else:
            headline = f"Every number stands: each of {found.entries:,} entries {TOLERANCE}."
        lines = {"Versions": versions, "Remarks": self.remarks, "Not verified": self.unchecked}
        lines = {heading: list(dict.fromkeys(each)) for heading, each in lines.items()}
        return Findings(not (found.lines or self.unchecked), headline, lines | found.lines)


def _require_plugins(record: Run, plugins: Plugins) -> None:
    methods = (settings.get("method") for settings in record.config.experiments.values())
    used = {
        str(method).partition(":")[0]
        for each in methods
        for method in (each if isinstance(each, list) else [each])
    }
    for plugin in record.plugins:
        if lacking := used & {*plugin.methods} - plugins.methods.keys():
            raise InputError(
                f"These results rest on {listed(sorted(lacking))}, of the plug-in {plugin.path} "
                f"(SHA-256 {plugin.sha256[:12]}). A results folder never runs code: if you trust "
                "that file, pass it with --plugin FILE."
            )
