"""Time qpw beside other libraries, all in one run. Run it with `make bench`.

Each time is the best of several calls after one that compiles. An error is the largest in any
coordinate, over the points' median distance from a minimum computed here in extended precision.
"""

import math
import warnings
from collections.abc import Iterator
from functools import partial

import geomad
import numpy as np
import pandas as pd
from geom_median.numpy import compute_geometric_median
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.linear_model._theil_sen import _spatial_median
from timing import timed, timed_after_compiling
from universal.algos import RMR

from qpw_cli import Problem, backtest, load_market, portfolio, solve, solve_many, solve_rolling
from qpw_cli._arrays import Floats
from qpw_cli.runner.results._manifest import cpu_name

ERROR = 1e-10


def minima(sets: Floats, q: float) -> Floats:
    """Plain Weiszfeld steps in long double, until each of sets × m × d has stopped moving."""
    x = sets.astype(np.longdouble)
    y, moving = x.mean(axis=1), np.arange(len(x))
    for _ in range(100_000):
        offsets = x[moving] - y[moving, np.newaxis]
        squares = np.einsum("smj,smj->sm", offsets, offsets) + 1e-300
        w = 1 / np.sqrt(squares) if q == 1 else squares ** (q / 2 - 1)
        step = np.einsum("sm,smj->sj", w, offsets) / w.sum(axis=1, keepdims=True)
        y[moving] += step
        floor = 1e-16 * np.sqrt(np.median(squares, axis=1)) + 1e-18 * np.abs(y[moving]).max(axis=1)
        moving = moving[np.abs(step).max(axis=1) > floor]
        if not moving.size:
            return y.astype(float)
    raise RuntimeError("the reference did not converge")


def error(found: Floats, sets: Floats, truth: Floats) -> float:
    distances = np.median(np.linalg.norm(sets - truth[:, np.newaxis], axis=2), axis=1)
    return float((np.abs(found - truth).max(axis=1) / distances).max())


def show(work: str, unit: str, scale: float, entries: dict[str, tuple[float, float]]) -> None:
    """The first entry is qpw's, to which the ratios refer."""
    print(f"\n{work}")
    first = next(iter(entries.values()))[0]
    for name, (seconds, miss) in entries.items():
        print(
            f"  {name:22}{seconds * scale:10.2f} {unit}",
            f"error {miss:7.1e}{seconds / first:10.2f} × qpw",
            flush=True,
        )


def rolling(prices: Floats, q: float) -> Floats:
    sets = sliding_window_view(prices, 5, axis=0).mT
    truth, entries = minima(sets, q), {}
    for method in ("certified", "qpwaws"):
        seconds, found = timed_after_compiling(
            partial(solve_rolling, prices, 5, q, method=method, threads=1)
        )
        entries[f"qpw {method}"] = seconds, error(found.point, sets, truth)
    if q == 1:
        pixels = np.ascontiguousarray(sets.mT[np.newaxis], dtype=np.float32)
        seconds, found = timed(lambda: geomad.nangeomedian_pcm(pixels, eps=1e-4, num_threads=1))
        entries["geomad, eps 1e-4"] = seconds, error(found[0], sets, truth)
        seconds, found = timed(lambda: [compute_geometric_median(x).median for x in sets[::10]])
        entries["geom-median"] = (
            seconds * len(sets) / len(found),
            error(np.array(found), sets[::10], truth[::10]),
        )
    show(f"Rolling medians, NYSE(N), window 5, q = {q}, one thread", "µs", 1e6 / len(sets), entries)
    return truth


def by_anderson(points: Floats, tol: float, depth: int = 5) -> Floats:
    """Weiszfeld's iteration with Anderson's acceleration, as a user would write it in NumPy."""
    y, updates, steps = points.mean(axis=0), [], []
    for _ in range(1000):
        offsets = points - y
        w = 1 / np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        step = w @ offsets / w.sum()
        updates, steps = [*updates[-depth:], y + step], [*steps[-depth:], step]
        mixture = np.linalg.lstsq(np.diff(steps, axis=0).T, step)[0]
        y = updates[-1] - mixture @ np.diff(updates, axis=0)
        if np.linalg.norm(step) <= tol * len(w) / w.sum():
            break
    return y


def large(m: int, d: int) -> None:
    points = np.random.default_rng(0).normal(size=(m, d))
    points[: m // 5] += 10
    miss = partial(error, sets=points[np.newaxis], truth=minima(points[np.newaxis], 1))
    entries = {}
    for name, threads in (("qpw certified", None), ("qpw, one thread", 1)):
        seconds, found = timed_after_compiling(partial(solve, points, 1, threads=threads))
        entries[name] = seconds, miss(found.point)
    # It gets the loosest tolerance at which it reaches the error that qpw guarantees.
    tol = next(tol for tol in 0.1 ** np.arange(4, 16) if miss(by_anderson(points, tol)) <= ERROR)
    seconds, found = timed(partial(by_anderson, points, tol))
    entries["NumPy with Anderson"] = seconds, miss(found)
    seconds, found = timed(lambda: _spatial_median(points, tol=1e-9)[1], budget=10)
    entries["scikit-learn, tol 1e-9"] = seconds, miss(found)
    summing = timed(points.sum, budget=1)[0]
    show(f"One median of {m:,} × {d:,} points, q = 1", "ms", 1e3, entries)
    print(f"  qpw takes as long as {entries['qpw certified'][0] / summing:.1f} × X.sum()")


def lumpy() -> None:
    rng, shape = np.random.default_rng(0), (500_000, 2)
    normal = rng.normal(size=shape)
    kinds = {
        "normal": normal,
        "two equal clusters": normal + 20 * (np.arange(len(normal)) % 2)[:, np.newaxis],
        "one row at 1e12": np.vstack([[1e12, 1e12], normal[1:]]),
        "30% zeros": normal * (rng.random((len(normal), 1)) > 0.3),
        "integer coordinates": rng.integers(0, 11, shape).astype(float),
        "four points, repeated": np.repeat(
            [[79.0, -2], [-21, 0], [-125, 1], [106, -2]], 125_000, 0
        ),
        "on a line": normal[:, :1] * [1.0, 2.0],
    }
    times = {
        name: timed_after_compiling(partial(solve, points, 1))[0] for name, points in kinds.items()
    }
    compare("One median of 500,000 × 2 points, q = 1", times)
    walks = np.exp(0.01 * rng.normal(size=(500_000, 2)).cumsum(axis=0))
    for q in (1, 1.1):
        times = {
            name: timed_after_compiling(
                partial(solve_rolling, np.ascontiguousarray(walks[:, :d]), 5, q)
            )[0]
            for name, d in (("two assets", 2), ("one asset", 1))
        }
        compare(f"Rolling medians of 500,000 periods, window 5, q = {q}", times)


def compare(work: str, times: dict[str, float]) -> None:
    print(f"\n{work}")
    for name, seconds in times.items():
        ratio = seconds / next(iter(times.values()))
        print(f"  {name:22}{seconds * 1e3:10.2f} ms{ratio:10.2f} × the first", flush=True)


def many(clouds: float) -> None:
    """`clouds` is the share of the points that lie far off."""
    rng = np.random.default_rng(0)
    stack = rng.normal(size=(20_000, 20, 6)) + 10 * (rng.random((20_000, 20, 1)) < clouds)
    stack = stack.astype(np.float32)
    pixels = np.ascontiguousarray(stack.mT[np.newaxis])
    miss = partial(error, sets=stack[::10], truth=minima(stack[::10], 1))
    seconds, found = timed_after_compiling(partial(solve_many, stack, 1, threads=1))
    entries = {"qpw solve_many": (seconds, miss(found.point[::10]))}
    seconds, found = timed(lambda: geomad.nangeomedian_pcm(pixels, eps=1e-4, num_threads=1))
    entries["geomad, eps 1e-4"] = seconds, miss(found[0, ::10])
    seconds, found = timed_after_compiling(
        lambda: np.array([solve(x, 1).point for x in stack[::10]])
    )
    entries["a loop over solve"] = 10 * seconds, miss(found)
    work = f"20,000 problems of 20 × 6, {clouds:.0%} outliers, q = 1, one thread"
    show(work, "µs", 1e6 / len(stack), entries)


def plain_weiszfeld(problem: Problem, y: Floats) -> Iterator[Floats]:
    while True:
        y = problem.weiszfeld(y)
        yield y


def strategy(prices: Floats, medians: Floats) -> None:
    """Here the error is that of the log of the final wealth."""
    market = load_market("nyse_n")
    relatives = np.ascontiguousarray(market.relatives)
    expected = np.vstack([relatives[:4], medians / prices[4:]])
    ledger = portfolio.keep_ledger(portfolio.choose_weights(expected, 5), relatives)
    truth = float(np.log(ledger.gross).sum())
    seconds, run = timed_after_compiling(lambda: backtest(market, 1, method="certified"))
    entries = {"qpw certified": (seconds, abs(run.log_cw - truth))}
    seconds, run = timed(lambda: RMR(window=5, eps=5).run(pd.DataFrame(prices), log_progress=False))
    entries["universal-portfolios"] = seconds, abs(math.log(run.total_wealth) - truth)
    seconds, run = timed(lambda: backtest(market, 1, method=plain_weiszfeld))
    entries["a plug-in"] = seconds, abs(run.log_cw - truth)
    show("One RMR backtest on NYSE(N)", "ms", 1e3, entries)


def main() -> None:
    warnings.simplefilter("ignore")
    print(cpu_name())
    prices = portfolio.price_levels(load_market("nyse_n").relatives.to_numpy())
    medians = rolling(prices, 1)
    rolling(prices, 1.5)
    for shape in ((1_000_000, 2), (100_000, 100), (100, 100_000)):
        large(*shape)
    lumpy()
    for clouds in (0, 0.15):
        many(clouds)
    strategy(prices, medians)


if __name__ == "__main__":
    main()
