"""Child processes that exchange pickled messages with their parent, and never outlive it."""

import asyncio
import ctypes
import gc
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self

# Between two garbage collections. At Python's default, they take a quarter of a process's start.
YOUNG_OBJECTS = 20_000
_PR_SET_PDEATHSIG = 1
_LENGTH_BYTES = 8


def _encode(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(_LENGTH_BYTES) + body


class Child:
    """A child process, as its parent sees it.

    Start it on the main thread: Linux ties a child to its parent thread.
    """

    def __init__(
        self,
        process: "subprocess.Popen[bytes]",
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        self._process = process
        self._reader = reader
        self._writer = writer

    @classmethod
    async def start(cls, module: str) -> Self:
        ours, theirs = socket.socketpair()
        reader, writer = await asyncio.open_connection(sock=ours)
        with theirs:
            # -P keeps a user's own files in the working directory from shadowing modules.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        return cls(process, reader, writer)

    @property
    def pid(self) -> int:
        return self._process.pid

    def send(self, message: object) -> None:
        if not self._writer.is_closing():
            self._writer.write(_encode(message))

    async def send_each(self, messages: Iterable[object]) -> None:
        """Sends the messages as fast as the child reads them, letting other tasks run between."""
        with suppress(ConnectionError):
            for message in messages:
                self.send(message)
                await self._writer.drain()
                await asyncio.sleep(0)

    async def receive(self) -> Any:
        """The child's next message. Raises EOFError once the child has ended."""
        try:
            length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
            return pickle.loads(await self._reader.readexactly(length))
        except ConnectionError:
            raise EOFError from None

    def kill(self) -> int:
        """Ends the child, if it still runs, and returns its exit status."""
        self._process.kill()
        self._writer.transport.abort()
        return self._process.wait()


class Parent:
    """The parent process, as its child sees it.

    Signals to the whole process group are left to the parent to act on.
    """

    def __init__(self) -> None:
        gc.set_threshold(YOUNG_OBJECTS)
        descriptor, parent_pid = map(int, sys.argv[1:3])
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        else:
            threading.Thread(target=_end_with, args=(parent_pid,), daemon=True).start()
        if os.getppid() != parent_pid:
            os._exit(1)
        self._socket = socket.socket(fileno=descriptor)
        self._file = self._socket.makefile("rb")
        self._sending = threading.Lock()

    def receive(self) -> Any:
        """The parent's next message. Ends this process if the parent has gone."""
        with suppress(OSError):
            length = int.from_bytes(self._file.read(_LENGTH_BYTES))
            if length and len(body := self._file.read(length)) == length:
                return pickle.loads(body)
        os._exit(1)

    def send(self, message: object) -> None:
        with self._sending, suppress(OSError):
            self._socket.sendall(_encode(message))


def _end_with(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        threading.Event().wait(0.5)
    os._exit(1)
