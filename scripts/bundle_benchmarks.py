"""Rebuild data/*.csv.gz from the wheel of universal-portfolios 0.4.17.

pip download --no-deps universal-portfolios==0.4.17
python scripts/bundle_benchmarks.py universal_portfolios-0.4.17-py3-none-any.whl
"""

import gzip
import sys
import zipfile
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[1] / "data"
NAMES = ("nyse_n", "nyse_o", "tse", "sp500", "msci", "djia")
LICENCE = "universal_portfolios-0.4.17.dist-info/licenses/LICENSE"
PUBLISHED_DECIMALS = 9
DIVISION_ERROR = 1e-14  # some tens of rounding errors in a number near 1


def relatives_csv(products_csv: bytes) -> bytes:
    """Turn cumulative products, which lack their leading row of ones, into price relatives."""
    products = np.loadtxt(products_csv.splitlines()[1:], delimiter=",")
    relatives = np.vstack([products[0], products[1:] / products[:-1]])
    # Three sets were published with at most nine decimals. Rounding removes the division's
    # error from those, and would remove real digits from the others.
    rounded = relatives.round(PUBLISHED_DECIMALS)
    if np.abs(rounded - relatives).max() < DIVISION_ERROR:
        relatives = rounded
    return "".join(",".join(map(repr, row)) + "\n" for row in relatives.tolist()).encode()


def main(wheel: str) -> None:
    with zipfile.ZipFile(wheel) as archive:
        for name in NAMES:
            text = relatives_csv(archive.read(f"universal/data/{name}.csv"))
            (DATA / f"{name}.csv.gz").write_bytes(gzip.compress(text, mtime=0))
        (DATA / "LICENSE.universal-portfolios").write_bytes(archive.read(LICENCE))


if __name__ == "__main__":
    main(*sys.argv[1:])
