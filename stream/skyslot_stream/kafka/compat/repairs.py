"""Repairs to aiokafka. They reach into its private parts, so check them when its pin moves."""

from collections.abc import Callable
from functools import cache
from typing import Any

from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord


@cache
def repair_aiokafka() -> None:
    """The first call repairs every client in the process, Faust's too."""
    PartitionRecords._contains_abort_marker = _contains_abort_marker
    AIOKafkaConnection.send = _noticing_loss(AIOKafkaConnection.send)
    AIOKafkaConnection._send_sasl_token = _noticing_loss(AIOKafkaConnection._send_sasl_token)


def _contains_abort_marker(_: PartitionRecords, batch: Any) -> bool:
    """Compaction can empty a transaction marker (KAFKA-7467), on which aiokafka raises for good."""
    marker = next(batch, None)
    return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


def _noticing_loss(send: Callable[..., Any]) -> Callable[..., Any]:
    """uvloop answers a write to a lost socket with RuntimeError, which aiokafka takes as fatal."""

    def checked(link: AIOKafkaConnection, *arguments: Any, **options: Any) -> Any:
        if link._writer is not None and link._writer.is_closing():
            link.close(reason=CloseReason.CONNECTION_BROKEN)  # So `send` raises its own error.
        return send(link, *arguments, **options)

    return checked
