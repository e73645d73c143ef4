"""Identical-twin experiments and particle filtering for dynamic data-driven simulation.

The names listed in `__init__.pyi` are the public API. Each is imported on first use, which keeps
`ddds --help` quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
