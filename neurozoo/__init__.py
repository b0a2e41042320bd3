"""A PyTorch Lightning model zoo for decoding speech from brain recordings.

Importing it is instant: each name below loads its module, and so torch or MNE, on first use.
"""

import lazy_loader

from neurozoo.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
