"""The two rules that keep flights apart, behind one interface.

The rule of cells is the paper's, and the rule of metres uses exact shapes. Each turns a request
into a `Footprint`, and one kernel compares any two footprints of an airspace.
"""

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.separation.footprint import Footprint
from skyslot_resolver.separation.rule import Prism, ReportedArea, SeparationRule

__all__ = ["Footprint", "Prism", "ReportedArea", "SeparationRule", "rule_of"]


def rule_of(grid: Grid) -> SeparationRule:
    """The rule that the grid's airspace uses. Raises SkyslotError for a site that is unusable."""
    if grid.rule is None:
        if grid.airspace.buffer_m is None:
            from skyslot_resolver.separation.cells.rule import CellRule

            grid.rule = CellRule(grid)
        else:
            from skyslot_resolver.separation.metres.rule import MetreRule

            grid.rule = MetreRule(grid)
    return grid.rule
