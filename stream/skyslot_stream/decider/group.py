"""Sharing the partitions with other workers.

The consumer group only says who should serve a partition. What makes it safe is the fencing of
transactional ids, and the offset that counts is the checkpoint in the occupancy topic.
"""

import asyncio
import gc
from collections.abc import Iterable
from functools import partial

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    InvalidSessionTimeoutError,
    KafkaError,
)

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.decider.operator_topics import OperatorTopics
from skyslot_stream.decider.owner import Owner
from skyslot_stream.decider.partition import Shared
from skyslot_stream.decider.solvers import Solvers
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.reading import open_consumer, try_commit
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.stage import SOLVER, Stage
from skyslot_stream.runtime.tasks import until_one_ends, wait_for_event
from skyslot_stream.state.catalogue import Follower, follow_catalogue
from skyslot_stream.state.trusted_time import TrustedTime

_STEP_S = 0.05
_FULL_COLLECTION_S = 3600


async def decide(stage: Stage, solvers: Solvers) -> None:
    """Runs the decider until its process is told to stop."""
    connection = stage.options.connection
    await stage.wait_to_start()
    gc.collect()  # What compiling has left.
    gc.freeze()
    topics = Topics(connection.prefix)
    options = stage.options.group_options(topics.decider_group)
    async with (
        follow_catalogue(connection) as follower,
        open_consumer(connection, auto_offset_reset="latest", **options) as consumer,
    ):
        await GroupMember(stage, follower, consumer, solvers).run()


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """This worker's membership of the decider's consumer group.

    A partition that a rebalance leaves here is served throughout, with no recovery.
    """

    def __init__(
        self, stage: Stage, follower: Follower, consumer: Consumer, solvers: Solvers
    ) -> None:
        self._stage = stage
        self._follower = follower
        self._consumer = consumer
        self._topics = Topics(stage.options.connection.prefix)
        self._solvers = solvers
        self._time = TrustedTime(stage.metrics.clock_faults.inc)
        operator_topics = OperatorTopics(stage.options, follower.client)
        self._shared = Shared(
            stage, follower, operator_topics, self._solvers, self._note_commit, self._time
        )
        self._assigned: set[TopicPartition] | None = None
        self._rebalancing = True
        self._owners: dict[TopicPartition, Owner] = {}
        self._checkpoints: dict[TopicPartition, int] = {}
        self._progressed = asyncio.Event()

    # aiokafka only logs what these two raise, so they only take note.
    def on_partitions_revoked(self, _: Iterable[TopicPartition]) -> None:
        self._rebalancing = True

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._assigned, self._rebalancing = set(assigned), False
        self._consumer.pause(*self._assigned)

    async def run(self) -> None:
        self._consumer.subscribe([self._topics.requests], listener=self)
        await until_one_ends(
            self._follow_assignment(),
            self._stay_in_group(),
            self._follower.keep_fresh(),
            self._shared.operator_topics.keep_fresh(),
            self._publish_progress(),
            _collect_garbage(),
        )

    async def _follow_assignment(self) -> None:
        while not self._stage.stopping.is_set():
            for owner in self._owners.values():
                if owner.task.done():
                    owner.task.result()
            catalogue = self._follower.catalogue
            if any(airspace.mode != "fcfs" for airspace in catalogue.airspaces.values()):
                self._solvers.start()
            wanted = {each for each in self._assigned or () if catalogue.placed_on(each.partition)}
            for place in wanted - self._owners.keys():
                self._owners[place] = Owner(self._shared, place, partial(self._is_ours, place))
            self._report()
            await self._release(self._owners.keys() - wanted)
            await wait_for_event(self._stage.stopping, _STEP_S)
        await self._release(set(self._owners))

    async def _release(self, places: set[TopicPartition]) -> None:
        if places:
            await asyncio.gather(*(self._owners.pop(place).leave() for place in places))

    def _report(self) -> None:
        sessions = [owner.session for owner in self._owners.values()]
        self._stage.metrics.lag.set(sum(session.lag for session in sessions if session))
        stored_s = max([0, *(session.stored_skew_s for session in sessions if session)])
        skew_s = self._time.skew_s if self._owners else 0  # Only an owner reads the broker's clock.
        self._stage.metrics.clock_skew.set(max(skew_s, stored_s, key=abs))
        # A replay's solve holds its partition for as long as it takes, and so does a clock's leap.
        may_wait = self._stage.options.replay or self._time.is_in_doubt
        stuck_s = max((owner.stuck_s() for owner in self._owners.values()), default=0)
        self._stage.stuck_s = 0 if may_wait else stuck_s
        if self._assigned is None:
            self._stage.waiting_for = "its consumer group"
        elif self._owners and self._time.is_in_doubt:
            self._stage.waiting_for = "the broker's clock, which has leapt ahead"
        elif not all(sessions):
            self._stage.waiting_for = "a recovery"
        elif self._solvers.warming_up and self._stage.waiting_for:
            self._stage.waiting_for = SOLVER
        else:
            self._stage.waiting_for = None

    async def _is_ours(self, place: TopicPartition) -> bool:
        """Whether the partition is still assigned here.

        The group takes a commit only from a member of its present generation.
        """
        if self._rebalancing or place not in (self._assigned or ()):
            return False
        async with asyncio.timeout(self._stage.options.session_timeout_s):
            offset = await self._consumer.committed(place)
        return await try_commit(self._consumer, {place: offset or 0})

    async def _stay_in_group(self) -> None:
        """Polling shows that this member lives, and raises what the group has refused."""
        while True:
            try:
                await self._consumer.getmany(timeout_ms=1000)
            except InvalidSessionTimeoutError:
                raise SkyslotError(
                    "Kafka does not allow this --session-timeout-s: "
                    "see its group.min.session.timeout.ms and group.max.session.timeout.ms"
                ) from None
            except GroupAuthorizationFailedError:
                raise SkyslotError(
                    f"Kafka does not let this user join the group {self._topics.decider_group}"
                ) from None
            except KafkaError as error:
                if not error.retriable:
                    raise
                await asyncio.sleep(_STEP_S)

    def _note_commit(self, partition: int, next_offset: int) -> None:
        self._checkpoints[TopicPartition(self._topics.requests, partition)] = next_offset
        self._progressed.set()

    async def _publish_progress(self) -> None:
        """Intake paces itself by the group's offsets, and Kafka's own tools show lag by them."""
        while True:
            await self._progressed.wait()
            self._progressed.clear()
            offsets = {each: at for each, at in self._checkpoints.items() if each in self._owners}
            if self._rebalancing or not await try_commit(self._consumer, offsets):
                self._progressed.set()
            await asyncio.sleep(_STEP_S)


async def _collect_garbage() -> None:
    while True:
        await asyncio.sleep(_FULL_COLLECTION_S)
        gc.collect()
