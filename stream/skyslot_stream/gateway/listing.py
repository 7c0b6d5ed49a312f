"""What is in force in a running service: its airspaces, geofences and live plans."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncGenerator, Mapping
from dataclasses import replace
from datetime import UTC, datetime

from pydantic_core import to_json

from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.lifecycle import Identity, PlanDecisions
from skyslot_schemas.limits import LONGEST_LIFE_S
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence, record_key, split_key
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.gateway.access import ReadAccess
from skyslot_stream.gateway.records import RecordCache
from skyslot_stream.gateway.status import PlanStatus, status_of_decisions, status_of_record
from skyslot_stream.kafka.log import Log, read_decision
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION
from skyslot_stream.state.catalogue import CATALOGUE_KEY, Catalogue

_CATALOGUE = slice(CATALOGUE_PARTITION, CATALOGUE_PARTITION + 1)
_TABLES = slice(CATALOGUE_PARTITION + 1, None)
_BETWEEN_YIELDS = 200

# An airspace's name, and the id of a plan or a geofence in it. Listings are in this order.
Place = tuple[str, str]
START: Place = ("", "")


class Listing:
    """Lists what is in force.

    It reads the compacted occupancy topic, so its cost follows what is live and not the past.
    """

    def __init__(self, log: Log, access: ReadAccess) -> None:
        self._log = log
        self._access = access
        self._topic = access.topics.occupancy
        self._catalogue = RecordCache(log, CATALOGUE_KEY)
        self._geofences = RecordCache(log, _key_part("geofence"))
        self._plans: dict[str, RecordCache] = {}

    async def airspaces(self) -> dict[str, Airspace]:
        """Each airspace that is served, by name."""
        if not await self._access.may_read(self._topic, look_again=True):
            await self._access.decisions_topic(next(iter(self._access.own_operators()), None))
            raise SkyslotError(
                f"Kafka does not let this user read {self._topic}, which has the airspaces and "
                "their geofences; the HTTP API lists them too"
            )
        value = (await self._catalogue.read(self._topic, _CATALOGUE)).get(CATALOGUE_KEY)
        return dict(sorted(Catalogue.load(value).airspaces.items())) if value else {}

    async def geofences(
        self, airspace: str | None = None, after: Place = START
    ) -> AsyncGenerator[Geofence, None]:
        """Those that are active or still to come. Each names its airspace."""
        names = await self._names(airspace)
        records = await self._geofences.read(self._topic, _TABLES)
        now_s = datetime.now(UTC).timestamp()
        async for (name, _), value in _in_order(records, ["geofence"], names, after):
            geofence = StoredGeofence.load(value).geofence
            if max(end_s for _, end_s in geofence.active_spans()) > now_s:
                envelope = {"airspace": name, "request_id": None, "submitted_at": None}
                yield geofence.model_copy(update=envelope)

    async def plans(
        self, operator_id: str, airspace: str | None = None, after: Place = START
    ) -> AsyncGenerator[PlanStatus, None]:
        """An operator's plans that wait, are approved or fly.

        A user who may not read the occupancy topic gets them from the decisions, more slowly.
        """
        has_table = await self._access.may_read(self._topic, look_again=True)
        source = self._stored if has_table else self._decided
        async for status in source(operator_id, airspace, after):
            if status.state is not None and status.state.is_live:
                yield status

    async def _stored(
        self, operator_id: str, airspace: str | None, after: Place
    ) -> AsyncGenerator[PlanStatus, None]:
        names = await self._names(airspace)
        self._plans = {key: cache for key, cache in self._plans.items() if not cache.is_stale}
        unread = RecordCache(self._log, _key_part("plan", operator_id), _may_be_live)
        records = await self._plans.setdefault(operator_id, unread).read(self._topic, _TABLES)
        now = datetime.now(UTC)
        async for _, value in _in_order(records, ["plan", operator_id], names, after):
            yield status_of_record(StoredPlan.load(value), now)

    async def _decided(
        self, operator_id: str, airspace: str | None, after: Place
    ) -> AsyncGenerator[PlanStatus, None]:
        plans: defaultdict[Identity, PlanDecisions] = defaultdict(PlanDecisions)
        now = datetime.now(UTC)
        for span in await self._log.spans(await self._access.decisions_topic(operator_id)):
            start = await self._log.offset_at(span, now.timestamp() - LONGEST_LIFE_S)
            async for record in self._log.read(replace(span, start=start), to_json(operator_id)):
                decision = read_decision(record.value)
                if decision is not None and decision.operator_id == operator_id:
                    identity = Identity.of(decision)
                    if (before := identity._replace(airspace=decision.renamed_from or "")) in plans:
                        plans[identity] = plans.pop(before)
                    plans[identity].add(decision)
        for identity in sorted(plans):
            is_wanted = airspace in (None, identity.airspace)
            status = status_of_decisions(plans[identity], now)
            if status and is_wanted and (identity.airspace, identity.plan_id) > after:
                yield status

    async def _names(self, airspace: str | None) -> set[str]:
        names = set(await self.airspaces())
        if airspace is not None and airspace not in names:
            known = ", ".join(sorted(names))
            raise InvalidRequest("unknown_airspace", f"those served are: {known}", "airspace")
        return names if airspace is None else {airspace}


def _key_part(*parts: str) -> bytes:
    """What the keys of these records have after the airspace's name."""
    return record_key("", *parts).removeprefix(b'[""').removesuffix(b"]") + b","


def _may_be_live(value: bytes) -> bool:
    """A record that is only remembered ends with the time at which it is forgotten."""
    return b'"forget_at":' not in value[-40:]


async def _in_order(
    records: Mapping[bytes, bytes], kind: list[str], airspaces: set[str], after: Place
) -> AsyncGenerator[tuple[Place, bytes], None]:
    """The records of one kind, which is what a key has between its airspace and its last id."""
    keys = ((split_key(key), value) for key, value in records.items())
    places = {(key[0], key[-1]): value for key, value in keys if key[1:-1] == kind}
    for count, place in enumerate(sorted(p for p in places if p > after and p[0] in airspaces)):
        if count % _BETWEEN_YIELDS == 0:
            await asyncio.sleep(0)
        yield place, places[place]
