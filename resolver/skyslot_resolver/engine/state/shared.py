"""The state of an airspace that shares its flights: our intents, and other providers' flights."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from skyslot_resolver.engine.state.records import RecordStore
from skyslot_resolver.engine.state.timers import Timers
from skyslot_resolver.fcfs import blocking
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation, foreign_key
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.separation import Footprint, rule_of
from skyslot_schemas.operations import Volumes
from skyslot_schemas.sharing import ForeignIntent, IntentState
from skyslot_schemas.stored import record_key
from skyslot_schemas.stored_sharing import StoredForeign, StoredIntent

# The DSS compares cells of about 1.3 km, so it can ask for the OVN of an intent this far away.
_KEY_REACH_M = 3000

# West, south, east and north in metres, then the first and the last second.
Bounds = tuple[float, float, float, float, float, float]
_EVERYWHERE: Bounds = (-math.inf, -math.inf, math.inf, math.inf, -math.inf, math.inf)


@dataclass(frozen=True, slots=True)
class Foreign:
    """What the engine keeps in memory of another provider's intent or constraint."""

    ovn: str | None
    bounds: Bounds
    state: IntentState = "Accepted"
    reservation: Reservation | None = None


class SharedState:
    """The `intent` and `foreign` records, and what follows from them.

    `changed` has the plans whose intents may be out of date, and `due` when each next needs a look.
    `dss` says where the results of commands come from: a replay has the recorded ones, or none.
    """

    def __init__(self, grid: Grid, store: RecordStore, table: OccupancyTable) -> None:
        assert grid.airspace.astm is not None
        self.settings = grid.airspace.astm
        self.dss: Literal["live", "recorded", "assumed"] = "live"
        self.changed: dict[PlanKey, None] = {}
        self.due = Timers[PlanKey]()
        self.foreign: dict[str, Foreign] = {}
        self._grid, self._store, self._table = grid, store, table

    def next_due(self, now: float) -> float | None:
        return now if self.changed else self.due.next_due

    def intent(self, key: PlanKey) -> StoredIntent | None:
        value = self._store.get(self._key("intent", *key))
        return StoredIntent.load(value) if value else None

    def save_intent(self, key: PlanKey, intent: StoredIntent | None) -> None:
        stored_key, value = self._key("intent", *key), intent.dump() if intent else None
        if value != self._store.get(stored_key):
            self._store.put(stored_key, value)
        self.due.set(key, intent.due_at if intent else None)

    def derive_intent(self, key: PlanKey) -> None:
        intent = self.intent(key)
        self.due.set(key, intent.due_at if intent else None)

    def look_at(self, keys: Iterable[PlanKey], now: float) -> None:
        """Books a look at each plan that has no intent, as when sharing has just been turned on."""
        for key in keys:
            if self._store.get(self._key("intent", *key)) is None:
                self.due.set(key, now)

    def state_of(self, foreign: Reservation) -> IntentState:
        return self.foreign[blocking(foreign.flight.key).plan_id].state

    def stored_foreign(self, entity_id: str) -> StoredForeign | None:
        value = self._store.get(self._key("foreign", entity_id))
        return StoredForeign.load(value) if value else None

    def derive_foreign(self, entity_id: str) -> float | None:
        """Brings the table into line with a `foreign` record. Returns when to delete that."""
        if (old := self.foreign.pop(entity_id, None)) and old.reservation:
            self._table.remove(old.reservation)
        if (record := self.stored_foreign(entity_id)) is None:
            return None
        ends = [record.entity.ends_at] if record.entity.ends_at else []
        if (intent := record.intent) is None:
            self.foreign[entity_id] = Foreign(record.entity.ovn, _EVERYWHERE)
        else:
            ends += (each.time_end.value for each in intent.volumes)
            reservation = self._reservation_of(intent, record.removed_at)
            bounds = bounds_of([reservation]) if reservation else _EVERYWHERE
            ovn = intent.ovn if record.removed_at is None else None
            self.foreign[entity_id] = Foreign(ovn, bounds, intent.state, reservation)
            if reservation is not None:
                self._table.add(reservation)
        over_at = record.removed_at or max((each.timestamp() for each in ends), default=0)
        return over_at + self._grid.airspace.separation_s + 1

    def key_for(
        self, reservations: Collection[Reservation], demanded: Collection[str]
    ) -> list[str]:
        """The OVNs of the foreign entities near the reservations, and of those `demanded`."""
        west, south, east, north, first_s, last_s = bounds_of(reservations)
        reach_m, gap_s = _KEY_REACH_M, self._grid.airspace.separation_s + 2

        def is_near(other: Bounds) -> bool:
            is_beside = other[0] - reach_m <= east and west <= other[2] + reach_m
            is_level = other[1] - reach_m <= north and south <= other[3] + reach_m
            return (
                other[4] - gap_s <= last_s and first_s <= other[5] + gap_s and is_beside & is_level
            )

        near = (e for name, e in self.foreign.items() if is_near(e.bounds) or name in demanded)
        return sorted(each.ovn for each in near if each.ovn)

    def _reservation_of(
        self, intent: ForeignIntent, removed_at: float | None
    ) -> Reservation | None:
        volumes = Volumes.model_construct(volumes=intent.volumes)
        # A start in the distant past or future must not put the footprint's seconds out of range.
        sent_s = (
            intent.submitted_at.timestamp() if intent.submitted_at else volumes.start.timestamp()
        )
        base_s = math.floor(sent_s)
        footprint: Footprint | None = rule_of(self._grid).foreign(volumes, base_s)
        if footprint is not None and removed_at is not None:
            footprint = footprint.until(math.ceil(removed_at) - base_s)
        if footprint is None:
            return None
        flight = Flight(
            key=foreign_key(intent.manager, intent.intent_id),
            revision=intent.version,
            priority=intent.priority,
            takeoff=base_s + footprint.start_s,
            base_s=base_s,
            max_delay_s=0,
            footprint=footprint,
        )
        return Reservation(flight, 0, pinned=True, grounded=removed_at is not None)

    def _key(self, kind: str, *ids: str) -> bytes:
        return record_key(self._grid.airspace.name, kind, *ids)


def bounds_of(reservations: Collection[Reservation]) -> Bounds:
    pieces = np.concatenate([each.flight.footprint.pieces for each in reservations])
    is_corner = np.arange(4) < pieces["corners"][:, None]
    x_m, y_m = pieces["x_m"][is_corner], pieces["y_m"][is_corner]
    wide_m = float((pieces["radius_m"] + pieces["side_m"]).max())
    return (
        float(x_m.min()) - wide_m,
        float(y_m.min()) - wide_m,
        float(x_m.max()) + wide_m,
        float(y_m.max()) + wide_m,
        min(each.base_s + each.flight.footprint.start_s for each in reservations),
        max(each.base_s + each.flight.footprint.end_s for each in reservations),
    )
