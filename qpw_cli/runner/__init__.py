"""Turn a config into grids, jobs and rows, write them to a results folder, and verify one."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
