"""Measures the searches of an app on 30 copies of Vancouver. Start it with tests/benchmark/search."""

import argparse
import json
import os
import re
from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median

from answers import ids_over_http, ids_over_sql
from command import HERE, add_extract, build, count, parser_for, run
from first_time import COPIES, connect, database, store, timed_get, wait_for_fills
from fleet import Node, launch
from imports import sql, url
from load import Endpoint, Turn, pgbench, send_exactly, sending
from places import Place, scatter
from processes import LOAD_CORE, SERVER_CORE, BenchmarkError, output_of, pin_family, progress
from report import machine
from searches import SEARCHES, TYPED_NAMES, Search, by_name, by_name_anywhere, with_routes

COMPARED_PLACES = 5
WARMING_REQUESTS = 500
MAX_WARMING_ROUNDS = 12
WARM_SHARE = 0.99


def main() -> None:
    options = parse_arguments()
    binary = options.binary or build()
    store(binary, options.extract, COPIES)
    progress("Indexing the tables for direct PostGIS")
    sql(database(COPIES), "".join((HERE / name).read_text() for name in ("direct.sql", "search.sql")))
    serve: list[str | Path] = [binary, "serve", "--database-url", url(database(COPIES))]
    print(keystrokes(serve, options.rounds), end="\n\n", flush=True)
    pin_family(int(os.environ["BENCHMARK_POSTGRES_PID"]), SERVER_CORE)
    os.sched_setaffinity(0, {LOAD_CORE})
    print("| Search | Quadrat, warm | Hits | Direct | To direct |\n| --- | ---: | ---: | ---: | ---: |")
    for search in SEARCHES:
        with launch(serve) as node:
            print(rates(node, search, options.rounds), flush=True)
    print(f"\n{machine(url(database(COPIES)))}. The median of {options.rounds} rounds.")


def rates(node: Node, search: Search, rounds: int) -> str:
    """A row with the requests a second of each, in turns."""
    endpoint = Endpoint(node.port, search.path, gzip=False)
    places = with_routes(scatter("load"))
    hit_share = 0.0
    for _ in range(MAX_WARMING_ROUNDS):
        if hit_share < WARM_SHARE:
            hit_share = send_exactly(WARMING_REQUESTS, endpoint, places).hit_share or 0
            wait_for_fills(node)
    for place in islice(places, COMPARED_PLACES):
        check(search, place, ids_over_http(endpoint, place))
    turns: list[Turn] = [sending(endpoint, places), partial(pgbench, url(database(COPIES)), search.sql)]
    speeds = [[turn().per_second for turn in turns] for _ in range(rounds)]
    ours, direct = map(median, zip(*speeds, strict=True))
    ratio = f"{ours / direct:.1f}\N{MULTIPLICATION SIGN}"
    return f"| {search.name} | {ours:,.0f} | {hit_share:.0%} | {direct:,.0f} | {ratio} |"


def check(search: Search, place: Place, found: list[str]) -> None:
    if search.exact_sql:
        expected = ids_over_sql(url(database(COPIES)), search.exact_sql, place)
        if sorted(found) != sorted(expected):
            raise BenchmarkError(f"{search.path.format_map(place)} gave {found}, and PostGIS {expected}")


def keystrokes(serve: list[str | Path], rounds: int) -> str:
    """A table with the keystroke of each name that is nearest to its bound, or farthest beyond it."""
    rows = ["| Typed | Worst keystroke | Direct | Allowed | Quadrat |", "| --- | --- | ---: | ---: | ---: |"]
    kinds: list[Callable[[str], Search]] = [by_name, by_name_anywhere]
    for kind in kinds:
        for name, place in zip(TYPED_NAMES, scatter("typing"), strict=False):
            progress(f"Typing {name}")
            searches = [kind(name[:length]) for length in range(1, len(name) + 1)]
            direct = medians([typed_directly(searches, place) for _ in range(rounds)])
            ours = medians([typed(serve, searches, place, is_checked=not turn) for turn in range(rounds)])
            worst = max(range(len(searches)), key=lambda index: ours[index] - 2 * direct[index])
            figures = " | ".join(f"{it:.1f}" for it in (direct[worst], 2 * direct[worst] + 20, ours[worst]))
            rows.append(f"| {name} | {searches[worst].name} | {figures} |")
    return "\n".join(rows)


def medians(rounds: list[list[float]]) -> list[float]:
    return [median(times) for times in zip(*rounds, strict=True)]


def typed(serve: list[str | Path], searches: list[Search], place: Place, is_checked: bool) -> list[float]:
    """Milliseconds for each keystroke, on a new node."""
    with launch(serve, is_pinned=False) as node, closing(connect(node)) as connection:
        answers = [timed_get(connection, search.path.format_map(place)) for search in searches]
    for search, (_, body) in zip(searches, answers if is_checked else [], strict=False):
        check(search, place, [feature["id"] for feature in json.loads(body)["features"]])
    return [milliseconds for milliseconds, _ in answers]


def typed_directly(searches: list[Search], place: Place) -> list[float]:
    """In one new session that has loaded PostGIS, as a node's have."""
    warm_up = "SELECT ST_AsGeoJSON(extent), folded(name) FROM direct.pois LIMIT 1;\n\\timing on\n"
    script = f"\\o /dev/null\n{warm_up}" + "".join(f"{search.sql};\n" for search in searches)
    variables = [f"--set={name}={value}" for name, value in place.items()]
    printed = output_of(["psql", "-XAt", "--set=ON_ERROR_STOP=1", *variables, url(database(COPIES))], script)
    return [float(time) for time in re.findall(r"^Time: ([\d.]+) ms", printed, re.MULTILINE)]


def parse_arguments() -> argparse.Namespace:
    parser = parser_for("search", "Measures the searches of an app beside direct PostGIS.")
    add_extract(parser, "an extract of Vancouver")
    parser.add_argument("--rounds", type=count, default=3, help="take the median of this many (default: 3)")
    return parser.parse_args()


if __name__ == "__main__":
    run(main)
