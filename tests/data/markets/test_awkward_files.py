"""One invented file for each kind that is easily misread, and some innocent ones."""

import json
import warnings

import numpy as np
import pytest

from qpw_cli import load_market
from tests.data.support import read_points
from tests.support import ROOT

FIXTURES = ROOT / "tests/fixtures"


def cases(*listings):
    found = []
    for listing in listings:
        for case in json.loads((FIXTURES / listing).read_text("utf-8")):
            path = (FIXTURES / listing).with_name(case["file"])
            found.append(pytest.param(path, case, id=case["file"]))
    return pytest.mark.parametrize(("path", "case"), found)


@cases("awkward_files/markets.json", "market_files/markets.json")
def test_market(path, case):
    with warnings.catch_warnings(record=True, action="always") as caught:
        market = load_market(path, case["values"])
    said = " ".join(str(each.message) for each in caught)
    np.testing.assert_allclose(market.relatives, case["relatives"], rtol=1e-10)
    assert case["assets"] in (None, list(market.relatives))
    assert all(words in said for words in case.get("warning_mentions", ()))
    assert not (case.get("silent") and said)
    low, high = case.get("periods_per_year", (1, 400))
    assert low <= market.periods_per_year <= high


@cases("awkward_files/points.json")
def test_points(path, case):
    assert read_points(path).coordinates.tolist() == case["points"]
