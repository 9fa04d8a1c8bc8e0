"""The arrays that the layers exchange."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def read_only(array: Floats) -> Floats:
    """A view that nothing can write to. For a kernel, one array type also means one compilation."""
    view = array.view()
    view.flags.writeable = False
    return view
