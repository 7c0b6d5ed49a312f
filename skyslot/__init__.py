"""Conflict-free take-off times for drone flights.

`__init__.pyi` lists the public API. Each name is imported on first use, to keep start-up short.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
