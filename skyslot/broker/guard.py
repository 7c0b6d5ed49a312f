"""Runs a command that must not outlive its owner, even one that is killed outright.

    python guard.py OWNER_PID DIRECTORY_TO_REMOVE_OR_EMPTY COMMAND...

It prints the command's process id, and reads orders from standard input: "t" asks the command to
stop and "k" kills it. When the owner is gone it kills the command and removes the directory.
It runs as a script and imports only the standard library, so that it starts at once.
"""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1


def _die_with_guard() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _obey(child: "subprocess.Popen[bytes]", orphaned: threading.Event) -> None:
    while order := os.read(0, 1):
        if order == b"t":
            child.terminate()
        else:
            child.kill()
    orphaned.set()
    child.kill()


def _watch(owner_pid: int, child: "subprocess.Popen[bytes]", orphaned: threading.Event) -> None:
    """A fork of the owner can keep standard input open after the owner has died."""
    while os.getppid() == owner_pid:
        time.sleep(0.5)
    orphaned.set()
    child.kill()


def main(owner_pid: int, directory: str, command: list[str]) -> int:
    child = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=sys.stderr,
        preexec_fn=_die_with_guard if sys.platform == "linux" else None,
    )
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    orphaned = threading.Event()
    threading.Thread(target=_obey, args=(child, orphaned), daemon=True).start()
    if os.name == "posix":
        threading.Thread(target=_watch, args=(owner_pid, child, orphaned), daemon=True).start()
    with contextlib.suppress(OSError):
        os.write(1, b"%d\n" % child.pid)
    status = child.wait()
    if orphaned.is_set() and directory:
        shutil.rmtree(directory, ignore_errors=True)
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2], sys.argv[3:]))
