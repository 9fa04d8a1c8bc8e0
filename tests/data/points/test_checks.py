"""The three general checks: each fires on its fault, is silenced by its option, and seldom errs."""

import warnings

import numpy as np
import pandas as pd
import pytest

from qpw_cli import DataWarning, load_points, locate
from tests.support import ROOT

RNG = np.random.default_rng(0)
PLACES = RNG.normal([-71.1, 42.3], 0.2, (40, 2)).round(5)


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def test_a_column_that_swamps_the_others(read):
    a, b = RNG.normal(size=(2, 40))
    text = csv(stop=RNG.integers(10_000, 99_999, 40), a=a, b=b)
    assert "column 'stop' spreads" in read(text)[1]
    assert read(text, columns=["stop", "a"])[1] == ""
    assert read(csv(x=1000 * a, y=b))[1] == ""


@pytest.mark.parametrize("columns", [[], ["u", "v"], ["v", "u"]])
def test_degrees_in_the_plane(read, columns):
    text = csv(u=PLACES[:, 0], v=PLACES[:, 1])
    assert "look like degrees" in read(text, columns=columns)[1]
    assert read(text, columns=columns, space="plane")[1] == ""


@pytest.mark.parametrize(
    "numbers",
    [
        RNG.random((40, 2)),
        100 * RNG.random((40, 2)),
        RNG.normal(size=(40, 2)),
        PLACES.round(),
        PLACES * 9,
    ],
)
def test_other_numbers_are_not_taken_for_degrees(read, numbers):
    assert read(csv(x=numbers[:, 0], y=numbers[:, 1]))[1] == ""


@pytest.mark.parametrize("failures", [1, 4])
def test_failed_geocodes_are_named(failures):
    frame = pd.DataFrame(PLACES, columns=["lon", "lat"]).assign(
        name=[f"Shop {n}" for n in range(40)]
    )
    frame.loc[7 : 6 + failures, ["lon", "lat"]] = 0
    with pytest.warns(DataWarning, match=r"serves only Shop 7 \(row 8\)"):
        locate(load_points(frame), 3)


@pytest.mark.parametrize("k", [2, 5, 12, 30])
def test_remote_towns_are_no_failed_geocodes(k):
    with warnings.catch_warnings(action="error", category=DataWarning):
        assert len(locate(load_points(ROOT / "data/towns.csv"), k, effort=0.1).sites) == k
