"""Where an input record goes: to an airspace, if its topic may hold it."""

import time
from codecs import BOM_UTF8
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from aiokafka import ConsumerRecord

from skyslot_resolver.addressing import Addresser, Delivery, Directory
from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import (
    InForce,
    Migration,
    OperatorRequest,
    Plan,
    Report,
    Request,
    SharingRequest,
)
from skyslot_stream.intake.work import WorkMeter
from skyslot_stream.kafka.compat.unpacking import check_unpacked
from skyslot_stream.kafka.envelope import Envelope, Origin
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.state.catalogue import Catalogue

LOG_APPEND_TIME = 1
# Plans of up to this much work are prepared ahead of their turn: here, and then in the decider.
_SMALL_WORK = 5
# Brings the directory up to date with what the airspaces have stored.
Refresh = Callable[[], Awaitable[None]]


@dataclass(frozen=True, slots=True)
class Dispatched:
    """A request's envelope, its `requests` partition, and its estimated work."""

    envelope: Envelope
    partition: int
    work: float


class Dispatcher:
    """Parses input records, timestamps them, and picks each one's airspaces and partitions."""

    def __init__(self, topics: Topics, catalogue: Catalogue, directory: Directory) -> None:
        self.catalogue = catalogue
        self._topics = topics
        self._meter = WorkMeter()
        self._registry = AirspaceRegistry(catalogue.airspaces, catalogue.renamed)
        self._addresser = Addresser(self._registry, directory)

    async def route(self, record: ConsumerRecord, refresh: Refresh) -> list[Dispatched]:
        """The record as a request to each of its airspaces. Raises InvalidRequest if it is none."""
        check_unpacked(record)
        request = parse_request(record.value or b"")
        self._check_topic(request, record.topic)
        if self._addresser.may_go_to_several(request):
            await refresh()
        deliveries = self._addresser.address(request, self._submission_time(record))
        return [self._dispatch(record, request, each) for each in deliveries]

    def _dispatch(self, record: ConsumerRecord, sent: Request, delivery: Delivery) -> Dispatched:
        request, name = delivery.request, delivery.airspace
        raw = record.value.removeprefix(BOM_UTF8) if request is sent else request.to_json().encode()
        work = self._meter.charge(request, len(raw), self._registry.airspaces[name])
        more: dict[str, Any] = {}
        if self._addresser.may_go_to_several(sent):
            more = {"copy_for": name, "sent_to": delivery.sent_to}
        elif isinstance(request, Plan) and work <= _SMALL_WORK:
            raw, more = request.to_json().encode(), {"content_digest": request.digest()}
        return self._wrap(record, raw, request.type, name, work, **more)

    def _wrap(
        self, record: ConsumerRecord, raw: bytes, kind: str, airspace: str, work: float, **more: Any
    ) -> Dispatched:
        origin = Origin(
            type=kind,
            topic=record.topic,
            partition=record.partition,
            offset=record.offset,
            timestamp_ms=record.timestamp,
            submitted_at=self._submission_time(record),
            work=round(work, 1),
            **more,
        )
        return Dispatched(
            Envelope(airspace, raw, origin), self.catalogue.partition_of(airspace), work
        )

    def _check_topic(self, request: Request, topic: str) -> None:
        if isinstance(request, Migration):
            message = "a migration belongs in a recording; `skyslot serve --migrate` makes one"
            raise InvalidRequest("invalid_request", message, "type")
        if isinstance(request, InForce):
            raise InvalidRequest("invalid_request", "in_force belongs in a recording", "type")
        if topic == self._topics.astm:
            return
        if isinstance(request, SharingRequest):
            raise InvalidRequest("wrong_topic", f"only the service sends a {request.type}", "type")
        is_monitors = isinstance(request, Report) and request.source == "monitor"
        if is_monitors and topic != self._topics.reports:
            raise InvalidRequest("wrong_topic", "only Skyslot's monitor may say so", "source")
        if not isinstance(request, OperatorRequest):
            if topic != self._topics.geofences:
                message = f"a {request.type} belongs on {self._topics.geofences}"
                raise InvalidRequest("wrong_topic", message, "type")
        elif topic == self._topics.geofences:
            message = f"a {request.type} belongs on {self._topics.plans}"
            raise InvalidRequest("wrong_topic", message, "type")
        elif (owner := self._topics.operator_of(topic)) not in (None, request.operator_id):
            message = f"{topic} takes requests only from {owner}"
            raise InvalidRequest("wrong_operator", message, "operator_id")

    def _submission_time(self, record: ConsumerRecord) -> float:
        if record.timestamp_type == LOG_APPEND_TIME:
            return float(record.timestamp / 1000)
        # The sender chose this time, as on a topic that Kafka created by itself.
        return time.time()
