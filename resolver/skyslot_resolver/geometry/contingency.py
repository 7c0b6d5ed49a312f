"""The engine's entry to `SeparationRule.contingency`."""

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.prisms import reaches_outside
from skyslot_resolver.separation import Footprint, ReportedArea, rule_of
from skyslot_schemas.stored_plan import Contingency

__all__ = ["contingency_boxes", "reaches_outside"]


def contingency_boxes(
    grid: Grid, contingency: Contingency, route: Footprint, base_s: int
) -> ReportedArea:
    return rule_of(grid).contingency(contingency, route, base_s)
