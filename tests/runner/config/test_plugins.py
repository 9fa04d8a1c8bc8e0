import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest

from tests.support import SAMPLE, rows, write

PLUGIN = """
from dataclasses import dataclass

import shares


@dataclass
class _State:
    y: object


def damped(problem, y, *, share=None, fails_above=2.0):
    state = _State(y)
    while True:
        assert problem.q <= fails_above, "too high"
        state.y += (share or shares.USUAL) * (problem.weiszfeld(state.y) - state.y)
        yield state.y
"""
SMALL = ("-d", SAMPLE, "-m", 5, "--no-plots", "-o", "out")


def plug_in(usual=0.5):
    Path("mine").mkdir(exist_ok=True)
    write("mine/shares.py", f"USUAL = {usual}")
    return "--plugin", write("mine/my.py", PLUGIN)


def test_every_experiment_takes_a_plug_in(qpw):
    config = (
        "q: 1.5\nmethod: [qpwaws, damped:share=1]\nexperiments: [agreement, cost, rate, invest]"
    )
    qpw("run", write("c.yaml", config), "-d", SAMPLE, "-o", "out", *plug_in())
    agreement, cost, rate, invest = (
        pd.read_csv(f"out/{name}.csv", index_col="method").loc[["qpwaws", "damped:share=1"]]
        for name in ("agreement", "cost", "rate", "invest")
    )
    assert (agreement.max_rel_diff < 1e-7).all()
    assert cost.iters_mean.iloc[1] < cost.iters_mean.iloc[0]  # it makes no trials
    assert rate.rate_mean.iloc[1] == pytest.approx(rate.rate_mean.iloc[0], abs=0.01)
    assert invest.cw.iloc[1] == pytest.approx(invest.cw.iloc[0], rel=1e-6)
    assert {row["method"] for row in rows("out/cost_errors.csv")} == {"qpwa", *cost.index}


def test_solve_takes_a_plug_in_with_settings(qpw):
    flags = ("--method", "damped:share=0.25,fails_above=1.2", "--trace", "t.csv", *plug_in())
    qpw("solve", "-", "-q", 1, *flags, stdin="cost\n0\n4\n4\n")
    assert [(row["step"], row["cost_"]) for row in rows("t.csv")[:2]] == [
        ("start", "0.0"),
        ("escape", "1.0"),
    ]
    assert "my.py, line 15" in qpw("solve", "-", "-q", 1.5, *flags, stdin="0\n4\n", code=2).stderr


def test_an_edit_is_never_answered_from_the_cache(qpw):
    run = ("rate", *SMALL, "-q", 1.5, "--method", "qpwaws,damped")
    qpw(*run, *plug_in())
    assert "Reusing 2" in qpw(*run, *plug_in()).stderr
    before = rows("out/rate.csv")[1]["rate_mean"]
    assert "Reusing 1" in qpw(*run, *plug_in(0.7)).stderr
    assert rows("out/rate.csv")[1]["rate_mean"] != before
    write("mine/my.py", PLUGIN + "# edited")
    assert "Reusing 1" in qpw(*run, "--plugin", "mine/my.py").stderr
    (record,) = json.loads(Path("out/manifest.json").read_text())["plugins"]
    assert record["sha256"] == hashlib.sha256(Path("mine/my.py").read_bytes()).hexdigest()
    assert (record["methods"], list(record["imports"])) == (["damped"], ["shares.py"])


def test_a_config_names_a_method_but_loads_no_code(qpw):
    write("damped.py", "open('ran', 'w')")
    for text in ("method: damped", "method: damped.py", "plugin: damped.py"):
        config = write("c.yaml", f"datasets: djia\nexperiments: [cost]\n{text}")
        assert "--plugin" in qpw("run", config, code=2).stderr
    assert not Path("ran").exists()


def test_a_sweep_records_a_fault_and_goes_on(qpw):
    result = qpw(
        "invest",
        *SMALL,
        "-q",
        "1.2,1.8",
        "--method",
        "damped:fails_above=1.5",
        *plug_in(),
        "--compare",
        code=1,
    )
    good, failed = rows("out/invest.csv")
    assert (good["error"], failed["cw"]) == ("", "")
    assert "my.py, line 15" in failed["error"]
    assert "too high" in result.stdout


@pytest.mark.parametrize(
    ("source", "method", "message"),
    [
        ("def f(:", "f", "my.py, line 1: the plug-in cannot be loaded: SyntaxError"),
        ("\nimport not_there", "f", "my.py, line 2"),
        ("def f(problem, y):\n return y", "f", "defines no method"),
        ("def qpwaws(problem, y):\n yield y", "qpwaws", "is already a method"),
        ("def f(y):\n yield y", "f", "called as f(problem, y"),
        ("def f(problem, y, *, a):\n yield y", "f", "'a'"),
        ("def f(problem, y, *, share=1.0):\n yield y", "f:shar=1", "Did you mean 'share'"),
        ("def f(problem, y, *, share=1.0):\n yield y", "f:share=half", "must be a number"),
        ("def f(problem, y):\n yield y", "f:a=1", "no settings"),
    ],
)
def test_a_bad_plug_in_is_refused_before_any_work(qpw, source, method, message):
    result = qpw("cost", *SMALL, "--plugin", write("my.py", source), "--method", method, code=2)
    assert message in result.stderr
    assert not Path("out").exists()


def test_a_stored_config_keeps_its_rows(qpw):
    """Its `method` served `invest` alone, and `rate` had no such column."""
    config = "datasets: djia\nexperiments: [rate, invest]\n"
    qpw("run", write("c.yaml", config), "--no-plots", "-o", "plain")
    qpw("run", write("c.yaml", config + "method: certified"), "--no-plots", "-o", "out")
    assert rows("out/rate.csv") == rows("plain/rate.csv")
    assert "method" not in rows("out/rate.csv")[0]
    qpw("rate", *SMALL, "-q", 1.5, "--method", "certified")
    assert float(rows("out/rate.csv")[0]["rate_mean"]) < 0.01  # Newton's is superlinear


@pytest.mark.parametrize("command", [("solve", SAMPLE), ("invest", *SMALL, "--dry-run")])
def test_a_plug_in_whose_methods_are_not_chosen_says_so(qpw, command):
    assert "no effect without --method damped" in qpw(*command, *plug_in()).stderr
    assert "no effect" not in qpw(*command, *plug_in(), "--method", "damped").stderr
