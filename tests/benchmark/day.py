"""Measures a day of mixed traffic on 30 copies of Vancouver. Start it with tests/benchmark/day."""

import argparse
import asyncio
import json
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from change_files import REGION, Mappers
from command import HERE, add_extract, build, count, parser_for, run
from commits import hits_beside_commits
from day_in_sql import Statement, Timings, expected_ids, replay, translate
from first_time import COPIES, connect, database, store, timed_get
from fleet import Node, launch
from imports import sql, url
from load import CONNECTIONS
from processes import (
    HOST,
    LOAD_CORE,
    SERVER_CORE,
    BenchmarkError,
    Command,
    output_of,
    pin_family,
    progress,
)
from report import machine

# The cache holds a fifth of what so many requests bring into one without a limit.
DAY_REQUESTS = 100_000
CACHE_SHARE = 5

COMPARED_REQUESTS = 400
UPDATE_SECONDS = 10
WARM_UP_SECONDS = 5
TURN_SECONDS = 20

DATABASE = database(COPIES)
TIMES = "\N{MULTIPLICATION SIGN}"

Questions = list[str]
"""The lines of `quadrat bench --print`."""

Report = dict[str, Any]
"""What `quadrat bench --json` prints."""


@dataclass(frozen=True)
class Round:
    ours: Report
    direct: Timings

    @property
    def rates(self) -> tuple[float, float]:
        return self.ours["measured"] / TURN_SECONDS, len(self.direct) / TURN_SECONDS

    @property
    def ratio(self) -> float:
        return self.rates[0] / self.rates[1]


def main() -> None:
    options = parse_arguments()
    binary = options.binary or build()
    progress(store(binary, options.extract, COPIES, "--updatable", f"--region={REGION}"))
    progress("Indexing the tables for direct PostGIS")
    sql(DATABASE, "".join((HERE / name).read_text() for name in ("direct.sql", "search.sql", "day.sql")))
    progress("Finding what a day asks for")
    with launch(serve(binary, 0), is_pinned=False) as node:
        listing = bench(binary, node, [], "--print", f"--queries={DAY_REQUESTS * (1 + options.rounds)}")
    day, *later = chunks(listing.splitlines(), DAY_REQUESTS)
    asked_bytes = bytes_asked_for(binary, day)
    rounds = measure(binary, asked_bytes // CACHE_SHARE, day, later)
    print(table(sorted(rounds, key=lambda it: it.ratio)[len(rounds) // 2]), end="\n\n")
    print(f"The rounds had {', '.join(f'{it.ratio:.1f}{TIMES}' for it in rounds)}.")
    print(f"The day asks for {asked_bytes / 2**20:,.0f} MiB.", flush=True)
    print(hits_beside_commits(binary, options.rounds))
    print(f"\n{machine(url(DATABASE))}. The median of {options.rounds} rounds.")


def serve(binary: Path, cache_bytes: int) -> list[str | Path]:
    return [binary, "serve", "--database-url", url(DATABASE), f"--cache-size={cache_bytes}"]


def bench(binary: Path, node: Node, questions: Questions, *flags: str) -> str:
    """Sends the questions, or without any makes the day's. It fails if any request does."""
    command: Command = [binary, "bench", f"http://{HOST}:{node.port}", f"--connections={CONNECTIONS}", *flags]
    return output_of(
        [*command, "--replay=/dev/stdin" if questions else "--scenario=day"], "\n".join(questions)
    )


def send_all(binary: Path, node: Node, questions: Questions) -> None:
    bench(binary, node, questions, f"--queries={len(questions)}", "--seconds=3600")


def chunks(questions: Questions, length: int) -> list[Questions]:
    return [questions[start : start + length] for start in range(0, len(questions), length)]


def in_sql(questions: Questions) -> Iterator[Statement]:
    return (translate(*question.split("\t")) for question in questions)


def bytes_asked_for(binary: Path, day: Questions) -> int:
    with launch(serve(binary, 16 << 30), is_pinned=False) as node:
        send_all(binary, node, day)
        return int(node.metric("cache_bytes") + node.metric("cache_tile_bytes"))


def measure(binary: Path, cache_bytes: int, day: Questions, later: list[Questions]) -> list[Round]:
    mappers = Mappers(binary, DATABASE)
    rounds = []
    with launch(serve(binary, cache_bytes)) as node:
        progress("Warming the node, and comparing its answers")
        send_all(binary, node, day)
        check(node, later[-1][-COMPARED_REQUESTS:])
        pin_family(int(os.environ["BENCHMARK_POSTGRES_PID"]), SERVER_CORE)
        os.sched_setaffinity(0, {LOAD_CORE})
        for number, questions in enumerate(later, 1):
            progress(f"Timing round {number}")
            direct = asyncio.run(replay(url(DATABASE), in_sql(questions), WARM_UP_SECONDS, TURN_SECONDS))
            with mappers.editing(UPDATE_SECONDS):
                report = bench(
                    binary, node, questions, "--json", f"--seconds={WARM_UP_SECONDS + TURN_SECONDS}"
                )
            rounds.append(Round(json.loads(report), direct))
            if rounds[-1].ours["sent"] == len(questions):
                raise BenchmarkError("the node ran out of questions; shorten TURN_SECONDS")
    return rounds


def check(node: Node, questions: Questions) -> None:
    expected = asyncio.run(expected_ids(url(DATABASE), list(in_sql(questions))))
    with closing(connect(node)) as connection:
        for question, ids in zip(questions, expected, strict=True):
            path = question.partition("\t")[2]
            if ids is not None:
                body = json.loads(timed_get(connection, path)[1])
                found = [feature["id"] for feature in body.get("features", [body])]
                if sorted(found) != sorted(ids):
                    raise BenchmarkError(f"{path} gave {found[:20]}, and PostGIS {ids[:20]}")


def table(measured: Round) -> str:
    def row(title: str, figures: Report, direct: list[float]) -> str:
        ours = figures["latency_ms"]
        times = [ours["mean"], fmean(direct), ours["p99"], sorted(direct)[len(direct) * 99 // 100]]
        return f"| {title} | {figures['hit_rate']:.0%} | {' | '.join(f'{it:,.1f}' for it in times)} |"

    ours, direct = measured.rates
    kinds = sorted(measured.ours["kinds"].items(), key=lambda kind: -kind[1]["measured"])
    return "\n".join(
        [
            f"Quadrat answers {ours:,.0f} requests a second, and direct PostGIS {direct:,.0f}: "
            f"{measured.ratio:.1f}{TIMES}.\n",
            "| Kind | Hits | Mean, ms | Direct | p99, ms | Direct |",
            "| --- | ---: | ---: | ---: | ---: | ---: |",
            row("All", measured.ours, [time for _, time in measured.direct]),
            *(
                row(f"`{kind}`", it, [time for of, time in measured.direct if of == kind])
                for kind, it in kinds
            ),
        ]
    )


def parse_arguments() -> argparse.Namespace:
    parser = parser_for("day", "Measures a day of mixed traffic beside direct PostGIS.")
    add_extract(parser, "an extract of Vancouver")
    parser.add_argument("--rounds", type=count, default=5, help="take the median of this many (default: 5)")
    return parser.parse_args()


if __name__ == "__main__":
    run(main)
