import numpy as np
import pandas as pd
import pytest

from tests.support import SAMPLE


def test_the_exact_rate_explains_table_5(qpw):
    qpw("rate", "-d", "nyse_n", "-q", "1.1,1.5,1.9", "-m", 5, "--no-plots")
    table = pd.read_csv("results/rate/rate.csv")
    assert table.exact_rate_mean.round(4).tolist() == [0.4944, 0.2930, 0.0609]
    np.testing.assert_allclose(table.rate_mean, table.predicted_rate_mean, atol=1e-3)


def test_the_exact_rate_ignores_a_loose_tolerance(qpw):
    qpw("rate", "-d", "djia", "-q", 1.2, "-m", 5, "--tol", "1e-2,1e-9", "--no-plots")
    loose, tight = pd.read_csv("results/rate/rate.csv").exact_rate_mean
    assert loose == pytest.approx(tight, abs=1e-6)


def test_the_rate_theorem(qpw):
    qpw("rate", "-d", SAMPLE, "-q", 1.5, "-m", 5, "--theorem")
    for (q, weight), curve in pd.read_csv("results/rate/rate_theorem.csv").groupby(["q", "weight"]):
        if q == 1:  # the other three points have a gradient of norm exactly 1
            assert curve.ratio.iloc[-1] == pytest.approx(1 / weight, abs=1e-6)
        else:  # the others' gradient is at most 4 × error, and the point's weight is error^(q − 2)
            assert (curve.ratio <= 4 * curve.error ** (2 - q)).all()
            assert curve.ratio[-3:].is_monotonic_decreasing
            assert curve.error.iloc[-1] < 1e-4
