"""How a worker runs. These travel to its child processes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from skyslot_schemas.terrain import Terrain
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import TopicOptions, Topics

if TYPE_CHECKING:  # It imports aiokafka, which `skyslot --help` does not need.
    from skyslot_stream.state.catalogue import Catalogue

DEFAULT_HTTP_RATE = 20


class ReplayTime(Protocol):
    """Runs a worker on a recording's times, in place of the broker's clock."""

    def dispatcher(self, topics: Topics, catalogue: Catalogue) -> Any:
        """Builds the replacement for intake's `Dispatcher`."""

    def clock(self, state: Any, solvers: Any) -> Any:
        """Builds the replacement for the decider's `WallClock`."""


@dataclass(frozen=True)
class WorkerOptions:
    """A worker's settings.

    With `expects_batches`, the solvers warm up before the first batch. `terrains` has the
    heights that the worker has read, by airspace: the catalogue has only their digests.
    """

    connection: Connection
    topics: TopicOptions = field(default_factory=TopicOptions)
    session_timeout_s: int = 10
    solvers: int = 1
    accept_lost_requests: bool = False
    log_level: str = "info"
    replay: ReplayTime | None = None
    expects_batches: bool = False
    migrate: bool = False
    terrains: dict[str, Terrain] = field(default_factory=dict)

    def group_options(self, group_id: str) -> dict[str, object]:
        """aiokafka's options for a member of one of the worker's consumer groups."""
        session_ms = self.session_timeout_s * 1000
        return {
            "group_id": group_id,
            "session_timeout_ms": session_ms,
            "heartbeat_interval_ms": min(session_ms // 4, 1000),
            "request_timeout_ms": max(40_000, 2 * session_ms),
        }
