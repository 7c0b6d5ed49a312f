"""Which of the service's topics this Kafka user may read."""

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.gateway.log import Log, NotAllowed
from skyslot_stream.kafka.topics import Topics


class ReadAccess:
    """Finds out by trying. A topic that could be read once is not tried again."""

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
        choices = [self.topics.decisions]
        if operator_id is not None:
            choices.append(self.topics.decisions_of(operator_id))
        elif len(own := self.own_operators()) == 1:
            choices.append(self.topics.decisions_of(own[0]))
        for look_again in (False, True):
            for topic in choices:
                if await self.may_read(topic, look_again=look_again):
                    return topic
        if self.own_operators():
            hint = "give the operator's id" if operator_id is None else "check the operator's id"
            raise SkyslotError(f"Kafka does not let this user read {' or '.join(choices)}: {hint}")
        await self._log.require(self.topics.decisions)
        raise NotAllowed(self.topics.decisions)

    def own_operators(self) -> list[str]:
        """The operators whose own decisions topics this user can see."""
        start = self.topics.decisions_of("")
        return sorted(t.removeprefix(start) for t in self._log.topics() if t.startswith(start))
