"""Route planning round geofences: the A* of the paper's Section II-C."""

from skyslot_resolver.routing.router import NoRoute, Router

__all__ = ["NoRoute", "Router"]
