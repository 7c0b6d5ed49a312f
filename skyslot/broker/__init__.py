"""A real Apache Kafka on loopback, with no Docker and no installation."""

from skyslot.broker.local import LocalBroker

__all__ = ["LocalBroker"]
