"""The outbox's other end: it carries the engine's commands to the DSS, and the results back.

Kafka cannot fence an HTTP call, so any command may be carried out twice, or long after it was given
up. The DSS accepts a write only on top of the version that it names, which settles who was first.
"""

import asyncio
import json
import math
import time
from datetime import datetime
from typing import Any

from aiokafka.errors import KafkaError

from skyslot_schemas.astm import Volume4D
from skyslot_schemas.sharing import DssResult, IntentReference, Reference
from skyslot_schemas.stored_sharing import Command, Publication
from skyslot_stream.astm.clients import Json
from skyslot_stream.astm.foreign import ForeignTraffic
from skyslot_stream.astm.ledger import OwnIntent, Version
from skyslot_stream.astm.link import Link
from skyslot_stream.astm.message_log import wire_time
from skyslot_stream.astm.protocol import ReferenceAnswer, Subscriber
from skyslot_stream.astm.transport import CallFailed, InvalidAnswer
from skyslot_stream.telemetry.logs import get_logger

# Writes that are under way together lack each other's OVNs, so more would only be refused.
_WRITES_AT_ONCE = 3
_OWN_KEY_TRIES = 8
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 4
_RESEND_RESULT_S = 10
_WAIT_FOR_FREEING_S = 2
_NOTIFY_AFTER_S = (0, 1, 3)

log = get_logger(__name__)


class Courier:
    """Carries out one airspace's commands, each intent's in a task of its own."""

    def __init__(self, link: Link, foreign: ForeignTraffic) -> None:
        self._link, self._ledger, self._foreign = link, link.ledger, foreign
        self._writing = asyncio.Semaphore(_WRITES_AT_ONCE)
        self.notifying: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Works until it is cancelled."""
        busy: set[str] = set()

        async def serve(intent_id: str) -> None:
            while intent_id in self._ledger.outbox:
                await self._carry_out(self._ledger.intents[intent_id])
            busy.remove(intent_id)

        async with asyncio.TaskGroup() as tasks:
            while True:
                await self._ledger.wait_until(lambda: self._ledger.outbox - busy, None)
                for intent_id in sorted(self._ledger.outbox - busy):
                    busy.add(intent_id)
                    tasks.create_task(serve(intent_id))

    def notify(self, answer: ReferenceAnswer, version: Version | None) -> None:
        """Tells the subscribers that the DSS has named. Nobody waits for a slow one."""
        intent_id, intent = answer.operational_intent_reference.id, version and version.as_json()
        for subscriber in answer.subscribers:
            if subscriber.uss_base_url != self._link.settings.base_url or self._link.has_neighbours:
                task = self._link.start(self._notify(subscriber, intent_id, intent or None))
                self.notifying.add(task)
                task.add_done_callback(self.notifying.discard)

    async def _carry_out(self, own: OwnIntent) -> None:
        """Tries the intent's command until the engine has replaced it."""
        command, intent_id = own.record.command, own.record.intent_id
        assert command is not None

        def is_replaced() -> bool:
            now = self._ledger.intents.get(intent_id)
            return not (now and now.record.command and now.record.command.number == command.number)

        if not command.frees:
            await self._ledger.wait_until(self._nothing_to_free, _WAIT_FOR_FREEING_S)
        wait_s, failures = max(0, command.not_before - time.time()), 0
        result: DssResult | None = None
        while not await self._ledger.wait_until(is_replaced, wait_s):
            try:
                if result is None or result.outcome == "unavailable":
                    result = await self._try(own, command)
                if result.outcome == "unavailable":
                    failures += 1
                    wait_s = min(_LONGEST_RETRY_S, _FIRST_RETRY_S * 2 ** min(failures - 1, 8))
                    if failures == 1:
                        continue  # Such as an intent that was deleted while we asked for it.
                    if failures == 2:
                        log.warning("dss_command_failed", intent=intent_id, cause=result.cause)
                else:
                    wait_s = _RESEND_RESULT_S
                await self._link.tell(result)
            except (KafkaError, TimeoutError):
                wait_s = 1

    def _nothing_to_free(self) -> bool:
        """Whether no healthy command is still to give up airspace that this one may take."""
        records = (self._ledger.intents[each].record for each in self._ledger.outbox)
        return not any(e.command and e.command.frees and not e.failure for e in records)

    async def _try(self, own: OwnIntent, command: Command) -> DssResult:
        try:
            if command.publication is None:
                fields = await self._delete(own)
            else:
                fields = await self._write(own, command, command.publication)
                if command.search_area and fields["outcome"] in ("done", "recovered"):
                    await self._read_foreign_in(command.search_area)
        except CallFailed as failure:
            fields = {"outcome": "unavailable", "cause": str(failure)[:500]}
        return result_for(self._link.name, own, command.number, **fields)

    async def _read_foreign_in(self, area: Volume4D) -> None:
        """Tells the engine of all that the DSS lists there. Raises CallFailed if it cannot.

        It follows the write, so that whoever writes there later has to know of our new version.
        """
        listed = await self._link.dss.references_in(area.model_dump(mode="json", exclude_none=True))
        foreign = [each for each in listed if not await self._link.is_own(each)]
        if failures := await self._foreign.learn(foreign):
            raise failures[0]

    async def _delete(self, own: OwnIntent) -> dict[str, Any]:
        dss, intent_id, ovn = self._link.dss, own.record.intent_id, own.record.ovn
        async with self._writing:
            answer = await dss.delete_intent(intent_id, ovn) if ovn else None
            if answer is None and (reference := await dss.intent(intent_id)) is not None:
                answer = await dss.delete_intent(intent_id, reference.ovn or "")
                if answer is None:
                    raise CallFailed("the intent changed while it was being deleted")
        if answer is not None:
            self.notify(answer, None)
        return {"outcome": "done"}

    async def _write(
        self, own: OwnIntent, command: Command, publication: Publication
    ) -> dict[str, Any]:
        record, dss = own.record, self._link.dss
        extents, first_s, last_s = _extents(publication, command, self._link.airspace.separation_s)
        key = set(command.key)
        for _ in range(_OWN_KEY_TRIES):
            try:
                async with self._writing:
                    key |= self._own_ovns(first_s, last_s)
                    answer = await dss.put_intent(
                        record.intent_id, record.ovn, publication.state, extents, key
                    )
            except CallFailed as failure:
                if isinstance(failure, InvalidAnswer):
                    self._link.start(dss.report(failure))
                return await self._find_out(own, publication, last_s, failure)
            if isinstance(answer, ReferenceAnswer):
                version = Version(answer.operational_intent_reference, publication)
                self._ledger.note_written(version)
                self.notify(answer, version)
                return {"outcome": "done", "reference": version.reference}
            missing: list[Reference] = [*answer.missing_operational_intents]
            missing += answer.missing_constraints
            if not missing:
                refusal = CallFailed("the DSS refused the intent's version")
                return await self._find_out(own, publication, last_s, refusal)
            if foreign := [each for each in missing if not await self._link.is_own(each)]:
                if failures := await self._foreign.learn(foreign, command.key):
                    raise failures[0]
                return {"outcome": "missing_keys", "missing": [e.id.lower() for e in foreign]}
            # The engine has kept our own flights apart, so any version of theirs will do.
            key |= {each.ovn for each in missing if each.ovn}
        raise CallFailed("our own intents nearby kept changing")

    async def _find_out(
        self, own: OwnIntent, publication: Publication, last_s: float, failure: CallFailed
    ) -> dict[str, Any]:
        """Asks the DSS whether a write has happened after all. Raises `failure` if none has."""
        reference = await self._link.dss.intent(own.record.intent_id)
        if (reference.ovn if reference else None) == own.record.ovn:
            raise failure
        if reference is not None and _is_stamped(reference, publication, last_s):
            self._ledger.note_written(Version(reference, publication))
            return {"outcome": "recovered", "reference": reference}
        return {"outcome": "diverged", "reference": reference}

    def _own_ovns(self, first_s: float, last_s: float) -> set[str]:
        references = (v.reference for v in map(self._ledger.latest, self._ledger.intents) if v)
        return {
            each.ovn
            for each in references
            if each.ovn
            and each.time_start.value.timestamp() <= last_s
            and each.time_end.value.timestamp() >= first_s
        }

    async def _notify(self, subscriber: Subscriber, intent_id: str, intent: Json | None) -> None:
        started_at, link, cause = time.monotonic(), self._link, ""
        for wait_s in _NOTIFY_AFTER_S:
            await asyncio.sleep(wait_s)
            try:
                provider = link.provider_at(subscriber.uss_base_url)
                await provider.notify(subscriber, intent_id, intent)
            except CallFailed as failure:
                cause = str(failure)
            else:
                link.metrics.notify_s.labels(link.name).observe(time.monotonic() - started_at)
                return
        log.warning("subscriber_not_notified", intent=intent_id, cause=cause)


def result_for(airspace: str, own: OwnIntent, command: int, **fields: Any) -> DssResult:
    """A result about one of our intents."""
    return DssResult(
        airspace=airspace,
        operator_id=own.operator_id,
        plan_id=own.plan_id,
        intent_id=own.record.intent_id,
        command=command,
        **fields,
    )


def _extents(
    publication: Publication, command: Command, separation_s: int
) -> tuple[list[Json], float, float]:
    """The volumes to give the DSS, and their first and last moment.

    They last `separation_s` longer than the details, so that two Skyslots must see each other's
    flights that are too close in time. The milliseconds of their end are the command's number, by
    which a reference shows which command wrote it.
    """
    details = json.loads(publication.details)
    volumes: list[Json] = [*details["volumes"], *details["off_nominal_volumes"]]

    def seconds(name: str) -> list[float]:
        return [datetime.fromisoformat(each[name]["value"]).timestamp() for each in volumes]

    last_s = math.ceil(max(seconds("time_end"))) + separation_s + command.number % 1000 / 1000
    first_s = min(seconds("time_start"))
    volumes[-1]["time_end"] = wire_time(last_s)
    return volumes, first_s, last_s


def _is_stamped(reference: IntentReference, publication: Publication, last_s: float) -> bool:
    has_end = abs(reference.time_end.value.timestamp() - last_s) < 0.0004
    return has_end and reference.state == publication.state
