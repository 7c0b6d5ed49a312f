"""What each operator uses of its quotas."""

from collections import Counter

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import PlanKey
from skyslot_schemas.stored_plan import DailyUse

DAY_S = 24 * 3600
# What a record takes in memory beyond its own bytes: its key, its timer and its entry here.
_RECORD_OVERHEAD_BYTES = 400


class Usage:
    """Each operator's live plans, their cells, its stored bytes, and its share of each day."""

    def __init__(self, grid: Grid) -> None:
        self.plans: Counter[str] = Counter()
        self.cells: Counter[str] = Counter()
        self._grid = grid
        self._whole_day = grid.size_m[0] * grid.size_m[1] * DAY_S
        self._bytes: Counter[str] = Counter()
        self._sizes: dict[bytes, int] = {}
        # Ground area times time, by the number of the day: for each plan, and for each operator.
        self._plan_use: dict[int, dict[PlanKey, int]] = {}
        self._operator_use: dict[int, Counter[str]] = {}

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

    def count_daily_use(self, key: PlanKey, use: DailyUse, now: float) -> None:
        """Replaces what a plan counts for on each day, and forgets the days that are over."""
        today = int(now // DAY_S)
        for day, plans in list(self._plan_use.items()):
            if day < today:
                del self._plan_use[day], self._operator_use[day]
            elif key in plans:
                _add(self._operator_use[day], key[0], -plans.pop(key))
        for day, amount in use:
            if day >= today:
                if day not in self._plan_use:
                    self._plan_use[day], self._operator_use[day] = {}, Counter()
                self._plan_use[day][key] = amount
                _add(self._operator_use[day], key[0], amount)

    def highest_share(self, key: PlanKey, use: DailyUse) -> float:
        """The operator's largest share of any of these days, if the plan had this use instead."""
        highest = 0
        for day, amount in use:
            others = 0
            if day in self._plan_use:
                others = self._operator_use[day][key[0]] - self._plan_use[day].get(key, 0)
            highest = max(highest, others + amount)
        return highest / self._whole_day

    def shares(self, now: float) -> dict[str, float]:
        """Each operator's largest share of today or of any later day."""
        largest: Counter[str] = Counter()
        for day, operators in self._operator_use.items():
            largest |= operators if day >= now // DAY_S else Counter()
        return {name: amount / self._whole_day for name, amount in largest.items()}

    def has_room(self, operator_id: str, size: int) -> bool:
        allowed = self._grid.settings_of(operator_id).max_stored_bytes
        return self._bytes[operator_id] + size <= allowed


def daily_use(area_time: float, first_s: int, last_s: int) -> DailyUse:
    """A flight's ground area times time, spread evenly over its seconds, by UTC day."""
    last_s = max(last_s, first_s + 1)
    use = []
    for day in range(first_s // DAY_S, (last_s - 1) // DAY_S + 1):
        seconds = min(last_s, (day + 1) * DAY_S) - max(first_s, day * DAY_S)
        use.append((day, round(area_time * seconds / (last_s - first_s))))
    return tuple(use)


def _add(counter: Counter[str], operator_id: str, change: int) -> None:
    if total := counter.get(operator_id, 0) + change:
        counter[operator_id] = total
    else:
        counter.pop(operator_id, None)
