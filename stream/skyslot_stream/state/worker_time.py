"""The trusted time for the supervising process, which answers HTTP and decides nothing."""

import asyncio
from contextlib import suppress

from aiokafka.errors import KafkaError

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import BrokerUnavailable, Connection
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION
from skyslot_stream.state.trusted_time import TrustedTime
from skyslot_stream.state.writer import take_over

_PATIENCE_S = 10


class WorkerTime:
    """Keeps a `TrustedTime` checked against the broker's clock, for as long as it is asked."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._time = TrustedTime()
        self._check: asyncio.Future[None] | None = None
        self._is_set = False

    async def now(self) -> float:
        """Seconds since the epoch. Raises SkyslotError if the broker's clock has never been read.

        After that first reading it does not wait, as the monotonic clock carries the time on.
        """
        if self._check is None or self._check.done():
            self._check = asyncio.ensure_future(self._check_time())
        if not self._is_set:
            await asyncio.wait([self._check], timeout=_PATIENCE_S)
        if not self._is_set:
            raise BrokerUnavailable(f"cannot read the time from Kafka at {self._connection.broker}")
        return self._time.now()

    async def _check_time(self) -> None:
        # Workers share one transactional id for this, so one may fence another. It tries again.
        for _ in range(3):
            with suppress(KafkaError, TimeoutError, SkyslotError):
                await self._time.checked(self._read_broker)
                self._is_set = True
                return

    async def _read_broker(self) -> float:
        async with take_over(self._connection, CATALOGUE_PARTITION, name="-clock") as writer:
            return await writer.read_broker_time()
