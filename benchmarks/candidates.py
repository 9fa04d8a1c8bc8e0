"""Time the choice among candidate sites: beside spopt, as a whole command, and at a large size.

Run it with `make bench`. The instances p654 and pcb3038 are read from QPW_DATA_DIR, as CSV.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pulp
from scipy.spatial.distance import cdist
from spopt.locate import PMedian
from timing import timed

from qpw_cli import locate
from qpw_cli._arrays import Floats


def by_spopt(points: Floats, candidates: Floats, k: int) -> float:
    model = PMedian.from_cost_matrix(cdist(points, candidates), np.ones(len(points)), k)
    return float(model.solve(pulp.HiGHS(msg=False), results=False).problem.objective.value())


def beside_spopt(points: Floats) -> None:
    ours, found = timed(partial(locate, points, 20, candidates=points[::5]))
    theirs, cost = timed(partial(by_spopt, points, points[::5], 20), budget=0)
    print("\np654 with every fifth point as a candidate, k = 20")
    print(f"  qpw   {ours:6.3f} s, cost {found.cost:.4f}, gap {found.gap:.0e}")
    print(f"  spopt {theirs:6.3f} s, cost {cost:.4f}: {theirs / ours:.0f} × (target 100)")


def whole_commands(name: str, points: Floats) -> None:
    print(
        f"\nqpw locate on {len(points):,} {name}, all candidates, in imports of pandas (target 10)"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "points.csv")
        pd.DataFrame(points, columns=["x", "y"]).to_csv(path, index=False)
        for k in (5, 10, 20, 50, 100):
            locate_all = ["-m", "qpw_cli", "locate", path, "--candidates", path, "--json", f"-k{k}"]
            (seconds, printed), (yardstick, _) = (
                timed(partial(subprocess.check_output, [sys.executable, *arguments]), budget=2)
                for arguments in (locate_all, ["-c", "import pandas"])
            )
            gap = json.loads(printed)["results"][0]["gap"]
            print(f"  k = {k:<4}{seconds:5.1f} s {seconds / yardstick:5.1f} ×  gap {gap:.0e}")


def large(rng: np.random.Generator) -> None:
    towns = rng.uniform(0, 100, (200, 2))
    people = towns[rng.integers(200, size=100_000)] + rng.normal(0, 2, (100_000, 2))
    print("\n100,000 points in 200 towns with 500 candidates. Their costs take 400 MB")
    for k in (5, 20, 100):
        tracemalloc.start()
        began = time.perf_counter()
        found = locate(people, k, candidates=people[:500])
        seconds, (_, peak) = time.perf_counter() - began, tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"  k = {k:<4}{seconds:5.1f} s {peak / 1e6:6.0f} MB  gap {found.gap:.0e}", flush=True)


def main() -> None:
    rng = np.random.default_rng(0)
    whole_commands("uniform points", rng.random((1000, 2)))
    folder = Path(os.environ.get("QPW_DATA_DIR", "."))
    if (folder / "pcb3038.csv").exists():
        whole_commands("points of pcb3038", pd.read_csv(folder / "pcb3038.csv").to_numpy()[::3])
        beside_spopt(pd.read_csv(folder / "p654.csv").to_numpy(float))
    else:
        print("\nQPW_DATA_DIR has no pcb3038.csv, so the standard instances are left out.")
    large(rng)


if __name__ == "__main__":
    main()
