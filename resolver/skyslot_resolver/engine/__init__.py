"""One airspace's rules, free of I/O and of any clock. The service and a replay both drive it."""

from skyslot_resolver.engine.engine import Engine

__all__ = ["Engine"]
