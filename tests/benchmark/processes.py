"""Runs programs, each on its own core, and leaves none behind."""

import http.client
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

HOST = "127.0.0.1"
CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, LOAD_CORE = CORES[0], CORES[-1]
STARTUP_SECONDS = 180

# The caller's settings must not reach the servers, which are measured with their defaults.
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("QUADRAT_", "TIPG_", "PG", "DATABASE_URL", "RUST_LOG"))
}

Command = Sequence[str | Path]


class BenchmarkError(Exception):
    """Something that would make the figures meaningless."""


def progress(step: str) -> None:
    print(step, file=sys.stderr)


def on_core(core: int, command: Command) -> Command:
    return ["taskset", "--cpu-list", str(core), *command]


def pin_family(pid: int, core: int) -> None:
    """Moves a running process and its children to one core. Later children inherit it."""
    os.sched_setaffinity(pid, {core})
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(FileNotFoundError, ProcessLookupError):
            if f"\nPPid:\t{pid}\n" in status.read_text(errors="replace"):
                os.sched_setaffinity(int(status.parent.name), {core})


def output_of(command: Command, stdin: str = "") -> str:
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, env=ENVIRONMENT)
    if done.returncode != 0:
        raise BenchmarkError(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def serving(
    command: Command, port: int, ready: str, settings: Mapping[str, str] = {}, is_pinned: bool = True
) -> Iterator[int]:
    """Runs a server on the server's core or on all, and gives its pid once the path `ready` answers 200."""
    with tempfile.TemporaryFile("w+") as log:
        environment = {**ENVIRONMENT, **settings}
        command = on_core(SERVER_CORE, command) if is_pinned else command
        server = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        try:
            deadline = time.monotonic() + STARTUP_SECONDS
            while not answers(port, ready):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise BenchmarkError(f"{' '.join(map(str, command))} did not become ready")
                time.sleep(0.05)
            yield server.pid
        except BenchmarkError:
            log.seek(0)
            print(f"The server's log ends:\n{log.read()[-2000:]}", file=sys.stderr)
            raise
        finally:
            server.kill()
            server.wait()


def answers(port: int, path: str) -> bool:
    with suppress(OSError), closing(http.client.HTTPConnection(HOST, port, timeout=5)) as connection:
        connection.request("GET", path)
        return connection.getresponse().status == 200
    return False
