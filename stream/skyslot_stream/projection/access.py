"""Which of the service's topics this Kafka user may read."""

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.log import Log, NotAllowed
from skyslot_stream.kafka.topics import Topics


class ReadAccess:
    """Which topics this user may read, found by trying.

    A topic that could be read once is not tried again.
    """

    def __init__(self, log: Log, topics: Topics) -> None:
        self.topics = topics
        self._log = log
        self._readable: set[str] = set()

    async def may_read(self, topic: str, *, look_again: bool = False) -> bool:
        """ACLs can hide a topic, or let a user see it and not read it."""
        if topic not in self._readable and await self._log.has(topic, look_again=look_again):
            try:
                await self._log.check_readable((await self._log.spans(topic))[0])
            except NotAllowed:
                return False
            self._readable.add(topic)
        return topic in self._readable

    async def decisions_topic(self, operator_id: str | None) -> str:
        """Where to read an operator's decisions.

        The shared topic is preferred: an operator's own lacks those from before it was created.
        """
        shared = self.topics.decisions
        for look_again in (False, True):
            if await self.may_read(shared, look_again=look_again):
                return shared
            visible = self.own_operators()
            operator = visible[0] if operator_id is None and len(visible) == 1 else operator_id
            if operator is not None:
                own = self.topics.decisions_of(operator)
                if await self.may_read(own, look_again=look_again):
                    return own
        if self.own_operators():
            raise SkyslotError(
                f"Kafka does not let this user read {shared}, and it sees only the decisions of "
                f"{', '.join(self.own_operators())}: give that operator's id"
            )
        await self._log.require(self.topics.decisions)
        raise NotAllowed(self.topics.decisions)

    def own_operators(self) -> list[str]:
        """The operators whose own decisions topics this user can see."""
        start = self.topics.decisions_of("")
        return sorted(t.removeprefix(start) for t in self._log.topics() if t.startswith(start))
