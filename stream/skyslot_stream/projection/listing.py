"""What is in force in a service: its airspaces, geofences and live plans."""

import asyncio
from collections.abc import AsyncGenerator, Mapping
from datetime import datetime

from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence, split_key
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION
from skyslot_stream.projection.access import ReadAccess
from skyslot_stream.projection.clock import ReadTime, present
from skyslot_stream.projection.status import PlanStatus, Statuses, status_of_record
from skyslot_stream.projection.table import LatestValues, key_part
from skyslot_stream.state.catalogue import CATALOGUE_KEY, Catalogue

_CATALOGUE = slice(CATALOGUE_PARTITION, CATALOGUE_PARTITION + 1)
_TABLES = slice(CATALOGUE_PARTITION + 1, None)
_BETWEEN_YIELDS = 200

# An airspace's name, and the id of a plan or a geofence in it. Listings are in this order.
Place = tuple[str, str]
START: Place = ("", "")


class Listing:
    """Lists what is in force, from the compacted occupancy topic, so the past costs nothing."""

    def __init__(
        self, log: Log, access: ReadAccess, statuses: Statuses, trusted: ReadTime | None = None
    ) -> None:
        self._log = log
        self._access = access
        self._statuses = statuses
        self._trusted = trusted
        self._topic = access.topics.occupancy
        self._catalogue = LatestValues(log, CATALOGUE_KEY)
        self._geofences = LatestValues(log, key_part("geofence"))
        self._plans: dict[str, LatestValues] = {}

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
        """The geofences that are active or still to come. Each names its airspace."""
        names = await self._names(airspace)
        records = await self._geofences.read(self._topic, _TABLES)
        now_s = (await self._now(self._geofences)).timestamp()
        async for name, value in _in_order(records, ["geofence"], names, after):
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
        if not await self._access.may_read(self._topic, look_again=True):
            live = {
                (e.airspace, e.plan_id or ""): e for e in await self._statuses.live(operator_id)
            }
            for place in sorted(live):
                if place > after and airspace in (None, place[0]):
                    yield live[place]
            return
        names = await self._names(airspace)
        self._plans = {key: values for key, values in self._plans.items() if not values.is_stale}
        unread = LatestValues(self._log, key_part("plan", operator_id), keeps=may_be_live)
        values = self._plans.setdefault(operator_id, unread)
        records, now = await values.read(self._topic, _TABLES), await self._now(values)
        async for _, value in _in_order(records, ["plan", operator_id], names, after):
            status = status_of_record(StoredPlan.load(value), now)
            if status.state is not None and status.state.is_live:
                yield status

    async def _now(self, values: LatestValues) -> datetime:
        return await present(self._log, values.spans, self._trusted)

    async def _names(self, airspace: str | None) -> set[str]:
        names = set(await self.airspaces())
        if airspace is not None and airspace not in names:
            known = ", ".join(sorted(names))
            raise InvalidRequest("unknown_airspace", f"those served are: {known}", "airspace")
        return names if airspace is None else {airspace}


def may_be_live(value: bytes) -> bool:
    """False for a plan's record that is only remembered, which ends with its `forget_at`."""
    return b'"forget_at":' not in value[-40:]


async def _in_order(
    records: Mapping[bytes, bytes], kind: list[str], airspaces: set[str], after: Place
) -> AsyncGenerator[tuple[str, bytes], None]:
    """The records of one kind, each with its airspace.

    `kind` is what their keys have between the airspace and the last id.
    """
    keys = ((split_key(key), value) for key, value in records.items())
    places = {(key[0], key[-1]): value for key, value in keys if key[1:-1] == kind}
    for count, place in enumerate(sorted(p for p in places if p > after and p[0] in airspaces)):
        if count % _BETWEEN_YIELDS == 0:
            await asyncio.sleep(0)
        yield place[0], places[place]
