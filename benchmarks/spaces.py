"""Time the median on the globe, among rotations and in the p-norms. Run it with `make bench`."""

import tracemalloc
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.spatial.transform import Rotation
from timing import timed, timed_after_compiling

from qpw_cli import backtest, cost, load_market, portfolio, solve, solve_many
from qpw_cli._arrays import Floats

NOISE = np.radians(5)  # of an inlier, about each axis
TRIALS = 30
WINDOWS = 20


def one_country() -> None:
    print("\nA million places in one country, over the same numbers in the plane (target 10)")
    places = np.random.default_rng(0).normal([47, 10], [2, 3], (1_000_000, 2))
    for q in (1, 1.5):
        plane, _ = timed_after_compiling(partial(solve, places, q))
        globe, found = timed_after_compiling(partial(solve, places, q, space="globe"))
        print(f"  q = {q:<4}{globe * 1e3:6.0f} ms {globe / plane:5.1f} ×   gap {found.gap:.0e}")
    for count in (100_000, 1_000_000):
        tracemalloc.start()
        solve(places[:count], 1, space="globe")
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"  {count:,} places take {peak / places[:count].nbytes:.1f} × their size in memory")


def many_regions() -> None:
    print("\n4,000 problems of 20 places, beside a loop over solve (target 10)")
    stack = np.random.default_rng(0).normal([47, 10], [2, 3], (400_000, 20, 2))
    some = stack[:4000]
    for q in (1, 1.5):
        many, _ = timed_after_compiling(partial(solve_many, some, q, threads=1, space="globe"))
        loop, _ = timed(lambda q=q: [solve(places, q, space="globe") for places in some])
        print(f"  q = {q:<4}{many / len(some) * 1e6:6.0f} µs each {loop / many:5.1f} × as fast")
    tracemalloc.start()
    found = solve_many(stack, space="globe", threads=1)
    results, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(
        f"  {len(found.cost):,} problems, of {stack.nbytes / 1e6:.0f} MB, take {peak / 1e6:.0f} MB "
        f"for results of {results / 1e6:.0f} MB"
    )


def noisy_rotations(rng: np.random.Generator, count: int, share: float) -> tuple[Rotation, Floats]:
    """Return a rotation and measurements of it, of which a `share` are uniformly random."""
    truth = Rotation.from_quat(rng.normal(size=4))
    quaternions = (truth * Rotation.from_rotvec(rng.normal(0, NOISE, (count, 3)))).as_quat()
    outliers = round(share * count)
    if outliers:
        quaternions[:outliers] = Rotation.from_quat(rng.normal(size=(outliers, 4))).as_quat()
    return truth, quaternions


def global_proofs() -> None:
    print("\nProofs by branch and bound (target about 1 s)")
    rng = np.random.default_rng(0)
    latitudes = np.degrees(np.arcsin(rng.uniform(-1, 1, 1000)))
    problems = {
        "globe": np.column_stack([latitudes, rng.uniform(-180, 180, 1000)]),
        "rotations": noisy_rotations(rng, 1000, 0.3)[1],
    }
    for space, points in problems.items():
        for q in (1, 1.5, 2):
            seconds, found = timed_after_compiling(partial(solve, points, q, space=space))
            print(f"  1,000 points, {space:10} q = {q:<4}{seconds:5.2f} s   gap {found.gap:.0e}")


def robustness() -> None:
    print(f"\nError in degrees on 100 rotations with 5° of noise, the mean of {TRIALS} trials")
    print("  outliers   q = 1  q = 1.5    q = 2  Rotation.mean")
    for share in (0, 0.1, 0.3, 0.5, 0.7):
        rng, errors = np.random.default_rng(0), []
        for _ in range(TRIALS):
            truth, quaternions = noisy_rotations(rng, 100, share)
            estimates = [solve(quaternions, q, space="rotations").point for q in (1, 1.5, 2)]
            estimates.append(Rotation.from_quat(quaternions).mean().as_quat())
            errors.append((truth.inv() * Rotation.from_quat(estimates)).magnitude())
        means = np.degrees(np.mean(errors, axis=0))
        print(f"  {share:7.0%}" + "".join(f"{mean:9.1f}" for mean in means))


def by_cvxpy(window: Floats, q: float, p: float) -> Floats:
    y = cp.Variable(window.shape[1])
    objective = sum(cp.power(cp.pnorm(y - x, p), q) for x in window)
    cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)
    return y.value


def p_norms() -> None:
    market = load_market("nyse_n")
    prices = portfolio.price_levels(market.relatives.to_numpy())
    starts = np.linspace(0, len(prices) - 5, WINDOWS).astype(int)
    windows = [prices[start : start + 5] for start in starts]
    print(f"\n{WINDOWS} windows of NYSE(N), each solved alone, beside CVXPY (target 20)")
    for q, p in ((1, 1.1), (1, 1.5), (1.2, 1.9), (1.5, 1.5)):
        ours, found = timed_after_compiling(
            lambda q=q, p=p: [solve(window, q, p=p).cost for window in windows]
        )
        theirs, points = timed(lambda q=q, p=p: [by_cvxpy(window, q, p) for window in windows])
        their_costs = [cost(y, window, q, p=p) for y, window in zip(points, windows, strict=True)]
        excess = np.array(their_costs) / found - 1
        whole, _ = timed(partial(backtest, market, q, p=p), budget=2)
        print(
            f"  q = {q:<4}p = {p:<4}{ours / WINDOWS * 1e3:6.2f} ms {theirs / ours:6.1f} × as fast, "
            f"CVXPY's cost is {excess.min():.0e} to {excess.max():.0e} higher. "
            f"A whole backtest takes {whole:.2f} s"
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "pnorm with p")  # on how CVXPY writes it as cones
    one_country()
    many_regions()
    global_proofs()
    robustness()
    p_norms()
