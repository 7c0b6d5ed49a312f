"""Route planning round geofences: the A* of the paper's Section II-C."""

from skyslot_resolver.routing.planner import NoRoute, RoutePlanner

__all__ = ["NoRoute", "RoutePlanner"]
