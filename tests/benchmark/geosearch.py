"""Redis as a rival for the nearest cafés. It gives only ids, and only those within a kilometre."""

import select
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice

from answers import Survey
from cases import Case
from load import CONNECTIONS, Speed, Turn
from places import Place, scatter
from processes import HOST, SERVER_CORE, BenchmarkError, free_port, on_core, output_of
from stage import Stage

SEARCH = "GEOSEARCH cafes FROMLONLAT {lon} {lat} BYRADIUS 1 km ASC COUNT 10"
CAFES = """SELECT format('GEOADD cafes %s %s %s', ST_X(extent), ST_Y(extent), id)
    FROM plain.pois WHERE types @> '{amenity.cafe}'"""

# More than it can answer in a turn.
STOCK = 150_000


@contextmanager
def redis(stage: Stage, _: Case, survey: Survey) -> Iterator[Turn]:
    port = free_port()
    command = ["redis-server", "--bind", HOST, "--port", str(port), "--save", "", "--loglevel", "warning"]
    client = ["redis-cli", "-h", HOST, "-p", str(port)]
    with subprocess.Popen(on_core(SERVER_CORE, command), stdout=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None and subprocess.run([*client, "ping"], capture_output=True).returncode:
                time.sleep(0.05)
            output_of(client, output_of(["psql", "-XAt", stage.database_url], CAFES))
            for place, expected in survey.expected:
                found = output_of(client, SEARCH.format_map(place)).split()
                # It measures on a sphere, which can change the last.
                if not set(found[:5]) <= set(expected):
                    raise BenchmarkError(f"at {place} Redis found {found}, and Quadrat {expected}")
            yield partial(turn, port, scatter("load"))
        finally:
            server.kill()


def turn(port: int, places: Iterator[Place]) -> Speed:
    """redis-benchmark cannot send given positions. An answer is so small that it comes in one piece."""
    commands = iter([encoded(SEARCH.format_map(place)) for place in islice(places, STOCK)])
    latencies = []
    with ExitStack() as opened, select.epoll() as poll:
        connections = [
            opened.enter_context(socket.create_connection((HOST, port))) for _ in range(CONNECTIONS)
        ]
        by_number = {connection.fileno(): connection for connection in connections}
        started = now = time.perf_counter()
        sent_at = dict.fromkeys(by_number, started)
        for connection in connections:
            poll.register(connection, select.EPOLLIN)
            connection.send(next(commands))
        while now < started + 1:
            for number, _ in poll.poll(10):
                connection = by_number[number]
                if (answer := connection.recv(4096))[:1] != b"*":
                    raise BenchmarkError(f"Redis answered {answer!r}")
                now = time.perf_counter()
                latencies.append(now - sent_at[number])
                sent_at[number] = now
                connection.send(next(commands))
    return Speed(len(latencies) / (now - started), sorted(latencies)[len(latencies) * 99 // 100] * 1000)


def encoded(command: str) -> bytes:
    words = command.split()
    return (f"*{len(words)}\r\n" + "".join(f"${len(word)}\r\n{word}\r\n" for word in words)).encode()
