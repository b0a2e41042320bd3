"""The analyses of the papers, and the statistics of a sweep. Each is a function that returns a table."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
