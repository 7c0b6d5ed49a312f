import asyncio

import pytest
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.metadata import MetadataRequest

from skyslot_stream.kafka.reading import open_consumer
from skyslot_stream.runtime.tasks import run_loop


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize(
    "send",
    [lambda link: link.send(MetadataRequest([])), lambda link: link._send_sasl_token(b"token")],
    ids=["request", "login"],
)
def test_writing_to_a_socket_that_has_just_broken_is_a_lost_connection(connection, send, turns):
    """The socket is gone some turns of the event loop before aiokafka's reader learns of it."""

    async def break_and_send():
        async with open_consumer(connection) as consumer:
            client = consumer._client
            node = client.get_random_node()
            link = await client._get_conn(node)
            link._writer.transport.abort()
            for _ in range(turns):
                await asyncio.sleep(0)
            with pytest.raises(KafkaConnectionError):
                await send(link)
            assert (await client.send(node, MetadataRequest([]))).brokers

    run_loop(break_and_send())
