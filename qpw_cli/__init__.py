"""The q-th power median, and a reproduction of Lai, Wu, Fang and Chen (IJCAI 2024).

The names in ``__all__`` are the whole public interface. The subpackages are private.
"""

import lazy_loader

# The exports are listed in __init__.pyi and imported on first use, so that the command starts
# without numba, pandas or matplotlib. Each subpackage does the same.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
