"""Time the readers of users' files beside pandas.read_csv, on files of about 20 MB."""

import math
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from qpw_cli import data


def best_times(*calls: Callable[[], object]) -> list[float]:
    """In turns, so that a slow spell of the machine falls on all."""
    best = [math.inf] * len(calls)
    for _ in range(7):
        for n, call in enumerate(calls):
            began = time.perf_counter()
            call()
            best[n] = min(best[n], time.perf_counter() - began)
    return best


def prices(periods: int, assets: int) -> pd.DataFrame:
    moves = np.random.default_rng(0).normal(0, 0.01, (periods, assets))
    dates = pd.bdate_range("1980-01-01", periods=periods, name="date")
    names = pd.Index([f"S{n:03}" for n in range(assets)], name="ticker")
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, names).round(4)


def main() -> None:
    rng = np.random.default_rng(0)
    long = prices(4000, 200).stack().rename("close").reset_index().set_index("date")
    bars = prices(2000, 170).stack().rename("close").reset_index().set_index("date")
    bars = bars.assign(
        open=bars.close,
        high=(bars.close * 1.01).round(4),
        low=(bars.close * 0.99).round(4),
        volume=rng.integers(1e4, 1e6, len(bars)),
    )
    points = pd.DataFrame(rng.normal(size=(340_000, 3)), columns=["x", "y", "z"]).set_index("x")
    print("\nReading a file, over the time of pandas.read_csv")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, frame, read, target in (
            ("wide", prices(10_000, 230), data.load_market, 2.5),
            ("very wide", prices(1000, 2300), data.load_market, 2.5),
            ("long", long, data.load_market, 5),
            ("long, with bars", bars, data.load_market, 5),
            ("points", points, data.read_points, 2.5),
        ):
            frame.to_csv(path)
            ours, theirs = best_times(partial(read, path), partial(pd.read_csv, path))
            size = path.stat().st_size / 1e6
            print(
                f"  {name:18}{size:4.0f} MB {ours:6.2f} s {ours / theirs:6.2f} × (target {target})"
            )


if __name__ == "__main__":
    main()
