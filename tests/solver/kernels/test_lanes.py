import numba
import numpy as np
import pytest

from qpw_cli.solver.kernels._lane_math import weiszfeld_weight
from qpw_cli.solver.kernels._lanes import WIDTH, load, store


@numba.njit
def weights(squares, q):
    out = np.empty_like(squares)
    for at in range(0, len(squares), WIDTH):
        store(out, at, weiszfeld_weight(load(squares, at), q))
    return out


@pytest.mark.parametrize("q", [1.0, 1.001, 1.5, 1.999, 2.0])
@pytest.mark.parametrize(("decades", "error"), [(2, 1e-15), (290, 1e-13)])
def test_powers_agree_with_the_c_library(q, decades, error):
    squares = 10 ** np.random.default_rng(0).uniform(-decades, decades, 500 * WIDTH)
    np.testing.assert_allclose(weights(squares, q), squares ** (q / 2 - 1), rtol=error)


def test_lanes_compile_to_vector_instructions():
    weights(np.ones(WIDTH), 1.5)
    assert "x double>" in weights.inspect_llvm(weights.signatures[0])
