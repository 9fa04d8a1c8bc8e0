"""Every entry point gives, in every space, what `solve` gives."""

import re
import tracemalloc

import mpmath as mp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qpw_cli import InputError, cost, locate, solve, solve_many, solve_rolling
from qpw_cli.solver.spaces._catalogue import SPACES
from tests.support import ROOT, great_circle_km

pytestmark = pytest.mark.filterwarnings("ignore::qpw_cli.ConvergenceWarning")


def turned(rng, shape, spread):
    turns = Rotation.from_rotvec(rng.normal(0, spread, (np.prod(shape), 3)))
    return (Rotation.from_quat(rng.normal(size=4)) * turns).as_quat().reshape(*shape, 4)


def worldwide(rng, shape):
    return np.stack([rng.uniform(-89, 89, shape), rng.uniform(-180, 180, shape)], axis=-1)


KINDS = {
    "plane": ({}, lambda rng, shape: rng.normal(size=(*shape, 3))),
    "p-norm": ({"p": 1.5}, lambda rng, shape: rng.normal(size=(*shape, 3))),
    "region": ({"space": "globe"}, lambda rng, shape: rng.normal([60, 180], 4, (*shape, 2))),
    "world": ({"space": "globe"}, worldwide),
    "near rotations": ({"space": "rotations"}, lambda rng, shape: turned(rng, shape, 0.1)),
    "any rotations": ({"space": "rotations"}, lambda rng, shape: turned(rng, shape, 1.5)),
}


def assert_as_if_alone(found, t, points, q, weights, where):
    alone = solve(points, q, weights=weights, **where)
    assert (found.status[t], found.unique[t]) == ("converged", alone.unique)
    assert found.gap[t] <= 1e-8
    assert found.cost[t] == pytest.approx(alone.cost, rel=2e-9)
    assert found.cost[t] == pytest.approx(cost(found.point[t], points, q, weights, **where))
    if "p" not in where:  # a p-norm's answer is held only to its cost
        assert cost(found.point[t], [alone.point], 1, **where) <= 1e-6 * alone.cost ** (1 / q)


@pytest.mark.parametrize("q", [1, 1.4])
@pytest.mark.parametrize(("kind", "count"), [*((kind, 8) for kind in KINDS), ("region", 300)])
def test_a_stack(kind, count, q):
    rng, (where, draw) = np.random.default_rng(count), KINDS[kind]
    stack, weights = draw(rng, (count, 9)), rng.integers(0, 4, (count, 9))
    weights[:, 0] += 1
    weights[1, 2] = 50  # at q = 1 the minimum is that point
    stack[weights == 0] = np.nan
    found = solve_many(stack, q, weights, **where)
    for t in range(count):
        assert_as_if_alone(found, t, stack[t], q, weights[t], where)
    if q == 1 and kind in ("plane", "region", "world"):
        assert found.point[1].tolist() == stack[1, 2].tolist()


@pytest.mark.parametrize("weights", [None, [1, 0, 2, 3, 4.5]])
@pytest.mark.parametrize("kind", KINDS)
def test_rolling_windows(kind, weights):
    where, draw = KINDS[kind]
    track = draw(np.random.default_rng(0), (12,))
    found = solve_rolling(track, 5, 1.2, weights=weights, **where)
    assert len(found.point) == 8
    for t in range(8):
        assert_as_if_alone(found, t, track[t : t + 5], 1.2, weights, where)


def test_weighted_windows_by_the_papers_method():
    prices, weights = np.random.default_rng(0).normal(9, 1, (9, 3)), [1, 2, 0, 4]
    found = solve_rolling(prices, 4, 1.5, weights=weights, method="qpwaws")
    alone = solve(prices[2:6], 1.5, weights=weights, method="qpwaws")
    assert (found.point[2].tolist(), found.iterations[2]) == ([*alone.point], alone.iterations)


def test_a_stack_of_matrices():
    quaternions = turned(np.random.default_rng(0), (3, 7), 0.2)
    matrices = Rotation.from_quat(quaternions.reshape(-1, 4)).as_matrix().reshape(3, 7, 3, 3)
    expected = solve_many(quaternions, space="rotations").cost
    assert solve_many(matrices, space="rotations").cost == pytest.approx(expected)
    rotations = [Rotation.from_quat(each) for each in quaternions]
    assert solve_many(rotations, space="rotations").cost == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_a_stack_reaches_the_global_minimum(seed):
    rng = np.random.default_rng(seed)
    stack, probes = worldwide(rng, (5, 6)), worldwide(rng, (20_000,))
    least = great_circle_km(probes[:, None, None], stack).sum(axis=2).min(axis=0)
    assert (solve_many(stack, 1, space="globe").cost <= least).all()


def test_many_places_take_little_memory_and_ignore_threads():
    stack = np.random.default_rng(0).normal([47, 10], 1, (100_000, 20, 2))
    few = solve_many(stack[:9000], space="globe", threads=3)
    tracemalloc.start()
    found = solve_many(stack, space="globe", threads=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < stack.nbytes
    assert (found.point[:9000] == few.point).all()


@pytest.mark.parametrize("kind", KINDS)
def test_converged_means_one_thing(kind):
    rng, (where, draw) = np.random.default_rng(1), KINDS[kind]
    for _ in range(25):
        points, q = draw(rng, (rng.integers(2, 9),)), rng.choice([1, 1, 1.2, 1.5])
        tol = rng.choice([1e-11, 10 ** rng.uniform(-14, 0)])
        allowed, least = np.clip(1000 * tol, 1e-8, 1e-4), solve(points, q, **where).cost
        one = solve(points, q, tol=tol, **where)
        rolled = solve_rolling(points, len(points), q, tol=tol, **where)
        assert one.status == rolled.status[0] == "converged"
        for found, gap in ((one.cost, one.gap), (rolled.cost[0], rolled.gap[0])):
            assert 1 - least / found <= gap <= allowed
        cut_short = solve(points, q, tol=tol, max_iter=1, **where)
        assert cut_short.status != "converged" or cut_short.gap <= allowed


def test_a_loose_tolerance_on_the_globe():
    places = [[66, -131], [-36, 68], [41, 123], [-45, -27], [1, 164]]
    found = solve(places, 1, space="globe", tol=0.01)
    assert (found.status, found.gap <= 1e-4) == ("converged", True)


def exact_vector(space, point):
    if space == "rotations":
        vector = mp.matrix(list(map(float, point)))
        return vector / mp.norm(vector)
    north, east = (mp.radians(float(angle)) for angle in point)
    return mp.matrix([mp.cos(north) * mp.cos(east), mp.cos(north) * mp.sin(east), mp.sin(north)])


def exact_excess(space, points, q, answer):
    """Return by how much Weiszfeld's steps in 50 digits lower the cost, as a fraction of it."""
    y, vectors = exact_vector(space, answer), [exact_vector(space, point) for point in points]
    vectors = [v if mp.fdot(v, y) > 0 else -v for v in vectors]

    def angles(at):
        return [2 * mp.asin(mp.norm(v - at) / 2) for v in vectors]

    costs = []
    for _ in range(40):
        thetas = angles(y)
        costs.append(sum(theta**q for theta in thetas))
        pairs = [(v, theta) for v, theta in zip(vectors, thetas, strict=True) if theta > 1e-45]
        y = sum((v * theta ** (q - 1) / mp.sin(theta) for v, theta in pairs), 0 * y)
        y /= mp.norm(y)
    return float(1 - min(costs) / costs[0])


@pytest.mark.parametrize("space", ["globe", "rotations"])
def test_the_gap_includes_its_own_rounding(space):
    rng, excesses = np.random.default_rng(0), []
    with mp.workdps(50):
        for _ in range(40):
            m, spread, q = rng.integers(3, 7), 10 ** rng.uniform(-13, -3), rng.choice([1, 1.5, 2])
            points = turned(rng, (m,), spread)
            if space == "globe":
                centre = [rng.choice([0, 47.3, -89.9]), rng.choice([0, 11.7, 180])]
                points = rng.normal(centre, spread, (m, 2))
            one, many = solve(points, q, space=space), solve_many([points], q, space=space)
            for point, gap in ((one.point, one.gap), (many.point[0], many.gap[0])):
                excesses.append(exact_excess(space, points, mp.mpf(q), point))
                assert excesses[-1] <= gap
    assert max(excesses) > 1e-9  # so some cases are at the scale of rounding


@pytest.fixture
def stretched(monkeypatch):
    """The space that docs/architecture.md defines."""
    page, names = (ROOT / "docs/architecture.md").read_text("utf-8"), {}
    exec(re.search(r"## Adding a space.*?```python\n(.*?)```", page, re.S)[1], names)
    monkeypatch.setitem(SPACES, "stretched", names["Stretched"])
    return names["SCALES"]


def test_a_new_space_works_in_every_entry_point(stretched):
    track, weights = np.random.default_rng(0).normal(size=(8, 2)), [1, 2, 3, 2, 1]
    windows = np.array([track[t : t + 5] for t in range(4)])
    expected = np.array([solve(x * stretched, 1.2, weights=weights).point for x in windows])
    expected = pytest.approx(expected / stretched, abs=1e-9)
    one_by_one = [solve(x, 1.2, weights=weights, space="stretched", trace=True) for x in windows]
    assert np.array([found.point for found in one_by_one]) == expected
    assert solve_many(windows, 1.2, weights, space="stretched").point == expected
    assert solve_rolling(track, 5, 1.2, weights=weights, space="stretched").point == expected
    assert one_by_one[0].trace.points[0] == pytest.approx(track[0])
    assert cost([0, 0], [[4, 1]], 1, space="stretched") == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: solve_many([x], space="globe", p=1.5), "only in the space 'plane'"),
        (lambda x: solve_many([x], 2, p=1.5), "q ≤ p"),
        (lambda x: solve_many([x, x * 99], space="globe"), r"stack\[1, 0\] has the latitude 99"),
        (lambda x: solve_many([x], space="rotations"), "quaternions of 4"),
        (lambda x: solve_rolling(x, 2, space="globe", method="qpwaws"), "Use the method 'cert"),
        (lambda x: solve_rolling(x, 2, weights=[1, 2, 3]), "row of a window"),
        (lambda x: solve_rolling(x, 2, weights=[0, 0]), "weights"),
        (lambda x: locate(x, 1, space="rotations"), "plane.*globe"),
    ],
)
def test_what_is_not_offered(call, message):
    with pytest.raises(InputError, match=message):
        call(np.array([[1.0, 2], [3, 4], [5, 7]]))


@pytest.mark.parametrize("nothing", [np.nan, np.inf, -1.7976931348623157e308])
@pytest.mark.parametrize("kind", KINDS)
def test_a_point_of_weight_zero_may_hold_anything(kind, nothing):
    where, draw = KINDS[kind]
    points, weights = draw(np.random.default_rng(0), (6,)), [0, 1, 2, 1, 1, 1]
    expected = solve(points[1:], 1, weights=weights[1:], **where)
    points[0, 0] = nothing
    for found in (
        solve(points, 1, weights=weights, **where).cost,
        solve_many(points, 1, weights, **where).cost,
        solve_rolling(points, 6, 1, weights=weights, **where).cost[0],
        cost(expected.point, points, 1, weights, **where),
    ):
        assert found == pytest.approx(expected.cost, rel=2e-9)
