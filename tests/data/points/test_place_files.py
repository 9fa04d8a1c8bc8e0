"""One invented file for each way in which places are easily misread, and three innocent ones."""

import contextlib
import json

import numpy as np
import pytest

from qpw_cli import InputError
from tests.support import ROOT, longitude_first

FILES = ROOT / "tests/fixtures/place_files"
CASES = json.loads((FILES / "places.json").read_text("utf-8"))
# The cases that may be refused and are, with what the message must offer.
REFUSED = {("both_in_one_cell.csv",): "--space globe"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join([case["file"], *case["flags"]]))
def test_case(read, case):
    flags = case["flags"]
    options = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    if "columns" in options:
        options["columns"] = options["columns"].split(",")
    if refusal := case.get("must_refuse") or REFUSED.get((case["file"], *flags)):
        assert case.get("must_refuse") or case["may_refuse"]
        with pytest.raises(InputError, match=refusal):
            read(FILES / case["file"], **options)
        return

    points, warned = read(FILES / case["file"], **options)
    assert points.space == case["space"]
    found = points.coordinates[:, ::-1].copy() if longitude_first(points) else points.coordinates
    if points.space == "globe":
        found[found[:, 1] > 180, 1] -= 360
    np.testing.assert_allclose(found, case["points"], rtol=0, atol=1e-12)
    assert case["weights"] == (None if points.weights is None else points.weights.tolist())
    assert case.get("mentions", "") in " ".join(points.notes)
    assert not (case.get("silent") and (warned or points.notes))


@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_give_points_or_a_message(read, seed):
    random, readable = np.random.default_rng(seed), 0
    for case in CASES * 4:
        content = bytearray((FILES / case["file"]).read_bytes())
        at, fault = random.integers(len(content)), random.choice(list(b'\n ",;-.[]{}(09N'))
        content[at : at + random.integers(3)] = [fault]
        space = [None, None, "globe", "plane"][random.integers(4)]
        with contextlib.suppress(InputError):
            points, _ = read(bytes(content), space=space)
            assert np.isfinite(points.coordinates).all()
            assert len(points.input_rows[1]) == len(points.coordinates)
            readable += 1
    assert readable > 10
