"""Count how often the warning of a foretelling column is given, wrongly and rightly."""

import numpy as np

from qpw_cli import load_market
from qpw_cli._arrays import Floats
from qpw_cli.data import DATASETS
from qpw_cli.data.markets.checks._lead_lag import leaders_of

PERIODS = (12, 30, 60, 120, 250)
DRAWS_BY_ASSETS = {3: 200, 30: 200, 500: 30, 2300: 10}
FIXING_DRAWS = 400
WINDOW_DRAWS = 40
rng = np.random.default_rng(0)


def warns(moves: Floats) -> bool:
    return bool(leaders_of(np.exp(moves), [str(n) for n in range(moves.shape[1])], "market"))


def independent(periods: int, assets: int) -> Floats:
    return rng.standard_t(4, (periods, assets)) * rng.uniform(0.005, 0.02, assets)


def correlated(periods: int, assets: int) -> Floats:
    betas = rng.uniform(0.5, 1.5, assets)
    return independent(periods, assets) / 2 + independent(periods, 1) * betas


def smooth(periods: int, assets: int) -> Floats:
    moves, memory = independent(periods, assets), rng.uniform(0.2, 0.9, assets)
    for period in range(1, periods):
        moves[period] += memory * moves[period - 1]
    return moves


def twins(periods: int, assets: int) -> Floats:
    """Return the moves of funds on one index, whose quotes have a little noise."""
    noise = rng.normal(0, 0.002, (periods + 1, assets))
    return 0.01 * rng.standard_t(4, (periods, 1)) + np.diff(noise, axis=0)


def fixings(periods: int, share: float) -> Floats:
    """Return the moves of two daily fixings, with this share of a day's variance between them."""
    night, day = 0.01 * rng.standard_t(4, (2, periods + 1)) * np.sqrt([[1 - share], [share]])
    late = np.cumsum(night + day)
    return np.diff(np.column_stack([late - day, late]), axis=0)


def main() -> None:
    print(f"Warnings on the named markets, whole and in {WINDOW_DRAWS} windows of each length")
    for name, dataset in DATASETS.items():
        if dataset.path(None).is_file():
            moves = np.log(load_market(name).relatives.to_numpy())
            counts = {}
            for periods in PERIODS:
                starts = rng.integers(len(moves) - periods, size=WINDOW_DRAWS)
                counts[periods] = sum(warns(moves[start : start + periods]) for start in starts)
            print(f"  {name:12}{warns(moves)!s:7}{counts}")
    print(f"False alarms over {PERIODS} periods")
    for draw in (independent, correlated, smooth, twins):
        for assets, draws in DRAWS_BY_ASSETS.items():
            alarms = [sum(warns(draw(n, assets)) for _ in range(draws)) for n in PERIODS]
            print(f"  {draw.__name__:12}{assets:5} assets: {alarms} of {draws} each")
    print(f"Percentage of two fixings that are found over {PERIODS} periods")
    for share in (0.1, 0.2, 0.35, 0.5):
        found = [sum(warns(fixings(n, share)) for _ in range(FIXING_DRAWS)) for n in PERIODS]
        print(f"  {share:.0%} of the variance between: {[100 * n // FIXING_DRAWS for n in found]}")


if __name__ == "__main__":
    main()
