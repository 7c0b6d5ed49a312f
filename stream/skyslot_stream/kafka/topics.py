"""The names of Skyslot's topics, consumer groups and transactional ids."""

import re
from dataclasses import dataclass, field

from skyslot_schemas.errors import SkyslotError

TOPIC_KINDS = (
    "plans",
    "geofences",
    "requests",
    "occupancy",
    "decisions",
    "flights",
    "dead-letters",
    "positions",
    "reports",
    "tracks",
)
# Only a service with an airspace that shares its flights has these.
SHARING_KINDS = ("astm", "astm-log")

# The occupancy topic has one partition more than `requests`. The first lists the airspaces.
CATALOGUE_PARTITION = 0

_LEGAL_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")


def table_partition(requests_partition: int) -> int:
    """The occupancy partition that holds the state of one `requests` partition."""
    return requests_partition + 1


@dataclass(frozen=True)
class Topics:
    """The names that follow from one prefix."""

    prefix: str

    @property
    def plans(self) -> str:
        return f"{self.prefix}.plans"

    @property
    def geofences(self) -> str:
        return f"{self.prefix}.geofences"

    @property
    def requests(self) -> str:
        return f"{self.prefix}.requests"

    @property
    def occupancy(self) -> str:
        return f"{self.prefix}.occupancy"

    @property
    def decisions(self) -> str:
        return f"{self.prefix}.decisions"

    @property
    def flights(self) -> str:
        return f"{self.prefix}.flights"

    @property
    def dead_letters(self) -> str:
        return f"{self.prefix}.dead-letters"

    @property
    def astm(self) -> str:
        """What the service hears from the DSS and other providers, as requests."""
        return f"{self.prefix}.astm"

    @property
    def astm_log(self) -> str:
        return f"{self.prefix}.astm-log"

    @property
    def astm_group(self) -> str:
        return f"{self.prefix}.astm"

    @property
    def positions(self) -> str:
        return f"{self.prefix}.positions"

    @property
    def reports(self) -> str:
        """The monitor's reports. In an input topic of their own, they wait behind no flood."""
        return f"{self.prefix}.reports"

    @property
    def tracks(self) -> str:
        return f"{self.prefix}.tracks"

    @property
    def monitor_group(self) -> str:
        return f"{self.prefix}.monitor"

    @property
    def input_pattern(self) -> str:
        return rf"^{re.escape(self.prefix)}\.(geofences|reports|astm|plans(\..+)?)$"

    @property
    def intake_group(self) -> str:
        return f"{self.prefix}.intake"

    @property
    def decider_group(self) -> str:
        return f"{self.prefix}.decider"

    def writer_id(self, occupancy_partition: int) -> str:
        """The transactional id of an occupancy partition's one writer."""
        return f"{self.prefix}.writer-{occupancy_partition}"

    def plans_of(self, operator_id: str) -> str:
        """An operator's own input topic."""
        topic = f"{self.plans}.{operator_id}"
        if not operator_id or not _LEGAL_NAME.fullmatch(topic):
            raise SkyslotError(
                f"the operator {operator_id!r} cannot have a topic of its own: "
                "Kafka allows only letters, digits, '.', '_' and '-'"
            )
        return topic

    def decisions_of(self, operator_id: str) -> str:
        """The copy of an operator's decisions. It is created beside the operator's input topic."""
        return f"{self.decisions}.{operator_id}"

    def positions_of(self, operator_id: str) -> str:
        """An operator's own topic for positions."""
        return f"{self.positions}.{operator_id}"

    def holds_positions(self, topic: str) -> bool:
        return topic == self.positions or self.sender_of(topic) is not None

    def sender_of(self, topic: str) -> str | None:
        """The operator that a positions topic belongs to, if it belongs to one."""
        start = f"{self.positions}."
        return topic.removeprefix(start) if topic.startswith(start) else None

    def operator_of(self, topic: str) -> str | None:
        """The operator that a topic belongs to, if it belongs to one."""
        start = f"{self.plans}."
        return topic.removeprefix(start) if topic.startswith(start) else None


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
    allow_unclean_elections: bool = False
