"""What each operator uses of its quotas."""

from collections import Counter

from skyslot_schemas.settings import Airspace

# What a record takes in memory beyond its own bytes: its key, its timer and its entry here.
_RECORD_OVERHEAD_BYTES = 400


class Usage:
    """Live plans, the cells of all their flights, and the bytes of every record, by operator."""

    def __init__(self, airspace: Airspace) -> None:
        self.plans: Counter[str] = Counter()
        self.cells: Counter[str] = Counter()
        self._airspace = airspace
        self._bytes: Counter[str] = Counter()
        self._sizes: dict[bytes, int] = {}

    def count_plan(self, operator_id: str, cells: int, sign: int) -> None:
        """Adds or takes away one live plan."""
        _add(self.plans, operator_id, sign)
        _add(self.cells, operator_id, sign * cells)

    def count_record(self, operator_id: str, stored_key: bytes, value: bytes | None) -> None:
        change = -self._sizes.pop(stored_key, 0)
        if value is not None:
            self._sizes[stored_key] = size = len(value) + _RECORD_OVERHEAD_BYTES
            change += size
        _add(self._bytes, operator_id, change)

    def has_room(self, operator_id: str, size: int) -> bool:
        allowed = self._airspace.limit("max_stored_bytes", operator_id)
        return self._bytes[operator_id] + size <= allowed


def _add(counter: Counter[str], operator_id: str, change: int) -> None:
    if total := counter.get(operator_id, 0) + change:
        counter[operator_id] = total
    else:
        counter.pop(operator_id, None)
