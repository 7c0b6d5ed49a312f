"""A real uvicorn on loopback, with a small limit and a short time for headers."""

import asyncio

import httpx
import pytest
import uvicorn
from fastapi import FastAPI

from skyslot_stream.http import connections
from skyslot_stream.http.listener import listen, url_of

LIMIT = 50
UNFINISHED = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nX-More: "
LONG_POLL = b"GET /wait HTTP/1.1\r\nHost: localhost\r\n\r\n"


class Site:
    def __init__(self):
        self.listener, self.writers = listen("127.0.0.1:0"), []
        self.entered, self.release = asyncio.Semaphore(0), asyncio.Event()

    async def wait(self):
        self.entered.release()
        await self.release.wait()

    async def open(self, sent):
        reader, writer = await asyncio.open_connection(*self.listener.getsockname())
        self.writers.append(writer)
        writer.write(sent)
        if sent == LONG_POLL:
            await self.entered.acquire()
        return reader

    async def health(self):
        async with httpx.AsyncClient(trust_env=False) as http:
            return (await http.get(url_of(self.listener) + "/healthz")).status_code


@pytest.fixture
async def site():
    app, site = FastAPI(), Site()
    app.get("/healthz")(lambda: "ok")
    app.get("/wait")(site.wait)
    protocol = connections.limited_protocol(LIMIT)
    server = uvicorn.Server(uvicorn.Config(app, http=protocol, log_config=None))
    serving = asyncio.ensure_future(server.serve([site.listener]))
    yield site
    site.release.set()
    for writer in site.writers:
        writer.close()
    server.should_exit = True
    await serving


async def is_closed(reader):
    try:
        await asyncio.wait_for(reader.read(), 5)
    except ConnectionResetError:
        return True
    return reader.at_eof()


async def test_unfinished_headers_time_out_and_a_slow_answer_does_not(site, monkeypatch):
    monkeypatch.setattr(connections, "HEADERS_S", 0.5)
    waiting = await site.open(LONG_POLL)
    for sent in (b"", UNFINISHED, UNFINISHED + b"1\r\n\r\n" + UNFINISHED):
        assert await is_closed(await site.open(sent))
    site.release.set()
    assert await waiting.readline() == b"HTTP/1.1 200 OK\r\n"


async def test_at_the_limit_unfinished_connections_make_room_and_requests_stay(site):
    waiting = await site.open(LONG_POLL)
    unfinished = [await site.open(UNFINISHED) for _ in range(3 * LIMIT)]
    assert await site.health() == 200
    assert all([await is_closed(each) for each in unfinished[: 2 * LIMIT]])
    site.release.set()
    assert await waiting.readline() == b"HTTP/1.1 200 OK\r\n"


async def test_long_polls_cannot_shut_the_port_either(site):
    polls = [await site.open(LONG_POLL) for _ in range(LIMIT)]
    assert await site.health() == 200
    assert await is_closed(polls[0])
    site.release.set()
    assert await polls[1].readline() == b"HTTP/1.1 200 OK\r\n"
