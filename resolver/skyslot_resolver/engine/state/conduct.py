"""What is on record against each operator: its disruptions, and whether it is barred."""

from skyslot_resolver.engine.state.records import RecordStore
from skyslot_resolver.engine.state.timers import Timers
from skyslot_resolver.occupancy.flight import PlanKey
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import Stored, StoredDisruptions, record_key

# `max_disruptions` counts over this long.
DISRUPTIONS_S = 3600


class Conduct:
    """Reads and writes the records of the kinds `disruptions` and `barred`."""

    def __init__(self, airspace: Airspace, store: RecordStore, expiry: Timers[bytes]) -> None:
        self._airspace, self._store, self._expiry = airspace, store, expiry

    def is_barred(self, operator_id: str) -> bool:
        return self._store.get(self._key("barred", operator_id)) is not None

    def set_barred(self, operator_id: str, is_barred: bool) -> None:
        self._store.put(self._key("barred", operator_id), Stored().dump() if is_barred else None)

    def is_past_limit(self, operator_id: str, now: float) -> bool:
        """Whether more of its flights than `max_disruptions` have moved others in the last hour."""
        count = len(self._disruptions(operator_id, now))
        return count > 0 and count > self._airspace.settings_of(operator_id).max_disruptions

    def add_disruption(self, key: PlanKey, now: float) -> None:
        """Counts a flight whose report has moved another operator's, unless it counts already."""
        operator_id, plan_id = key
        counted = self._disruptions(operator_id, now)
        if all(name != plan_id for _, name in counted):
            times, plan_ids = zip(*counted, (now, plan_id), strict=True)
            record = StoredDisruptions(times=list(times), plan_ids=list(plan_ids))
            self._store.put(stored_key := self._key("disruptions", operator_id), record.dump())
            self.derive(stored_key)

    def derive(self, stored_key: bytes) -> None:
        """Sets when a record of disruptions is deleted."""
        value = self._store.get(stored_key)
        due = StoredDisruptions.load(value).times[-1] + DISRUPTIONS_S if value else None
        self._expiry.set(stored_key, due)

    def _disruptions(self, operator_id: str, now: float) -> list[tuple[float, str]]:
        if (value := self._store.get(self._key("disruptions", operator_id))) is None:
            return []
        record = StoredDisruptions.load(value)
        counted = zip(record.times, record.plan_ids or [""] * len(record.times), strict=True)
        return [each for each in counted if each[0] + DISRUPTIONS_S > now]

    def _key(self, kind: str, operator_id: str) -> bytes:
        return record_key(self._airspace.name, kind, operator_id)
