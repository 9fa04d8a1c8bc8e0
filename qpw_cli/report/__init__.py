"""Turn rows into tables, figures and an HTML page, and compare them with the paper's numbers."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
