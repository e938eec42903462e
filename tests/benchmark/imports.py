"""Times imports beside osm2pgsql, and prints a Markdown table. Start it with tests/benchmark/import."""

import argparse
import os
import re
import shlex
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile

from command import HERE, add_extract, build, count, file, parser_for, run
from processes import Command, output_of, progress
from tiling import tiled

DATABASE = "imported"
HEADINGS = ["Copies", "Mode", "Importer", "Objects", "Seconds", "Speed"]
HEADINGS += ["Own CPU, s", "PostgreSQL CPU, s", "Peak RSS, MB", "Database, MB"]


@dataclass(frozen=True)
class Figures:
    objects: int
    seconds: float
    own_cpu: float
    server_cpu: float
    peak_bytes: int
    database_bytes: int


def main() -> None:
    options = parse_arguments()
    binary = options.binary or build()
    table = [HEADINGS, ["---:", "---", "---"] + ["---:"] * 7]
    for copies in options.copies:
        extract = tiled(options.extract, copies)
        for updatable in (False, True):
            mode = "updatable" if updatable else "plain"
            ours: Command = ["import", extract, "--database-url", url(DATABASE), *["--updatable"] * updatable]
            commands = {
                "osm2pgsql": (osm2pgsql(extract, updatable), "objects"),
                "Quadrat": ([binary, *ours], "quadrat.objects"),
            }
            if options.baseline:
                commands["Baseline"] = ([options.baseline, *ours], "quadrat.objects")
            runs: dict[str, list[Figures]] = {name: [] for name in commands}
            for _ in range(options.rounds):
                for name, (command, objects) in commands.items():
                    progress(f"{copies} copies, {mode}: {name}")
                    runs[name].append(measure(command, objects))
            medians = {name: median(figures) for name, figures in runs.items()}
            for name, figures in medians.items():
                table.append([str(copies), mode, name, *cells(figures, medians["osm2pgsql"])])
    print(*(f"| {' | '.join(row)} |" for row in table), "", conditions(options.rounds), sep="\n")


def osm2pgsql(extract: Path, updatable: bool) -> Command:
    """It imports, and then builds indexes like Quadrat's."""
    style, indexes = HERE / "osm2pgsql.lua", HERE / "like_indexes.sql"
    importing = ["osm2pgsql", "-x", "-O", "flex", "-S", str(style), "-d", url(DATABASE), str(extract)]
    indexing = ["psql", "-Xq", "--set=ON_ERROR_STOP=1", f"--file={indexes}", url(DATABASE)]
    return ["sh", "-c", f"{shlex.join(importing + ['--slim'] * updatable)} && {shlex.join(indexing)}"]


def median(runs: list[Figures]) -> Figures:
    return sorted(runs, key=lambda figures: figures.seconds)[len(runs) // 2]


def measure(command: Command, objects: str) -> Figures:
    sql("postgres", f"DROP DATABASE IF EXISTS {DATABASE}; CREATE DATABASE {DATABASE}")
    sql(DATABASE, "CREATE EXTENSION postgis; CHECKPOINT")
    server_before = server_cpu()
    # A child of this process would inherit its peak memory, which the small `time` does not pass on.
    with NamedTemporaryFile("r") as account:
        output_of(["/usr/bin/time", "--format=%e %U %S %M", f"--output={account.name}", *command])
        seconds, user, system, kibibytes = map(float, account.read().split())
    server = server_cpu() - server_before
    rows, size = sql(DATABASE, f"SELECT count(*), pg_database_size('{DATABASE}') FROM {objects}").split("|")
    return Figures(int(rows), seconds, user + system, server, int(kibibytes) * 1024, int(size))


def server_cpu() -> float:
    """Seconds that PostgreSQL's backends have used. Each is counted when it ends, which takes a moment."""
    time.sleep(0.5)
    fields = (
        Path("/proc", os.environ["BENCHMARK_POSTGRES_PID"], "stat").read_text().rpartition(")")[2].split()
    )
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def cells(figures: Figures, rival: Figures) -> list[str]:
    return [
        f"{figures.objects:,}",
        f"{figures.seconds:.1f}",
        f"{rival.seconds / figures.seconds:.2f}\N{MULTIPLICATION SIGN}",
        f"{figures.own_cpu:.1f}",
        f"{figures.server_cpu:.1f}",
        f"{figures.peak_bytes / 1e6:,.0f}",
        f"{figures.database_bytes / 1e6:,.0f}",
    ]


def conditions(rounds: int) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    server = sql(DATABASE, "SELECT split_part(version(), ' ', 2) || ', PostGIS ' || postgis_lib_version()")
    rival = re.search(r"osm2pgsql version (\S+)", output_of(["sh", "-c", "osm2pgsql --version 2>&1"]))
    return (
        f"{model[1] if model else os.uname().machine}, {os.cpu_count()} cores, {memory:.0f} GiB. "
        f"PostgreSQL {server}, osm2pgsql {rival[1] if rival else 'of an unknown version'}. "
        + (f"The median of {rounds} runs." if rounds > 1 else "One run.")
    )


def url(database: str) -> str:
    return f"{os.environ['BENCHMARK_POSTGRES'].rpartition('/')[0]}/{database}"


def sql(database: str, statements: str) -> str:
    return output_of(["psql", "-XAtq", "--set=ON_ERROR_STOP=1", url(database)], statements).strip()


def parse_arguments() -> argparse.Namespace:
    parser = parser_for("import", "Times imports beside osm2pgsql.")
    add_extract(parser, "a sorted extract of a city")
    parser.add_argument(
        "--copies",
        type=lambda text: [count(number) for number in text.split(",")],
        default=[3, 30],
        metavar="N,...",
        help="import this many copies side by side; 1 takes any extract as it is (default: 3,30)",
    )
    parser.add_argument("--baseline", type=file, help="also measure this other quadrat, such as a release")
    parser.add_argument("--rounds", type=count, default=1, help="take the median of this many (default: 1)")
    return parser.parse_args()


if __name__ == "__main__":
    run(main)
