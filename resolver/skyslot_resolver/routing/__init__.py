"""Route planning round geofences: the A* of the paper's Section II-C."""

from skyslot_resolver.routing.alternatives import with_alternatives
from skyslot_resolver.routing.planner import NoRoute, RoutePlanner

__all__ = ["NoRoute", "RoutePlanner", "with_alternatives"]
