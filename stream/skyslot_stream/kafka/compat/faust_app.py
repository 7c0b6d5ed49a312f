"""Faust cut down to its agents and its producer."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import faust
from faust.auth import OAuthCredentials, SASLCredentials, SSLCredentials
from faust.transport.drivers import aiokafka as driver
from mode import ServiceT

from skyslot_stream.kafka.compat.clients import as_network_client


class _IdempotentProducer(driver.Producer):
    logger = logging.getLogger("faust")

    def _settings_extra(self) -> Mapping[str, Any]:
        return {"acks": "all", "enable_idempotence": True}

    def _new_producer(self, *arguments: Any, **options: Any) -> Any:
        producer = super()._new_producer(*arguments, **options)
        as_network_client(producer.client)
        return producer


class BareApp(faust.App):
    """Faust without its web server, tables and fetcher, and with no files of its own."""

    logger = logging.getLogger("faust")

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc, valid-type]
        """The services that Faust starts: its producer and the agents."""

        def server(self) -> Iterable[ServiceT]:
            return [*self.kafka_producer(), *self.agents()]

    def _new_producer(self) -> Any:
        return _IdempotentProducer(self.producer_transport, loop=self.loop, beacon=self.beacon)

    async def on_first_start(self) -> None: ...

    async def on_start(self) -> None:
        self.finalize()

    async def on_started(self) -> None: ...


def faust_options(client_options: Mapping[str, Any]) -> dict[str, Any]:
    """The `faust.App` arguments that match `Connection.client_options()`."""
    context = client_options["ssl_context"]
    credentials: Any = SSLCredentials(context) if context else None
    if provider := client_options.get("sasl_oauth_token_provider"):
        credentials = OAuthCredentials(oauth_cb=provider, ssl_context=context)
    elif username := client_options.get("sasl_plain_username"):
        credentials = SASLCredentials(
            username=username,
            password=client_options["sasl_plain_password"],
            ssl_context=context,
            mechanism=client_options["sasl_mechanism"],
        )
    servers = [f"kafka://{server}" for server in client_options["bootstrap_servers"]]
    return {"broker": servers, "broker_credentials": credentials}
