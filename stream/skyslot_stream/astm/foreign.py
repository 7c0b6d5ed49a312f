"""Learning of other providers' intents and constraints, and telling the engine of them."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from pydantic import ValidationError

from skyslot_schemas.parsing import explain
from skyslot_schemas.requests import LiftGeofence, Request
from skyslot_schemas.sharing import (
    ForeignConstraint,
    ForeignIntent,
    Reference,
    constraint_geofence_id,
)
from skyslot_stream.astm.authority import Denied
from skyslot_stream.astm.link import Link
from skyslot_stream.astm.protocol import (
    Constraint,
    IntentAnswer,
    OperationalIntent,
    as_foreign_intent,
    as_geofences,
)
from skyslot_stream.astm.transport import CallFailed, InvalidAnswer

Entity = ForeignIntent | ForeignConstraint

# For so long, what has been sent to the engine counts in place of what it has committed.
_IN_TRANSIT_S = 10
_FETCHES_PER_PROVIDER = 8
_ANY_VERSION = 2**31 - 1
_MOST_REPORTED = 10_000


class ForeignTraffic:
    """The one way by which foreign intents and constraints reach an airspace's engine."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._sent: dict[str, tuple[float, Entity | None]] = {}
        self._fetches: dict[tuple[str, int], asyncio.Future[CallFailed | None]] = {}
        self._turns: dict[str, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(_FETCHES_PER_PROVIDER)
        )
        self._reported: set[tuple[str, int]] = set()

    def known(self, entity_id: str) -> Entity | None:
        sent_at, entity = self._sent.get(entity_id, (None, None))
        if sent_at is not None and time.monotonic() < sent_at + _IN_TRANSIT_S:
            return entity
        stored = self._link.ledger.foreign.get(entity_id)
        return stored.entity if stored else None

    async def learn(
        self, references: Sequence[Reference], refused: Sequence[str] = ()
    ) -> list[CallFailed]:
        """Fetches the details that are not known, or whose OVN the DSS has `refused`.

        Returns the failures. Callers that want the same details share one request.
        """
        fetches = []
        for reference in references:
            known, wanted = self.known(reference.id.lower()), (reference.id, reference.version)
            if known and known.version >= reference.version and known.ovn not in refused:
                continue
            if (fetch := self._fetches.get(wanted)) is None:
                fetch = self._fetches[wanted] = asyncio.ensure_future(self._try_fetch(reference))
            fetches.append(asyncio.shield(fetch))
        return [failure for failure in await asyncio.gather(*fetches) if failure]

    async def forget(self, entity: Entity, version: int) -> None:
        """Removes a constraint, or an intent unless the engine has a later version of it."""
        fields = {"airspace": self._link.name, "manager": entity.manager, "version": version}
        if isinstance(entity, ForeignIntent):
            gone = {"intent_id": entity.intent_id, "volumes": []}
            await self._send(entity.intent_id, None, ForeignIntent.model_validate(fields | gone))
        else:
            none = {"constraint_id": entity.constraint_id, "geofences": 0}
            removal = ForeignConstraint.model_validate(fields | none)
            await self._send(entity.constraint_id, None, *self._lifts(entity, 0), removal)

    async def hear(
        self, sender: str, entity_id: str, given: OperationalIntent | Constraint | None
    ) -> None:
        """Takes a notification. Raises Denied unless it is valid and comes from the manager."""
        entity_id = entity_id.lower()
        known = self.known(entity_id)
        if given is None:
            if known is not None:
                _check_manager(known.manager, sender)
                await self.forget(known, _ANY_VERSION)
            return
        reference = given.reference
        if reference.id.lower() != entity_id:
            raise Denied(400, "the notification names one id, and its reference another")
        _check_manager(reference.manager, sender)
        try:
            requests = self._requests(given)
        except ValueError as error:
            raise Denied(400, _problem(error)) from None
        if known is None or known.manager != sender:
            dss = self._link.dss
            look_up = dss.intent if isinstance(given, OperationalIntent) else dss.constraint
            try:
                if (listed := await look_up(entity_id)) is None:
                    return
                _check_manager(listed.manager, sender)
            except CallFailed:
                # With no DSS to ask, a new flight is believed, and a known one keeps its manager.
                _check_manager(known.manager if known else sender, sender)
        elif reference.version < known.version:
            raise Denied(409, f"version {known.version} is known already")
        with suppress(CallFailed):
            if await self._link.is_own(reference):
                return
        await self._send_entity(entity_id, requests)

    async def _try_fetch(self, reference: Reference) -> CallFailed | None:
        wanted = reference.id, reference.version
        try:
            async with self._turns[reference.manager]:
                await self._fetch(reference)
        except CallFailed as failure:
            if isinstance(failure, InvalidAnswer) and wanted not in self._reported:
                if len(self._reported) > _MOST_REPORTED:
                    self._reported.clear()
                self._reported.add(wanted)
                url = reference.uss_base_url
                self._link.start(self._link.provider_at(url).report(url, failure))
            return CallFailed(f"provider {reference.manager}: {failure}")
        finally:
            del self._fetches[wanted]
        return None

    async def _fetch(self, reference: Reference) -> None:
        read, answer = await self._link.provider_at(reference.uss_base_url).details(reference)
        given = read.operational_intent if isinstance(read, IntentAnswer) else read.constraint
        theirs = given.reference
        if (theirs.id.lower(), theirs.manager) != (reference.id.lower(), reference.manager):
            raise InvalidAnswer(answer.exchange, "its id or its manager is not the DSS's")
        if theirs.version < reference.version:
            raise CallFailed(f"it gave version {theirs.version}, and the DSS has a later one")
        try:
            requests = self._requests(given)
        except ValueError as error:
            raise InvalidAnswer(answer.exchange, _problem(error)) from None
        await self._send_entity(reference.id.lower(), requests)

    def _requests(self, given: OperationalIntent | Constraint) -> list[Request]:
        """What to tell the engine. The last is the intent or the constraint itself."""
        name, reference = self._link.name, given.reference
        if isinstance(given, OperationalIntent):
            return [as_foreign_intent(name, given)]
        if reference.ovn is None:
            raise ValueError("a constraint needs its ovn")
        geofences = as_geofences(name, given)
        constraint = ForeignConstraint(
            airspace=name,
            manager=reference.manager,
            constraint_id=reference.id.lower(),
            version=reference.version,
            ovn=reference.ovn,
            ends_at=reference.time_end.value,
            geofences=len(geofences),
        )
        old = self.known(constraint.constraint_id)
        lifts = self._lifts(old, len(geofences)) if isinstance(old, ForeignConstraint) else []
        return [*geofences, *lifts, constraint]

    def _lifts(self, constraint: ForeignConstraint, first: int) -> list[LiftGeofence]:
        return [
            LiftGeofence(
                airspace=self._link.name,
                only_here=True,
                geofence_id=constraint_geofence_id(constraint.constraint_id, index),
            )
            for index in range(first, constraint.geofences)
        ]

    async def _send_entity(self, entity_id: str, requests: list[Request]) -> None:
        entity, known = requests[-1], self.known(entity_id)
        assert isinstance(entity, Entity)
        is_old = known is not None and (known.ovn == entity.ovn or known.version > entity.version)
        if not (is_old and known and known.manager == entity.manager):
            await self._send(entity_id, entity, *requests)

    async def _send(self, entity_id: str, entity: Entity | None, *requests: Request) -> None:
        await self._link.tell(*requests)
        now = time.monotonic()
        self._sent.pop(entity_id, None)
        self._sent[entity_id] = now, entity
        while self._sent[oldest := next(iter(self._sent))][0] + _IN_TRANSIT_S < now:
            del self._sent[oldest]


def _check_manager(manager: str, sender: str) -> None:
    if manager != sender:
        raise Denied(403, "only its manager may notify others of an intent or a constraint")


def _problem(error: ValueError) -> str:
    return str(explain(error) if isinstance(error, ValidationError) else error)
