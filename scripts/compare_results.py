"""Compare the CSV files of two results folders, times aside. Exits 1 if they differ.

python scripts/compare_results.py results/reference results/paper

Processors round differently, so two numbers agree within 1e-6 of their size plus 1e-14.
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path

RELATIVE, ABSOLUTE = 1e-6, 1e-14


def agree(expected: str, found: str) -> bool:
    try:
        return abs(float(expected) - float(found)) <= RELATIVE * abs(float(expected)) + ABSOLUTE
    except ValueError:
        return False


def read(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if row.get("verdict") != "timing"]


def differences(reference: Path, results: Path) -> Iterator[str]:
    names = {path.name for folder in (reference, results) for path in folder.glob("*.csv")}
    if not names:
        yield "There is no CSV file to compare."
    for name in sorted(names):
        if not ((reference / name).is_file() and (results / name).is_file()):
            yield f"{name} is in one folder only."
            continue
        expected, found = read(reference / name), read(results / name)
        if [list(row) for row in expected] != [list(row) for row in found]:
            yield f"{name} has other rows or columns."
            continue
        for number, (old, new) in enumerate(zip(expected, found, strict=True), start=1):
            for column in old:
                if not (
                    "seconds" in column
                    or old[column] == new[column]
                    or agree(old[column], new[column])
                ):
                    yield f"{name}, row {number}, {column}: {old[column]} became {new[column]}."


if __name__ == "__main__":
    problems = list(differences(*map(Path, sys.argv[1:])))
    print("\n".join(problems[:50]) or "The results agree with the reference.")
    sys.exit(bool(problems))
