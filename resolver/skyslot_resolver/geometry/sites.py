"""The engine's entry to the check of an airspace's sites."""

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.separation import rule_of


class Sites:
    def __init__(self, grid: Grid) -> None:
        rule_of(grid)
