"""Requests at a fixed rate, each to a node drawn at random."""

import http.client
import random
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import islice

from cases import Case
from fleet import Node
from places import Place
from processes import HOST, BenchmarkError

CLIENTS = 8


def ask(nodes: Sequence[Node], case: Case, places: Iterator[Place], count: int, rate: int) -> float:
    """Sends `count` requests, and gives the share of hits. It falls behind the rate if the nodes do."""
    paths = [case.quadrat.format_map(place) for place in islice(places, count)]
    targets = random.Random(paths[0]).choices(nodes, k=count)
    started, stopped = time.monotonic(), threading.Event()

    def client(first: int) -> int:
        hits = 0
        with ExitStack() as stack:
            connections = {
                node: stack.enter_context(closing(http.client.HTTPConnection(HOST, node.port, timeout=60)))
                for node in nodes
            }
            for turn in range(first, count, CLIENTS):
                if stopped.wait(started + turn / rate - time.monotonic()):
                    break
                connection = connections[targets[turn]]
                connection.request("GET", paths[turn])
                response = connection.getresponse()
                body = response.read()
                if response.status != 200:
                    raise BenchmarkError(f"{paths[turn]} was answered with {response.status}: {body[:500]!r}")
                hits += response.getheader("Cache-Status") == "quadrat; hit"
        return hits

    with ThreadPoolExecutor(CLIENTS) as pool:
        try:
            return sum(pool.map(client, range(CLIENTS))) / count
        finally:
            stopped.set()
