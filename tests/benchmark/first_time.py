"""Times questions that are asked for the first time. Start it with tests/benchmark/questions."""

import argparse
import http.client
import json
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from pathlib import Path
from statistics import median
from threading import Event
from urllib.parse import quote

from command import HERE, add_extract, build, count, parser_for, run
from fleet import Node, launch
from imports import sql, url
from places import scatter_over
from processes import HOST, BenchmarkError, output_of, progress
from questions import QUESTIONS, Question
from report import machine
from tiling import tiled

# Direct PostGIS and the embedded store get only this many copies.
COPIES = 30
SCANNERS = 16
SMALL_MISSES = 1000
# No index finds these, so every area is read.
SCAN = "/collections/areas/items?resultType=hits&filter=" + quote("name IS NULL")

Milliseconds = dict[str, float]
"""By the question's title."""


def main() -> None:
    options = parse_arguments()
    binary = options.binary or build()
    remarks = [store(binary, options.extract, COPIES)]
    progress("Indexing the tables for direct PostGIS")
    sql(database(COPIES), (HERE / "direct.sql").read_text())
    expected = {it.title: sql(database(COPIES), f"SELECT id FROM ({it.exact_sql}) AS it") for it in QUESTIONS}

    def asking(*data: str | Path, is_checked: bool = True) -> Callable[[], Milliseconds]:
        return lambda: ask_all([binary, "serve", *data], expected if is_checked else None)

    rivals = {"Direct": ask_directly, "Quadrat": asking("--database-url", url(database(COPIES)))}
    rivals["Embedded"] = asking(tiled(options.extract, COPIES))
    if options.country:
        remarks.append(store(binary, options.extract, options.country))
        country = url(database(options.country))
        rivals[f"{options.country} copies"] = asking("--database-url", country, is_checked=False)
    rounds = [{name: measure() for name, measure in rivals.items()} for _ in range(options.rounds)]
    times = {
        name: {it.title: median(each[name][it.title] for each in rounds) for it in QUESTIONS}
        for name in rivals
    }
    remarks.append(misses_beside_scans(binary))
    print(table(times), "", *(f"- {remark}" for remark in remarks), "", sep="\n")
    print(f"{machine(url(database(COPIES)))}. The median of {options.rounds} rounds.")


def database(copies: int) -> str:
    return f"copies_{copies}"


def store(binary: Path, extract: Path, copies: int, *flags: str) -> str:
    """Imports so many copies, and says what that took."""
    path = tiled(extract, copies)
    progress(f"Importing {copies} copies")
    sql("postgres", f"CREATE DATABASE {database(copies)}")
    command: list[str | Path] = [binary, "import", path, "--database-url", url(database(copies)), *flags]
    timed = output_of(["/usr/bin/time", "--format=%e %M", "--output=/dev/stdout", "--append", *command])
    seconds, kibibytes = map(float, timed.splitlines()[-1].split())
    size = int(sql(database(copies), "CHECKPOINT; SELECT pg_database_size(current_database())"))
    return (
        f"{copies} copies were imported in {seconds:,.0f} s and {kibibytes * 1024 / 1e6:,.0f} MB of memory, "
        f"and take {size / 1e9:.2f} GB."
    )


def ask_directly() -> Milliseconds:
    """In one new session that has loaded PostGIS, as a node's have."""
    warm_up = "SELECT ST_AsGeoJSON(extent) FROM direct.pois LIMIT 1;\n\\timing on\n"
    script = f"\\o /dev/null\n{warm_up}" + "".join(f"{it.sql};\n" for it in QUESTIONS)
    printed = output_of(["psql", "-XAt", "--set=ON_ERROR_STOP=1", url(database(COPIES))], script)
    times = map(float, re.findall(r"^Time: ([\d.]+) ms", printed, re.MULTILINE))
    return dict(zip((it.title for it in QUESTIONS), times, strict=True))


def ask_all(command: list[str | Path], expected: dict[str, str] | None) -> Milliseconds:
    """Of one new node, each question once."""
    times = {}
    with launch(command, is_pinned=False) as node, closing(connect(node)) as connection:
        for question in QUESTIONS:
            times[question.title], body = timed_get(connection, question.path)
            if expected:
                check(question, body, expected[question.title].split())
            wait_for_fills(node)
    return times


def check(question: Question, body: bytes, expected: list[str]) -> None:
    found = [feature["id"] for feature in json.loads(body)["features"]]
    # PostGIS bends edges along great circles, which can swap near ties.
    is_right = sorted(found) == sorted(expected) if "near=" in question.path else found == expected
    if not is_right:
        raise BenchmarkError(f"{question.path} gave {found[:20]}, and PostGIS {expected[:20]}")


def wait_for_fills(node: Node) -> None:
    """So that one question's work in the background is not timed with the next."""
    calls = -1.0
    while calls != (calls := node.metric('store_calls_total{outcome="answered"}')) or node.metric(
        "store_calls_running"
    ):
        time.sleep(0.1)


def misses_beside_scans(binary: Path) -> str:
    progress(f"Timing misses beside {SCANNERS} scans")
    command: list[str | Path] = [
        binary,
        "serve",
        "--database-url",
        url(database(COPIES)),
        "--cache-size=2MiB",
    ]
    is_over = Event()

    def scan(node: Node) -> int:
        with closing(connect(node)) as connection:
            scans = 0
            while not is_over.is_set():
                timed_get(connection, SCAN)
                scans += 1
        return scans

    with launch(command, is_pinned=False) as node, ThreadPoolExecutor(SCANNERS) as scanners:
        scans = [scanners.submit(scan, node) for _ in range(SCANNERS)]
        try:
            with closing(connect(node)) as connection:
                path = "/collections/pois/items?bbox={west},{south},{east},{north}&limit=1000"
                places = islice(scatter_over(COPIES), SMALL_MISSES)
                times = sorted(timed_get(connection, path.format_map(place))[0] for place in places)
        finally:
            is_over.set()
        finished = sum(each.result() for each in scans)
    return (
        f"While {SCANNERS} clients ran {finished} scans of all areas, {SMALL_MISSES:,} small misses "
        f"all succeeded, with a p99 of {times[len(times) * 99 // 100]:.0f} ms."
    )


def connect(node: Node) -> http.client.HTTPConnection:
    connection = http.client.HTTPConnection(HOST, node.port, timeout=60)
    connection.connect()
    return connection


def timed_get(connection: http.client.HTTPConnection, path: str) -> tuple[float, bytes]:
    started = time.perf_counter()
    connection.request("GET", path)
    response = connection.getresponse()
    body = response.read()
    if response.status != 200:
        raise BenchmarkError(f"{path} was answered with {response.status}: {body[:500]!r}")
    return (time.perf_counter() - started) * 1000, body


def table(times: dict[str, Milliseconds]) -> str:
    direct, *others = times
    rows = [["Question", direct, "Allowed", *others], ["---"] + ["---:"] * (len(times) + 1)]
    for title in times[direct]:
        figures = [times[direct][title], 2 * times[direct][title] + 20, *(times[it][title] for it in others)]
        rows.append([title, *(f"{figure:,.1f}" for figure in figures)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def parse_arguments() -> argparse.Namespace:
    parser = parser_for("questions", "Times questions that are asked for the first time, in milliseconds.")
    add_extract(parser, "an extract of Vancouver")
    parser.add_argument("--country", type=count, metavar="COPIES", help="also ask on this many, such as 300")
    parser.add_argument("--rounds", type=count, default=3, help="take the median of this many (default: 3)")
    return parser.parse_args()


if __name__ == "__main__":
    run(main)
