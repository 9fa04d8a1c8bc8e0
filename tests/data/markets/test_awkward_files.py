"""One invented file for each kind that is easily misread, and three innocent ones."""

import json
import warnings

import numpy as np
import pytest

from qpw_cli import load_market
from qpw_cli.data import read_points
from tests.support import ROOT

FILES = ROOT / "tests/fixtures/awkward_files"


def cases(name):
    listed = json.loads((FILES / name).read_text("utf-8"))
    return pytest.mark.parametrize("case", listed, ids=lambda case: case["file"])


@cases("markets.json")
def test_market(case):
    # Its bands are neither surely indicators nor surely assets.
    options = {"value_column": "ALFA.Close"} if case["file"] == "indicators.csv" else {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        market = load_market(FILES / case["file"], case["values"], **options)
    said = " ".join(str(each.message) for each in caught)
    np.testing.assert_allclose(market.relatives, case["relatives"], rtol=1e-10)
    assert case["assets"] in (None, list(market.relatives))
    assert all(words in said for words in case.get("warning_mentions", ()))
    assert not (case.get("silent") and said)
    low, high = case.get("periods_per_year", (1, 400))
    assert low <= market.periods_per_year <= high


@cases("points.json")
def test_points(case):
    assert read_points(FILES / case["file"]).coordinates.tolist() == case["points"]
