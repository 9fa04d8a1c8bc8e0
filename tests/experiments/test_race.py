import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from qpw_cli import DataWarning, cost, load_market, solve, solver, subgradient
from qpw_cli.experiments.race._families import generate
from tests.support import rows, write

RIVALS = ["perturbed", "smoothed", "dropped", "best_point", "optimal_escape", "relaxed", "nesterov"]


def race(qpw, *flags):
    qpw("race", "--no-plots", *flags)
    return pd.read_csv("results/race/race.csv", index_col="method")


@pytest.mark.parametrize(
    ("q", "iterations", "solved"),
    [  # from a separate NumPy restatement of the rules
        (1, [30.27, 28.51, 20.37, 28.98, 41.19], [199, 199, 199, 199, 198]),
        (1.1, [26.68, 23.80, 18.39, 24.45, 32.67], [200] * 5),
        (1.5, [15.46, 13.17, 11.83, 14.56, 17.16], [200] * 5),
        (1.9, [7.73, 5.96, 6.73, 7.44, 7.65], [200] * 5),
    ],
)
def test_the_figures_of_an_independent_restatement(qpw, q, iterations, solved):
    table = race(qpw, "-q", q, "--method", "qpwaws,optimal_escape,relaxed,dropped,smoothed")
    assert table.solved.tolist() == solved
    assert table.iterations_mean.tolist() == pytest.approx(iterations, abs=0.00501)
    assert table.passes_mean.dropped == table.iterations_mean.dropped
    assert table.passes_mean.optimal_escape > table.iterations_mean.optimal_escape + 2


@pytest.mark.parametrize("method", RIVALS)
@pytest.mark.parametrize("q", [1, 1.4, 2])
def test_each_rival_solves_a_weighted_problem(method, q):
    rng = np.random.default_rng(4)
    points, weights = rng.normal(3, 1, (12, 3)), rng.uniform(1, 2, 12)
    found = solve(points, q, weights=weights, method=method)
    assert found.point == pytest.approx(solve(points, q, weights=weights).point, abs=1e-7)


@pytest.mark.parametrize("q", [1, 1.05, 1.6])
def test_the_optimal_escape_is_the_least_along_the_subgradient(q):
    for seed in range(10):
        points = np.random.default_rng(seed).normal(size=(9, 2))
        points[0] = 3
        first = solve(points, q, method="optimal_escape", trace=True).trace.costs[1]
        down = -subgradient(points[0], points, q)
        least = minimize_scalar(
            lambda t, x=points, v=down: cost(x[0] + t * v, x, q), (0, 0.1), tol=1e-12
        )
        assert first == pytest.approx(least.fun, rel=1e-12)


def test_families_are_what_they_say():
    for number in range(20):
        heavy, lattice = (generate(name, 14, 3, 0, number) for name in ("heavy", "lattice"))
        assert solve(heavy, 1).point.tolist() == heavy[-1].tolist() != heavy[0].tolist()
        assert set(lattice.ravel()) <= {-2, -1, 0, 1, 2}
        assert number % 4 < 3 or lattice.mean(axis=0).tolist() == lattice[-1].tolist()
    assert generate("flat", 500, 2, 0, 0).std(axis=0) == pytest.approx([1, 0.01], rel=0.2)
    assert generate("normal", 5, 2, 0, 0).tolist() != generate("normal", 5, 2, 1, 0).tolist()


def test_a_failure_is_counted_and_is_never_the_best(qpw):
    result = qpw(
        "race", "--family", "tiny", "-q", 1.5, "--problems", 10, "--method", "smoothed,qpwaws,qpwa"
    )
    smoothed, qpwaws, _ = rows("results/race/race.csv")
    assert (smoothed["solved"], smoothed["passes_mean"], qpwaws["solved"]) == ("0", "", "10")
    assert ["qPWAWS" in line for line in result.stdout.splitlines() if "  * " in line] == [True]
    assert "10 at the limit" in result.stdout
    assert "10 stuck" in result.stdout
    profile = pd.read_csv("results/race/race_profile.csv").groupby("method").share.max()
    assert profile.to_dict() == {"smoothed": 0, "qpwaws": 1, "qpwa": 0}
    for figure in ("race_errors", "race_profile"):
        assert Path(f"results/race/{figure}.png").read_bytes().startswith(b"\x89PNG")


def test_on_a_lattice_qpwa_sticks_from_the_mean(qpw):
    solved = race(
        qpw,
        "--family",
        "lattice",
        "--start",
        "mean",
        "-q",
        1.5,
        "--problems",
        20,
        "--method",
        "qpwa,qpwaws",
    ).solved
    assert solved.qpwa < solved.qpwaws == 20


def test_sources_mix_and_each_has_its_own_axes(qpw):
    write("p.csv", "g,x,y,w\na,0,0,1\na,5,0,1\na,1,4,1\nb,0,0,1\nb,2,2,3\nb,7,1,1\n")
    flags = ("-d", "djia", "-m", "4,6", "--family", "normal,flat", "--size", "5,9", "--problems", 3)
    flags += (
        "--points",
        "p.csv",
        "--group-by",
        "g",
        "--weights",
        "w",
        "-q",
        1.5,
        "--method",
        "dropped",
    )
    race(qpw, *flags)
    first = rows("results/race/race.csv")
    assert [(row["dataset"], row["window"], row["size"], row["problems"]) for row in first] == [
        ("djia", "4", "", "3"),
        ("djia", "6", "", "3"),
        ("p", "", "", "2"),
        ("normal", "", "5", "3"),
        ("normal", "", "9", "3"),
        ("flat", "", "5", "3"),
        ("flat", "", "9", "3"),
    ]
    assert "Reusing 7" in qpw("race", "--no-plots", *flags).stderr
    resolved = json.loads(Path("results/race/manifest.json").read_text())["config"]
    qpw("run", write("again.yaml", json.dumps(resolved)), "--no-plots", "-o", "again")
    assert [row["passes_mean"] for row in rows("again/race.csv")] == [
        row["passes_mean"] for row in first
    ]


def test_any_point_of_a_segment_wins(qpw):
    plugin = write(
        "my.py", "def hop(problem, y):\n    yield y + 1\n    yield y + 17\n    yield y + 8\n"
    )
    table = race(qpw, "--points", write("p.csv", "x\n1\n3\n10\n20\n"), "-q", 1, "--plugin", plugin)
    assert table.index.tolist() == [*solver.METHODS, "hop"]
    assert table.loc["hop", ["solved", "iterations_mean", "passes_mean"]].tolist() == [1, 3, 0]


@pytest.mark.parametrize(
    ("header", "shift", "spread"), [("x,y", 0, 1), ("", 0, 1), ("a,b", 5e5, 1e3), ("a,b", 1, 0.7)]
)
def test_a_point_file_is_no_market(qpw, header, shift, spread):
    points = np.random.default_rng(0).normal(shift, spread, (60, 2))
    np.savetxt("p.csv", points, delimiter=",", header=header, comments="")
    assert "--points" in qpw("race", "-d", "p.csv", code=2).stderr


def test_undated_percentages_are_still_read_but_doubted():
    np.savetxt("p.csv", np.random.default_rng(0).normal(size=(60, 4)), delimiter=",")
    with pytest.warns(DataWarning, match="--points"):
        assert load_market("p.csv").relatives.shape == (60, 4)
