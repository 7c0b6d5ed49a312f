"""Watching the airspace in the DSS: subscribing to it, and comparing it with the stored state.

Notifications can be lost, and a write that was given up can still arrive. The sweep mends both.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from itertools import product

from aiokafka.errors import KafkaError
from uas_standards.astm.f3548.v21.constants import DSSMaxSubscriptionDurationHours

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.intent_ids import derive_id
from skyslot_schemas.settings import Airspace
from skyslot_schemas.sharing import IntentReference, Reference
from skyslot_stream.astm.clients import Json
from skyslot_stream.astm.courier import Courier, result_for
from skyslot_stream.astm.foreign import Entity, ForeignTraffic
from skyslot_stream.astm.ledger import OwnIntent
from skyslot_stream.astm.link import Link
from skyslot_stream.astm.message_log import wire_time
from skyslot_stream.astm.transport import CallFailed
from skyslot_stream.telemetry.logs import get_logger

# The DSS takes areas of up to 2,500 km².
_TILE_M = 40_000
# Buffers and contingencies reach past the airspace's edge.
_MARGIN_M = 500
_SUBSCRIPTION_S = (DSSMaxSubscriptionDurationHours - 1) * 3600
_RENEW_S = 3600
_RETRY_S = 2

log = get_logger(__name__)


class Sweep:
    """One airspace's periodic comparison. `catch_up` brings its ledger up to date."""

    def __init__(
        self,
        link: Link,
        foreign: ForeignTraffic,
        courier: Courier,
        catch_up: Callable[[], Awaitable[None]],
    ) -> None:
        self._link, self._foreign, self._courier = link, foreign, courier
        self._catch_up = catch_up
        self._tiles = tiles_of(link.airspace)
        self._renew_at = 0.0
        # For each orphan, our intents that were not in the DSS yet when it was found.
        self._successors: dict[str, set[str]] = {}

    async def run(self) -> None:
        """Works until it is cancelled."""
        link, was_up = self._link, True
        while True:
            is_up = True
            try:
                await self._subscribe()
                await self._compare()
                is_down = await link.dss.is_down(await link.tokens.subject())
                link.metrics.down.labels(link.name).set(is_down)
            except CallFailed as failure:
                is_up, self._renew_at = False, 0  # The DSS may have lost the subscription too.
                if was_up:
                    log.error("dss_unavailable", airspace=link.name, cause=str(failure))
            except (KafkaError, TimeoutError):
                log.warning("sweep_waits_for_kafka", airspace=link.name)
            link.metrics.dss_up.labels(link.name).set(was_up := is_up)
            await asyncio.sleep(min(link.settings.sweep_s, math.inf if is_up else _RETRY_S))

    async def _subscribe(self) -> None:
        if (now := time.time()) < self._renew_at:
            return
        for index, tile in enumerate(self._tiles):
            extents = {"volume": tile, "time_end": wire_time(now + _SUBSCRIPTION_S)}
            extents["time_start"] = wire_time(now)
            subscription_id = derive_id(self._link.airspace, "subscription", index)
            await self._link.dss.subscribe(subscription_id, extents)
        self._renew_at = now + _RENEW_S

    async def _compare(self) -> None:
        """Only what was stored before the query can be missing from its answer."""
        link, ledger = self._link, self._link.ledger
        ours = {each: own for each, own in ledger.intents.items() if not own.record.command}
        theirs = {each: stored.entity for each, stored in ledger.foreign.items()}
        listed: dict[str, Reference] = {}
        for tile in self._tiles:
            area = {"volume": tile, "time_start": wire_time(time.time())}
            listed |= {each.id.lower(): each for each in await link.dss.references_in(area)}
        await self._catch_up()
        for own in ours.values():
            await self._check_own(own, listed.get(own.record.intent_id))
        for entity_id, entity in theirs.items():
            await self._check_foreign(entity_id, entity, listed.get(entity_id))
        foreign, orphans = [], []
        for reference in listed.values():
            if not await link.is_own(reference):
                foreign.append(reference)
            elif reference.id not in ledger.intents:
                orphans.append(reference)
        await self._delete_orphans(orphans)
        failures = await self._foreign.learn(foreign)
        link.metrics.unread.labels(link.name).set(len(failures))

    async def _check_own(self, own: OwnIntent, listed: Reference | None) -> None:
        record = own.record
        if self._link.ledger.intents.get(record.intent_id) is not own or record.reference is None:
            return
        if listed is None and record.reference.time_end.value.timestamp() > time.time():
            listed = await self._link.dss.intent(record.intent_id)
        elif listed is None:
            return
        if listed is None or (isinstance(listed, IntentReference) and listed.ovn != record.ovn):
            log.warning("intent_diverged", intent=record.intent_id)
            fields = {"outcome": "diverged", "reference": listed}
            await self._link.tell(result_for(self._link.name, own, record.commands, **fields))

    async def _check_foreign(self, entity_id: str, known: Entity, listed: Reference | None) -> None:
        if listed is None:
            # It may lie beside the airspace, where the DSS's coarse cells made us fetch it.
            dss = self._link.dss
            look_up = dss.intent if known.type == "foreign_intent" else dss.constraint
            listed = await look_up(entity_id)
        if listed is None or listed.version < known.version or listed.manager != known.manager:
            await self._foreign.forget(known, known.version)

    async def _delete_orphans(self, orphans: list[Reference]) -> None:
        """After a repair, an orphan may be all that protects a flight until its new intent is in.

        So an orphan stays until the intents that were waiting when it was found have been written.
        """
        ledger = self._link.ledger
        waiting = {each for each in ledger.intents if ledger.latest(each) is None}
        self._successors = {e.id: self._successors.get(e.id, waiting) & waiting for e in orphans}
        for orphan in orphans:
            if not self._successors[orphan.id]:
                await self._delete_orphan(orphan)

    async def _delete_orphan(self, reference: Reference) -> None:
        if answer := await self._link.dss.delete_intent(reference.id, reference.ovn or ""):
            log.warning("orphan_deleted", intent=reference.id)
            self._link.metrics.orphans.labels(self._link.name).inc()
            self._courier.notify(answer, None)


def tiles_of(airspace: Airspace) -> list[Json]:
    """The airspace and a margin round it, at every height, in prisms that the DSS accepts."""
    grid = Grid(airspace)
    width_m, depth_m = (size + 2 * _MARGIN_M for size in airspace.size_m[:2])
    columns, rows = math.ceil(width_m / _TILE_M), math.ceil(depth_m / _TILE_M)

    def corner(column: int, row: int) -> Json:
        x_m, y_m = column * width_m / columns - _MARGIN_M, row * depth_m / rows - _MARGIN_M
        return dict(zip(("lat", "lng"), grid.unproject(x_m, y_m), strict=True))

    return [
        {
            "outline_polygon": {
                "vertices": [corner(x, y), corner(x + 1, y), corner(x + 1, y + 1), corner(x, y + 1)]
            },
            "altitude_lower": {"value": -8000, "reference": "W84", "units": "M"},
            "altitude_upper": {"value": 100_000, "reference": "W84", "units": "M"},
        }
        for x, y in product(range(columns), range(rows))
    ]
