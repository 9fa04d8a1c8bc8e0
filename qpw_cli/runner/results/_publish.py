"""Finish a results folder: its manifest, its page, and a word on what they replace."""

from collections.abc import Callable, Sequence
from typing import Any

from qpw_cli import report
from qpw_cli._text import listed
from qpw_cli.runner.results._folder import PAGE, RUN, Folder
from qpw_cli.runner.results._manifest import MANIFEST, Manifest, checksum


def publish(
    folder: Folder,
    run: dict[str, Any],
    verdict: report.Verdict,
    sections: Sequence[report.Section],
    say: Callable[[str], None],
) -> None:
    """`run` holds the fields of this run's record. Its other files are staged already."""
    page, record = folder.stage(PAGE), folder.stage(MANIFEST)
    kept, before = folder.kept(), folder.manifest
    earlier = [each.only(kept.values()) for each in (before.runs if before else [])]
    manifest = Manifest(
        **run,
        verdict=[verdict.headline, *verdict.lines],
        files=dict(sorted(folder.files.items())),
        earlier_files=kept,
        earlier_runs=[each for each in earlier if each.config.experiments],
    ).only(folder.files.values())

    intact = folder.has(PAGE) and not folder.is_altered(PAGE)
    text = (folder.path / PAGE).read_text(encoding="utf-8", errors="replace") if intact else ""
    carried = [report.section_of(text, name) for name in dict.fromkeys(kept.values())]
    records = [each.model_dump() for each in manifest.runs]
    report.write_page(page, verdict, [*sections, *carried], records, manifest.owners)
    manifest.checksums = {
        name: sha for name, sha in (before.checksums if before else {}).items() if name in kept
    } | {name: checksum(folder.staging / name) for name in manifest.files if name != MANIFEST}
    manifest.write(record)

    changed, removed, copy = folder.publish()
    if changed or removed:
        owners = {folder.earlier[name] for name in (*changed, *removed)} - {RUN}
        what = f"results of {listed(sorted(owners))}" if owners else listed(changed)
        gone = f", and removed {listed(removed, 3)}" if removed else ""
        say(f"Replaced the earlier {what}{gone}. The folder as it was is in {copy}.")
    if kept:
        say(f"{folder.path} also holds an earlier run's {listed(dict.fromkeys(kept.values()))}.")
