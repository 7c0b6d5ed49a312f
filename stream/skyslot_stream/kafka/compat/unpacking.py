"""Unpacking batches that a broker accepts and aiokafka cannot take.

A broker limits only the compressed size, and aiokafka expands a batch whole. It also raises on a
header whose name is not UTF-8. Either would end intake at every start, and so stop everybody.
"""

import mmap
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import cramjam
from aiokafka import ConsumerRecord, codec
from aiokafka.consumer import fetcher
from aiokafka.record import default_records
from aiokafka.record.memory_records import MemoryRecords

from skyslot_schemas.errors import InvalidRequest

MAX_INFLATED_BYTES = 16 * 2**20

_buffer = mmap.mmap(-1, MAX_INFLATED_BYTES)


class _Meter:
    inflated_bytes = 0


def guard_unpacking() -> None:
    """Limits decompression for every consumer in this process, which must be intake's own."""
    reader: Any = sys.modules[default_records.DefaultRecordBatch.__module__]
    reader.gzip_decode = partial(_inflate, cramjam.gzip.decompress_into)
    reader.lz4_decode = partial(_inflate, cramjam.lz4.decompress_into)
    reader.zstd_decode = partial(_inflate, cramjam.zstd.decompress_into)
    reader.snappy_decode = _inflate_snappy
    fetcher.MemoryRecords = _Fetched


def check_unpacked(record: ConsumerRecord) -> None:
    """Raises InvalidRequest if the record stands in for a batch that could not be read."""
    if isinstance(record.checksum, InvalidRequest):
        raise record.checksum


def _inflate(decompress_into: Callable[[Any, Any], int], data: bytes) -> bytes:
    size = MAX_INFLATED_BYTES
    try:
        size = decompress_into(data, _buffer)
    finally:
        _Meter.inflated_bytes += size
    return _buffer[:size]


def _inflate_snappy(data: bytes) -> bytes:
    """Snappy's format cannot expand more than about twentyfold."""
    inflated: bytes = codec.snappy_decode(data)
    _Meter.inflated_bytes += len(inflated)
    return inflated


class _Fetched:
    """One partition's batches from one fetch. Those past the limit are left for the next fetch."""

    def __init__(self, data: bytes) -> None:
        self._batches = MemoryRecords(data)
        self._inflated_bytes = 0
        self.size_in_bytes = self._batches.size_in_bytes

    def has_next(self) -> bool:
        return self._inflated_bytes < MAX_INFLATED_BYTES and self._batches.has_next()

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        return batch if batch.is_control_batch else _Guarded(batch, self)

    def unpack(self, batch: Any) -> Iterator[Any]:
        try:
            yield from self._inflate(batch)
        except cramjam.DecompressionError:
            yield _stand_in(
                batch,
                "too_large",
                "the compressed batch that ends at this offset expands to over "
                f"{MAX_INFLATED_BYTES // 2**20} MiB, so none of its records was read",
            )
        except UnicodeDecodeError:
            yield _stand_in(
                batch,
                "invalid_request",
                "a record in the batch that ends at this offset has a header whose name is not "
                "UTF-8, so the batch was read only up to that record",
            )

    def _inflate(self, batch: Any) -> Iterator[Any]:
        before = _Meter.inflated_bytes
        try:
            records: Iterator[Any] = iter(batch)
        finally:
            self._inflated_bytes += _Meter.inflated_bytes - before
        # Not `yield from`, which would call `iter` again.
        while (record := next(records, None)) is not None:
            yield record


def _stand_in(batch: Any, code: str, message: str) -> SimpleNamespace:
    """The cause travels as the checksum, which no sender can set."""
    return SimpleNamespace(
        offset=batch.next_offset - 1,
        timestamp=batch.max_timestamp,
        timestamp_type=batch.timestamp_type,
        checksum=InvalidRequest(code, message),
        key=None,
        value=None,
        headers=(),
    )


class _Guarded:
    def __init__(self, batch: Any, fetched: _Fetched) -> None:
        self._batch = batch
        self._fetched = fetched

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        return self._fetched.unpack(self._batch)
