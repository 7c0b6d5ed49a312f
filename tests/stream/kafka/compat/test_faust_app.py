from skyslot_stream.kafka.compat.clients import NetworkClient
from skyslot_stream.kafka.compat.faust_app import BareApp, faust_options


async def test_faust_starts_an_idempotent_producer_and_nothing_else(connection, tmp_path):
    app = BareApp(
        "bare", datadir=str(tmp_path / "data"), **faust_options(connection.client_options())
    )
    await app.start()
    try:
        producer = app.producer._producer
        assert producer._txn_manager.has_pid()
        assert isinstance(producer.client, NetworkClient)
        assert not app.consumer.started
        assert not list(tmp_path.iterdir())
    finally:
        await app.producer.stop()
        await app.agents.stop()
