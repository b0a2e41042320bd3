"""The papers' analyses, and a sweep's statistics. Each is a function that gives a table."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
