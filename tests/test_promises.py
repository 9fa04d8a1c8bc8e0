"""What a release offered keeps working, and what it stored keeps opening."""

import inspect
import json
import shutil
from pathlib import Path

import pytest
import typer

import qpw_cli
from qpw_cli.cli import app
from tests.support import RELEASED, rows

INTERFACE = json.loads((RELEASED / "interface.json").read_text())


def test_no_name_is_public_by_accident():
    assert set(qpw_cli.__all__) == {*INTERFACE["names"], "Problem", "solve_many"}


@pytest.mark.parametrize(("name", "released"), INTERFACE["names"].items())
def test_a_released_name(name, released):
    """A parameter that starts with * takes a keyword only, and the others keep their places."""
    value = getattr(qpw_cli, name)
    for member, text in released.get("members", {}).items():
        assert value[member] == text
    for base in released.get("bases", []):
        assert base in [each.__name__ for each in value.__mro__]
    if then := released.get("parameters"):
        now = [
            "*" * (p.kind is p.KEYWORD_ONLY) + str(p.replace(annotation=p.empty))
            for p in inspect.signature(value).parameters.values()
        ]
        placed = [each for each in then if each[0] != "*"]
        assert now[: len(placed)] == placed
        assert set(then) <= set(now)
        assert all("=" in each for each in set(now) - set(then))


@pytest.mark.parametrize(("words", "flags"), INTERFACE["commands"].items())
def test_a_released_command(words, flags):
    command = typer.main.get_command(app)
    for word in words.split()[1:]:
        command = command.commands[word]
    assert set(flags.split()) <= {f for p in command.params for f in (*p.opts, *p.secondary_opts)}


def test_a_released_config_gives_the_released_numbers(qpw):
    qpw("run", RELEASED / "study.yaml", "--no-plots", "-o", "out")
    assert "numbers agree" in qpw("diff", RELEASED / "results", "out").stdout
    for name in ("escape.csv", "invest.csv", "invest_baselines.csv", "invest_wealth.csv"):
        assert list(rows(f"out/{name}")[0]) == list(rows(RELEASED / "results" / name)[0])
    then, now = (
        json.loads(Path(f, "manifest.json").read_text()) for f in (RELEASED / "results", "out")
    )
    assert then.keys() <= now.keys()
    assert (now["format"], now["files"]) == (1, then["files"])


def test_a_released_folder_takes_a_new_run_and_stays_whole(qpw):
    shutil.copytree(RELEASED, "study")
    qpw("example", "--no-plots", "-o", "study/results")
    for name in ("invest.csv", "escape.tex"):
        assert (
            Path("study/results", name).read_bytes() == (RELEASED / "results" / name).read_bytes()
        )
    page = Path("study/results/report.html").read_text("utf-8")
    assert f"{float(rows('study/results/invest.csv')[0]['cw']):.4f}" in page
    assert "qpw run study.yaml" in page
    assert "Every number stands" in qpw("verify", "study/results").stdout
