"""How a worker runs. These travel to its child processes."""

from dataclasses import dataclass, field

from skyslot_schemas.terrain import Terrain
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.runtime.time_source import TimeSource

DEFAULT_HTTP_RATE = 20


@dataclass(frozen=True)
class TopicOptions:
    """How missing topics are created. Topics that exist are checked, and never changed.

    Without `replication`, it is 3 or the number of brokers if that is less. `overrides` maps a
    topic's name after the prefix, such as `occupancy`, to Kafka's settings for it.
    """

    partitions: int = 8
    replication: int | None = None
    min_insync_replicas: int | None = None
    retention_days: int = 90
    overrides: dict[str, dict[str, str]] = field(default_factory=dict)
    operators: tuple[str, ...] = ()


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
    time_source: TimeSource = field(default_factory=TimeSource)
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
