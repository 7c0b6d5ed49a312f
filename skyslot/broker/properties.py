"""The local broker's `server.properties`."""

from collections.abc import Mapping
from pathlib import Path

from skyslot.broker.ports import HOST

# What Skyslot needs of any Kafka that has a single broker, and a quick start for its groups.
ONE_BROKER = {
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
}


def single_node(port: int, controller_port: int, logs: Path, *, durable: bool) -> dict[str, object]:
    """The settings of a one-node cluster. Those that clients notice keep Kafka's defaults."""
    properties: dict[str, object] = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "log.dirs": logs,
        "listeners": f"CLIENT://{HOST}:{port},CONTROLLER://{HOST}:{controller_port}",
        "advertised.listeners": f"CLIENT://{HOST}:{port}",
        "listener.security.protocol.map": "CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "inter.broker.listener.name": "CLIENT",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@{HOST}:{controller_port}",
        **ONE_BROKER,
        "share.coordinator.state.topic.replication.factor": 1,
        "share.coordinator.state.topic.min.isr": 1,
        # After a crash the broker waits out its old session before it serves again.
        "broker.heartbeat.interval.ms": 500,
        "broker.session.timeout.ms": 4000,
        "num.network.threads": 2,
        "num.io.threads": 4,
        "background.threads": 2,
        "log.cleaner.dedupe.buffer.size": 16 * 2**20,
    }
    if durable:
        # Kafka leaves durability to replicas. With none, a power cut must not undo an approval.
        properties["log.flush.interval.messages"] = 1
    return properties


def render(properties: Mapping[str, object]) -> str:
    """The text of a Java properties file."""
    return "".join(f"{key}={_escape(value)}\n" for key, value in properties.items())


def _escape(value: object) -> str:
    """Java reads the file as Latin-1, with backslash escapes for UTF-16 units."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return "".join(
        c if " " <= c <= "~" and c != "\\" else "\\u" + "\\u".join(_units(c)) for c in text
    )


def _units(character: str) -> list[str]:
    return character.encode("utf-16-be", "surrogatepass").hex(" ", 2).split()
