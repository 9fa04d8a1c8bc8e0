import numpy as np
import pytest

from qpw_cli import solve
from tests.solver.truth import KINDS, hard_input

KITE = np.array([[0, 0], [12, 0], [-4, 3], [-4, -3], [-4, 0]], dtype=float)


def costs(iterates, points, q):
    return [(np.linalg.norm(points - y, axis=1) ** q).sum() for y in iterates]


@pytest.mark.parametrize("method", ["certified", "qpwaws", "qpwa"])
@pytest.mark.parametrize("shape", [(9, 3), (30_000, 2)])
def test_a_trace_leads_from_the_start_to_the_answer(method, shape):
    points, start = np.random.default_rng(0).normal(size=shape) + 5, np.ones(shape[1])
    plain, traced = (solve(points, 1.2, method=method, start=start, trace=t) for t in (False, True))
    assert plain.trace is None
    assert (traced.point.tolist(), traced.iterations) == (plain.point.tolist(), plain.iterations)
    trace = traced.trace
    assert len(trace.points) == len(trace.steps) == len(trace.trials) == plain.iterations + 1
    assert trace.points[[0, -1]].tolist() == [start.tolist(), plain.point.tolist()]
    assert trace.costs == pytest.approx(costs(trace.points, points, 1.2), rel=1e-12)
    assert trace.steps[0] == "start"
    assert "escape" not in trace.steps


@pytest.mark.filterwarnings("ignore::qpw_cli.ConvergenceWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_certified_iterate_p_is_the_answer_after_p_iterations(kind):
    for seed in range(5):
        points, q, weights, start = hard_input(kind, seed)
        trace = solve(points, q, weights=weights, start=start, trace=True).trace
        for p in range(1, len(trace.points)):
            cut_short = solve(points, q, weights=weights, start=start, max_iter=p)
            assert cut_short.point.tolist() == trace.points[p].tolist()


def test_a_large_solve_that_changes_solver_has_one_trace():
    points = np.random.default_rng(0).normal(size=(30_000, 2))
    points[::2] = [0.7, -0.2]
    solution = solve(points, 1, start=[3, 3], trace=True)
    assert len(solution.trace.points) == solution.iterations + 1
    assert (solution.trace.points[0].tolist(), solution.trace.steps[-1]) == ([3, 3], "landing")


@pytest.mark.parametrize("method", ["certified", "qpwaws"])
def test_an_escape_is_labelled_in_the_trace(method):
    trace = solve(KITE, 1.1, method=method, trace=True).trace
    assert [p for p, step in enumerate(trace.steps) if step == "escape"] == [1]
    assert trace.trials[1] >= 1
