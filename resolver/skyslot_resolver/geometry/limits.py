"""The limits on a flight's size and duration, checked before the work that they guard."""

from skyslot_resolver.geometry.raster import EdgeRows
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.limits import MAX_CELLS, MAX_FLIGHT_S


class CellCount:
    """The cells that a plan uses, over all its alternatives, counted before they are built."""

    def __init__(self) -> None:
        self.total = 0
        self.edge_rows = EdgeRows()

    @property
    def is_over_limit(self) -> bool:
        return self.total > MAX_CELLS

    def add(self, count: int) -> None:
        self.total += count
        if self.is_over_limit:
            raise Rejection(
                "too_large", f"the flight uses {self.total} cells or more; the limit is 2 million"
            )


def check_duration(duration_s: float, slowest_s: float = 0) -> None:
    """Raises Rejection for a flight that lasts too long as planned, or at its slowest."""
    if duration_s > MAX_FLIGHT_S:
        raise Rejection("too_large", f"the flight lasts {duration_s:.0f} s; the limit is 24 hours")
    if slowest_s > 2 * MAX_FLIGHT_S:
        raise Rejection(
            "too_large", f"speed_tolerance lets it last {slowest_s:.0f} s; the limit is 48 hours"
        )
