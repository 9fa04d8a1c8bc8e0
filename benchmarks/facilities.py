"""Compare `locate` with the best known costs, and with other methods that get the same time.

Run it with `make bench`. The instances p654, pcb3038 and iris are read from QPW_DATA_DIR, as CSV.
"""

import math
import os
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path

import kmedoids
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans, kmeans_plusplus
from timing import timed

from qpw_cli import locate, solve
from qpw_cli._arrays import Floats

RECORDS = Path(__file__).parents[1] / "tests/fixtures/facility_records.csv"
SEEDS = 3
MAX_MATRIX_POINTS = 10_000  # FasterPAM needs the distances between all pairs


def total_distance(points: Floats, sites: Floats) -> float:
    return float(KDTree(sites).query(points)[0].sum())


def by_k_means(points: Floats, k: int, seed: int) -> Floats:
    return KMeans(k, n_init=1, random_state=seed).fit(points).cluster_centers_


def by_k_means_and_medians(points: Floats, k: int, seed: int) -> Floats:
    labels = KMeans(k, n_init=1, random_state=seed).fit(points).labels_
    return np.array([solve(points[labels == site], 1).point for site in range(k)])


def by_cooper(points: Floats, k: int, seed: int) -> Floats:
    """Cooper's alternation from k-means++ seeds, with Weiszfeld's step for all sites at once."""
    sites, cost = kmeans_plusplus(points, k, random_state=seed)[0], math.inf
    for rounds in count():
        distances, labels = KDTree(sites).query(points)
        if distances.sum() > cost * (1 - 1e-7):
            break
        cost, w = distances.sum(), 1 / np.maximum(distances, 1e-12 * distances.max())
        if rounds == 0:  # A site would only creep off its seed, so start from each cluster's mean.
            w, cost = np.ones(len(w)), math.inf
        sums = np.column_stack([np.bincount(labels, w * column, k) for column in points.T])
        totals = np.bincount(labels, w, k)[:, np.newaxis]
        sites = np.divide(sums, totals, out=sites, where=totals > 0)
    return sites


def by_faster_pam(distances: Floats, points: Floats, k: int, seed: int) -> Floats:
    return points[kmedoids.fasterpam(distances, k, random_state=seed).medoids]


def best_of_restarts(
    method: Callable[..., Floats], points: Floats, k: int, seconds: float
) -> float:
    least, began = math.inf, time.perf_counter()
    for seed in count():
        least = min(least, total_distance(points, method(points, k, seed)))
        if time.perf_counter() - began > seconds:
            break
    return least


def beside_others(name: str, points: Floats, k: int) -> None:
    seconds, found = timed(partial(locate, points, k), budget=1)
    methods = {"KMeans": by_k_means, "then medians": by_k_means_and_medians, "Cooper": by_cooper}
    if len(points) <= MAX_MATRIX_POINTS:
        methods["FasterPAM"] = partial(by_faster_pam, cdist(points, points))
    line = f"  {name:22} k = {k:<4}{seconds:6.2f} s  cost {found.cost:<12.7g}"
    for label, method in methods.items():
        line += f"  {label} {best_of_restarts(method, points, k, seconds) / found.cost - 1:+.2%}"
    print(line, flush=True)


def against_records(folder: Path) -> None:
    print(f"\nThe largest excess over the records of each instance, with {SEEDS} seeds")
    for instance, records in pd.read_csv(RECORDS).groupby("instance"):
        points = pd.read_csv(folder / f"{instance}.csv")
        excesses = [
            locate(points, record.k, record.q, seed=seed).cost / record.cost - 1
            for record in records.itertuples()
            for seed in range(SEEDS)
        ]
        print(f"  {instance:10}{len(records):3} records {max(excesses):10.5%}", flush=True)


def memory(points: Floats) -> None:
    print("\nPeak memory, by tracemalloc")
    for m, k in ((10_000, 10), (10_000, 300), (100_000, 10)):
        tracemalloc.start()
        locate(points[:m], k, effort=0.1)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"  {m:7,} points, k = {k:<4}{peak / 1e6:6.1f} MB")


def main() -> None:
    rng = np.random.default_rng(0)
    locate(rng.random((20, 2)), 3)  # to compile
    towns = rng.uniform(0, 100, (200, 2))
    people = towns[rng.integers(200, size=100_000)] + rng.normal(0, 2, (100_000, 2))
    print("\nlocate at q = 1, and how much more the best run of others costs in the same time")
    beside_others("50 uniform points", rng.random((50, 2)), 5)
    beside_others("100,000 in 200 towns", people, 50)
    memory(people)

    folder = Path(os.environ.get("QPW_DATA_DIR", "."))
    if not (folder / "pcb3038.csv").exists():
        print("\nQPW_DATA_DIR has no pcb3038.csv, so the standard instances are left out.")
        return
    print("\nThe same on standard instances")
    for name, k in (("p654", 20), ("p654", 50), ("pcb3038", 50), ("pcb3038", 100)):
        beside_others(name, pd.read_csv(folder / f"{name}.csv").to_numpy(float), k)
    against_records(folder)


if __name__ == "__main__":
    main()
