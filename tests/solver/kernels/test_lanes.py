import numba
import numpy as np
import pytest

from qpw_cli._numba import compile_kernel
from qpw_cli.solver.kernels._lane_math import weiszfeld_weight
from qpw_cli.solver.kernels._lanes import WIDTH, load, store


def weights(squares, q, out):
    for at in range(0, len(squares), WIDTH):
        store(out, at, weiszfeld_weight(load(squares, at), q))


compiled = compile_kernel(weights, "weights")
compiled._cache = numba.core.caching.NullCache()  # nothing here notices a change to the helpers


@pytest.mark.parametrize("q", [1.0, 1.001, 1.5, 1.999, 2.0])
@pytest.mark.parametrize(("decades", "error"), [(2, 1e-15), (290, 1e-13)])
def test_powers_agree_with_the_c_library(q, decades, error):
    squares = 10 ** np.random.default_rng(0).uniform(-decades, decades, 500 * WIDTH)
    compiled(squares, q, out := np.empty_like(squares))
    np.testing.assert_allclose(out, squares ** (q / 2 - 1), rtol=error)
