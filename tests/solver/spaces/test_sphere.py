"""The globe and rotations, against stored minima, closed forms and plain restatements."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from qpw_cli import ConvergenceWarning, DataWarning, InputError, cost, solve
from tests.support import ROOT, great_circle_km

CASES = json.loads((ROOT / "tests/fixtures/space_cases.json").read_text())
SPHERE_CASES = [case for case in CASES if case["space"] != "plane"]
KM_PER_DEGREE = 6371.0088 * np.pi / 180
QS = (1, 1.3, 2)


def to_vectors(places):
    latitude, longitude = np.radians(places).T
    ring = np.cos(latitude)
    return np.array([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]).T


def to_places(vectors):
    x, y, z = vectors.T
    return np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T


def world(rng, m):
    return to_places(rng.normal(size=(m, 3)))


def noisy_rotations(rng, m, outliers):
    truth = Rotation.from_quat(rng.normal(size=4))
    quaternions = (truth * Rotation.from_rotvec(rng.normal(0, 0.05, (m, 3)))).as_quat()
    if outliers:
        quaternions[:outliers] = Rotation.from_quat(rng.normal(size=(outliers, 4))).as_quat()
    return truth, quaternions


def angles_between(quaternion, others):
    return (Rotation.from_quat(quaternion).inv() * Rotation.from_quat(others)).magnitude()


def plain_cost(space, y, points, q, weights=1):
    distances = great_circle_km(y, points) if space == "globe" else angles_between(y, points)
    return np.sum(weights * distances**q)


@pytest.mark.parametrize("case", SPHERE_CASES, ids=lambda case: f"{case['name']}, {case['q']}")
def test_stored_minima(case):
    assert len(SPHERE_CASES) == 36
    space, q, weights = case["space"], case["q"], np.array(case["weights"])
    found = solve(case["points"], q, weights=weights, space=space)
    assert found.status == "converged"
    assert found.gap <= 1e-8
    assert found.cost == pytest.approx(case["cost"], rel=2e-9)
    restated = plain_cost(space, found.point, np.array(case["points"]), q, weights)
    assert restated == pytest.approx(found.cost, rel=1e-9)
    assert cost(found.point, case["points"], q, weights, space=space) == pytest.approx(found.cost)


@pytest.mark.parametrize("seed", range(12))
def test_turning_the_places_turns_the_answer(seed):
    rng, q = np.random.default_rng(seed), QS[seed % 3]
    vectors = rng.normal(size=(15, 3)) + np.array([seed % 4, 0, 0])  # up to a continent
    weights, turn = rng.uniform(0.5, 2, 15), Rotation.from_quat(rng.normal(size=4))
    before = solve(to_places(vectors), q, weights=weights, space="globe")
    after = solve(to_places(turn.apply(vectors)), q, weights=weights, space="globe")
    assert to_vectors(after.point) == pytest.approx(turn.apply(to_vectors(before.point)), abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_turning_rotations_or_changing_their_signs(seed):
    rng, q = np.random.default_rng(seed), QS[seed % 3]
    _, quaternions = noisy_rotations(rng, 20, outliers=2 * seed)
    turn, signs = Rotation.from_quat(rng.normal(size=4)), rng.choice([-1, 1], (20, 1))
    before = solve(quaternions, q, space="rotations")
    turned = (turn * Rotation.from_quat(quaternions)).as_quat() * signs
    expected = (turn * Rotation.from_quat(before.point)).as_quat()
    assert angles_between(solve(turned, q, space="rotations").point, expected) < 1e-9


@pytest.mark.parametrize("seed", range(9))
def test_a_tiny_region_agrees_with_the_plane(seed):
    rng, q = np.random.default_rng(seed), QS[seed % 3]
    centre, km = np.array([rng.uniform(-70, 70), 180 * (seed % 2)]), rng.normal(0, 0.01, (12, 2))
    km_per_degree = KM_PER_DEGREE * np.array([1, np.cos(np.radians(centre[0]))])
    on_globe, in_plane = solve(centre + km / km_per_degree, q, space="globe"), solve(km, q)
    assert great_circle_km(on_globe.point, centre + in_plane.point / km_per_degree) < 1e-6
    assert on_globe.cost == pytest.approx(in_plane.cost, rel=1e-5)


@pytest.mark.parametrize("max_iter", [1, 2, 200])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore::qpw_cli.ConvergenceWarning")
def test_the_gap_bounds_the_global_minimum_from_any_start(seed, max_iter):
    rng, q = np.random.default_rng(seed), QS[seed % 3]
    places, probes = world(rng, 25), world(rng, 20_000)
    least_probe = (great_circle_km(probes[:, np.newaxis], places) ** q).sum(axis=1).min()
    found = solve(places, q, space="globe", start=probes[0], max_iter=max_iter)
    assert found.cost * (1 - found.gap) <= least_probe
    if max_iter == 200:
        assert found.status == "converged"
        assert found.cost <= least_probe


def test_an_exhausted_budget_gives_an_honest_gap_and_a_warning():
    places = world(np.random.default_rng(0), 20_000)  # their cost is nearly level
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        found = solve(places, 1, space="globe", max_iter=3)
    assert found.status == "max_iter"
    assert 1e-8 < found.gap < 1


def test_a_minimum_on_a_data_point_is_exact():
    places = np.array([[51.5072, -0.1276], [48.8566, 2.3522], [-33.87, 151.21], [40.71, -74.01]])
    assert solve(places, 1, weights=[4, 1, 1, 1], space="globe").point.tolist() == [*places[0]]
    quaternions = np.array([[0, 0.6, 0, -0.8], [0, -0.6, 0, 0.8], [1, 0, 0, 0]])
    assert abs(solve(quaternions, 1, space="rotations").point).tolist() == [0, 0.6, 0, 0.8]


@pytest.mark.parametrize("q", QS)
def test_closed_forms_at_the_pole_and_the_date_line(q):
    ring = solve([[80, 0], [80, 120], [80, -120]], q, space="globe")
    assert ring.point[0] == pytest.approx(90)
    assert ring.cost == pytest.approx(3 * (10 * KM_PER_DEGREE) ** q)
    cross = solve([[0, 179], [0, -179], [1, 180], [-1, -180]], q, space="globe")
    assert great_circle_km(cross.point, np.array([0, 180])) < 1e-6
    assert solve([[90, 10], [90, -77]], q, space="globe").cost == 0


@pytest.mark.parametrize(
    ("places", "q", "degrees"),
    [
        ([[10, 20], [-10, -160]], 1, [180]),  # antipodes: every place is a minimum
        ([[90, 0], [-90, 0]], 2, [90, 90]),  # the whole equator
        ([[0, 0], [0, 120], [0, -120]], 2, [90, 90, 90]),  # both poles
        ([[0, 0], [0, 120], [0, -120]], 1, [120, 120]),  # each of the places
        ([[0, 0], [0, 50]], 1, [50]),  # the arc between them
    ],
)
def test_several_minima(places, q, degrees):
    found = solve(places, q, space="globe")
    assert (found.status, found.unique) == ("converged", False)
    assert found.cost == pytest.approx(np.sum((np.array(degrees) * KM_PER_DEGREE) ** q))


@pytest.mark.parametrize("q", QS)
def test_rotations_about_one_axis_are_angles_on_a_line(q):
    angles = np.array([-0.4, 0.1, 0.2, 0.9, 1.1])
    found = solve(Rotation.from_rotvec(np.outer(angles, [0, 0, 1])), q, space="rotations")
    on_line = solve(angles, q)
    assert Rotation.from_quat(found.point).as_rotvec() == pytest.approx([0, 0, *on_line.point])
    assert found.cost == pytest.approx(on_line.cost)


def test_two_rotations_half_a_turn_apart():
    found = solve([[0, 0, 0, 1], [1, 0, 0, 0]], 1, space="rotations")
    assert (found.status, found.unique, found.cost) == ("converged", False, pytest.approx(np.pi))


def test_every_form_of_rotations_gives_one_answer():
    truth, quaternions = noisy_rotations(np.random.default_rng(0), 30, outliers=9)
    rotations, expected = Rotation.from_quat(quaternions), solve(quaternions, 1, space="rotations")
    assert angles_between(expected.point, truth.as_quat()) < 0.05
    for form in (rotations, list(rotations), rotations.as_matrix(), quaternions.round(6)):
        assert angles_between(solve(form, 1, space="rotations").point, expected.point) < 1e-5


def test_repeated_places_give_what_weights_give_and_zero_weights_nothing():
    places, counts = world(np.random.default_rng(1), 8), [3, 1, 0, 2, 1, 0, 1, 1]
    weighted = solve(places, 1.5, weights=counts, space="globe")
    repeated = solve(places.repeat(counts, axis=0), 1.5, space="globe")
    assert weighted.point == pytest.approx(repeated.point, abs=1e-8)


def test_a_trace_descends_from_its_start():
    places = world(np.random.default_rng(2), 30)
    found = solve(places, 1.5, space="globe", start=places[3], trace=True)
    trace = found.trace
    assert (trace.steps[0], trace.points[0].tolist()) == ("start", places[3].tolist())
    assert (trace.points[-1] == found.point).all()
    assert trace.costs == pytest.approx([plain_cost("globe", y, places, 1.5) for y in trace.points])
    assert (np.diff(trace.costs) <= 1e-12 * found.cost).all()


def test_a_large_problem_takes_linear_memory_and_ignores_threads():
    places = np.random.default_rng(0).normal([47, 10], 2, (200_000, 2))
    one = solve(places, 1, space="globe", threads=1)
    tracemalloc.start()
    three = solve(places, 1, space="globe", threads=3)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (one.point == three.point).all()
    assert one.gap <= 1e-9
    assert peak < 4 * places.nbytes


def test_a_labelled_point_is_matched_to_the_columns():
    frame, place = pd.DataFrame({"lat": [0], "lon": [50]}), pd.Series({"LON": 50, "Lat": 1})
    assert cost(place, frame, 1, space="globe") == pytest.approx(KM_PER_DEGREE)
    assert cost(place, frame, 1, space="plane") == 1
    with pytest.raises(InputError, match="longitude first"):
        cost(place, [[0, 50]], 1, space="globe")


def test_a_solve_that_is_cut_short_claims_no_second_minimum():
    with pytest.warns(ConvergenceWarning):
        assert solve([[48, 2], [52, 13], [41, 12]], 1.2, space="globe", max_iter=1).unique


def test_a_frame_of_places_warns_unless_the_space_is_stated(recwarn):
    frame = pd.DataFrame({"Lat": [0, 10, 20], "Lon": [170, -170, 180]})
    in_plane = solve(frame, 2, space="plane")
    assert abs(solve(frame, 2, space="globe").point[1]) > 179
    assert not recwarn
    with pytest.warns(DataWarning, match="space='globe'"):
        assert solve(frame, 2).cost == in_plane.cost


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[10, 20], [151, -33]], {"space": "globe"}, "row 1 has the latitude 151.*swapped"),
        ([[6.2e6, 5.1e5], [6.3e6, 5e5]], {"space": "globe"}, "row 0.*metres"),
        ([[10, 20], [11, 21], [-999, 22]], {"space": "globe"}, "row 2.*missing value"),
        ([[10, 20], [np.nan, 0]], {"space": "globe"}, "row 1"),
        ([[1, 2, 3]], {"space": "globe"}, "two columns"),
        (pd.DataFrame({"lon": [1], "lat": [2]}), {"space": "globe"}, "longitude first"),
        (pd.DataFrame({"X": [1], "Y": [2]}), {"space": "globe"}, "longitude first"),
        (pd.DataFrame(np.eye(4), columns=[*"wxyz"]), {"space": "rotations"}, "'w' first"),
        (Rotation.identity(2), {}, "space='rotations'"),
        ([[0, 0, 0, 1], [0, 0, 0, 2]], {"space": "rotations"}, "row 1.*length"),
        ([np.eye(3), -np.eye(3)], {"space": "rotations"}, "row 1.*reflect"),
        ([[0.1, 0.2, 0.3]], {"space": "rotations"}, "from_euler"),
        ([[1, 2]], {"space": "sphere"}, "globe"),
        ([[1, 2]], {"space": "globe", "p": 1.5}, "only in the space 'plane'"),
        ([[1, 2]], {"space": "globe", "method": "qpwaws"}, "certified"),
    ],
)
def test_bad_input(points, options, message):
    with pytest.raises(InputError, match=message):
        solve(points, 1, **options)
