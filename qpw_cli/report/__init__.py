"""Rows turned into tables, figures, a page and the comparison with the paper."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
