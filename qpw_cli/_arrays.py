"""The array types that the layers exchange."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def read_only(array: Floats) -> Floats:
    """Return a read-only view of `array`.

    numba compiles a kernel separately for writable and read-only arrays. Passing every input
    through this function protects the caller's data and keeps it to one compilation.
    """
    view = array.view()
    view.flags.writeable = False
    return view
