"""Parsing a recording's lines, and giving each request its airspace and its time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from skyslot.files import Record
from skyslot_resolver.addressing import Addresser, pinned_to
from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import dead_letter, parse_message
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Plan, Request
from skyslot_schemas.settings import Airspace

ASSUMED_LEAD_S = 24 * 3600


@dataclass(frozen=True, slots=True)
class Received:
    """A valid request, the airspace that it is for, and its time on the replay's clock.

    A request for several airspaces is received once for each, and `sent_to` lists them.
    """

    request: Request
    airspace: str
    submitted_at: float
    raw: bytes = b""
    sent_to: tuple[str, ...] = ()


Message = Received | DeadLetter | Position


def read_messages(
    records: Iterable[Record], airspaces: Mapping[str, Airspace]
) -> Iterator[Message]:
    """Parses and places each record.

    A request without `submitted_at` takes that of the request before it. If there is none, a plan
    counts as submitted a day before its take-off.
    """
    addresser = Addresser(AirspaceRegistry(airspaces))
    clock = 0.0
    for record in records:
        try:
            request = parse_message(record.raw)
            if isinstance(request, Position):
                yield request
                continue
            submitted_at = clock
            if request.submitted_at is not None:
                submitted_at = request.submitted_at.timestamp()
            elif not clock and isinstance(request, Plan):
                submitted_at = request.requested_takeoff.timestamp() - ASSUMED_LEAD_S
            received = deliver(addresser, request, submitted_at, record.raw)
        except InvalidRequest as error:
            yield dead_letter(record.raw, error, record.source)
            continue
        clock = submitted_at
        yield from received


def deliver(
    addresser: Addresser, request: Request, submitted_at: float, raw: bytes = b""
) -> list[Received]:
    """The request as each of its airspaces receives it. Raises InvalidRequest if it has none."""
    is_addressed = addresser.may_go_to_several(request)
    return [
        Received(
            pinned_to(each.airspace, each.request) if is_addressed else request,
            each.airspace,
            submitted_at,
            raw if each.request is request else each.request.to_json().encode(),
            each.sent_to,
        )
        for each in addresser.address(request, submitted_at)
    ]


def receive(
    records: Iterable[Record], airspaces: Mapping[str, Airspace]
) -> Iterator[Received | DeadLetter]:
    """As `read_messages`, but without the positions."""
    return (each for each in read_messages(records, airspaces) if not isinstance(each, Position))
