"""The programs that tests run. `python -m tests.tools` installs those that are missing.

A program on PATH is used as it is. Otherwise it comes from Debian's packages or from conda-forge.
Only root installs a package on the system, and never one that would start a daemon: all others
are unpacked under `.tools/`.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

HOME = Path(__file__).resolve().parent.parent / ".tools"


@dataclass(frozen=True)
class Tool:
    name: str
    debian: str | None = None
    conda: str | None = None
    brew: str | None = None
    other_names: tuple[str, ...] = ()
    version_flag: str = "--version"
    # Where the package keeps the program, if not in usr/bin.
    unpacked_path: str | None = None
    starts_daemon: bool = False


TOOLS = {
    tool.name: tool
    for tool in (
        Tool(
            "chromium",
            debian="chromium",
            brew="--cask google-chrome",
            other_names=(
                "chromium-browser",
                "google-chrome",
                "google-chrome-stable",
                "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
                "/Applications/Chromium.app/Contents/MacOS/Chromium",
            ),
            unpacked_path="usr/lib/chromium/chromium",
        ),
        Tool("prometheus", "prometheus", "prometheus", "prometheus", starts_daemon=True),
        Tool("promtool", "prometheus", "prometheus", "prometheus", starts_daemon=True),
        Tool("kcat", debian="kcat", brew="kcat", other_names=("kafkacat",), version_flag="-V"),
        Tool("docker-compose", "docker-compose", "docker-compose", "docker-compose"),
        Tool(
            "kustomize",
            conda="kustomize",
            brew="kustomize",
            other_names=("kubectl",),
            version_flag="--help",
        ),
    )
}


def find(name, home=HOME):
    """The path of a working copy of this program, or None."""
    tool = TOOLS[name]
    candidates = [str(home / "bin" / name), name, *tool.other_names]
    return next((path for path in map(shutil.which, candidates) if _works(tool, path)), None)


@cache
def program(name):
    """The path of a program that a test needs."""
    path = find(name)
    if path is None:
        raise FileNotFoundError(f"{name} is missing: run `python -m tests.tools`")
    return path


def install(name, home=HOME):
    """Tries each source in turn. Returns why each failed, or None once the program works."""
    tool, causes = TOOLS[name], []
    # Debian's docker-compose is the retired version 1, so conda-forge's comes first.
    routes = (_conda, _debian) if name == "docker-compose" else (_debian, _conda)
    for route in routes:
        try:
            route(tool, home)
        except _Unavailable as error:
            causes.append(str(error))
            continue
        if find(name, home):
            return None
        causes.append("the installed program does not start")
    return causes


def advice(tool):
    commands = [
        tool.debian and f"sudo apt-get install --no-install-recommends {tool.debian}",
        tool.conda and f"micromamba install -c conda-forge {tool.conda}",
        tool.brew and f"brew install {tool.brew}",
    ]
    return "".join(f"\n    {command}" for command in commands if command)


class _Unavailable(Exception):
    pass


def _works(tool, path):
    if path is None:
        return False
    try:
        done = subprocess.run([path, tool.version_flag], capture_output=True, timeout=120)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return done.returncode == 0


def _run(*command, cwd=None):
    done = subprocess.run(
        command,
        cwd=cwd,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        env=os.environ | {"DEBIAN_FRONTEND": "noninteractive", "LC_ALL": "C"},
    )
    if done.returncode:
        last_line = (done.stderr.strip() or done.stdout.strip()).rpartition("\n")[2]
        raise _Unavailable(f"{Path(command[0]).name} failed: {last_line}")
    return done.stdout


def _is_root():
    return hasattr(os, "geteuid") and os.geteuid() == 0


@cache
def _update_apt():
    _run("apt-get", "update", "-o", "DPkg::Lock::Timeout=300")


def _debian(tool, home):
    if tool.debian is None:
        raise _Unavailable("Debian has no package of it")
    if not shutil.which("apt-get"):
        raise _Unavailable("there is no apt-get")
    if _is_root():
        _update_apt()
    if _is_root() and not tool.starts_daemon:
        flags = ("-y", "--no-install-recommends", "-o", "DPkg::Lock::Timeout=300")
        _run("apt-get", "install", *flags, tool.debian)
    else:
        _unpack(tool, home)


def _unpack(tool, home):
    """Unpacks the package and the ones that it lacks. This runs none of their scripts."""
    root = home / "debian"
    root.mkdir(parents=True, exist_ok=True)
    program = root / (tool.unpacked_path or f"usr/bin/{tool.name}")
    if not program.exists():
        plan = _run("apt-get", "install", "--simulate", "--no-install-recommends", tool.debian)
        lacking = {line.split()[1] for line in plan.splitlines() if line.startswith("Inst ")}
        with tempfile.TemporaryDirectory() as folder:
            _run("apt-get", "download", *sorted(lacking | {tool.debian}), cwd=folder)
            for package in Path(folder).glob("*.deb"):
                _run("dpkg-deb", "--extract", package, root)
    libraries = [*root.glob("*/lib/*-linux-gnu*"), *root.glob("lib/*-linux-gnu*")]
    libraries += [each / "pulseaudio" for each in libraries]
    _link(home, tool.name, program, libraries)


def _conda(tool, home):
    if tool.conda is None:
        raise _Unavailable("conda-forge has no package of it")
    client = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if client is None:
        raise _Unavailable("there is no micromamba, mamba or conda")
    prefix = home / "conda" / tool.conda
    if not (prefix / "bin" / tool.name).exists():
        _run(
            client,
            "create",
            "-y",
            "-p",
            prefix,
            "--override-channels",
            "-c",
            "conda-forge",
            tool.conda,
        )
    _link(home, tool.name, prefix / "bin" / tool.name)


def _link(home, name, program, libraries=()):
    script = home / "bin" / name
    script.parent.mkdir(parents=True, exist_ok=True)
    search = shlex.quote(":".join(map(str, libraries)))
    setting = f"export LD_LIBRARY_PATH={search}\n" if libraries else ""
    script.write_text(f'#!/bin/sh\n{setting}exec {shlex.quote(str(program))} "$@"\n')
    script.chmod(0o755)


def main(names, home=HOME):
    missing = 0
    for name in names or TOOLS:
        if find(name, home):
            continue
        print(f"Installing {name} for the tests...", file=sys.stderr, flush=True)
        if causes := install(name, home):
            missing += 1
            print(
                f"The tests need {name}, and it could not be installed ({'; '.join(causes)}). "
                f"Run one of these, or put it on PATH:{advice(TOOLS[name])}",
                file=sys.stderr,
            )
    return 1 if missing else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
