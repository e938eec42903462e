"""Measures Quadrat beside its rivals, and prints a Markdown table. Start it with tests/benchmark/run."""

import argparse
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from answers import survey
from cases import CASES, Case
from processes import LOAD_CORE, SERVER_CORE, BenchmarkError, output_of, pin_family, progress
from report import Result, markdown
from rivals import RIVALS, Rival
from stage import Stage, node

HERE = Path(__file__).resolve().parent


def main() -> None:
    options = parse_arguments()
    if SERVER_CORE == LOAD_CORE:
        raise BenchmarkError("two cores are needed: one for the servers and one for the load")
    cases = [case for case in CASES if case.name in options.only] or CASES
    rivals = [rival for rival in RIVALS if rival.name in options.only] or RIVALS
    stage = Stage(
        options.binary or build(), os.environ["BENCHMARK_POSTGRES"], options.extract, options.seconds
    )

    progress(f"Importing {options.extract}")
    output_of([stage.binary, "import", options.extract, "--database-url", stage.database_url])
    output_of(
        ["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", f"--file={HERE}/plain.sql", stage.database_url]
    )
    pin_family(int(os.environ["BENCHMARK_POSTGRES_PID"]), SERVER_CORE)
    os.sched_setaffinity(0, {LOAD_CORE})

    print(markdown([measure(stage, case, rivals) for case in cases], stage))


def measure(stage: Stage, case: Case, rivals: list[Rival]) -> Result:
    progress(f"{case.name}: surveying the answers")
    with node(stage, case) as endpoint:
        result = Result(case, survey(endpoint), {})
    for rival in rivals:
        if rival.is_in_depth and not case.is_in_depth:
            continue
        progress(f"{case.name}: {rival.title}")
        if speed := rival.measure(stage, case, result.survey):
            result.speeds[rival.name] = speed
    return result


def build() -> Path:
    command = ["cargo", "build", "--release", "--bin=quadrat", "--message-format=json-render-diagnostics"]
    done = subprocess.run(command, cwd=HERE, stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        raise BenchmarkError("the release build failed")
    messages = map(json.loads, done.stdout.splitlines())
    return next(Path(message["executable"]) for message in messages if message.get("executable"))


def parse_arguments() -> argparse.Namespace:
    data = os.environ.get("QUADRAT_TEST_DATA")
    names = [case.name for case in CASES] + [rival.name for rival in RIVALS]
    parser = argparse.ArgumentParser("tests/benchmark/run", description="Measures Quadrat beside its rivals.")
    parser.add_argument(
        "extract",
        nargs="?",
        type=Path,
        default=Path(data, "osm/vancouver.osm.pbf") if data else None,
        help="an extract of Vancouver (default: $QUADRAT_TEST_DATA/osm/vancouver.osm.pbf)",
    )
    parser.add_argument(
        "--only",
        type=lambda text: text.split(","),
        action="extend",
        default=[],
        metavar="NAME,...",
        help=f"only these cases or rivals: {', '.join(names)}",
    )
    parser.add_argument("--seconds", type=int, default=5, help="length of each timed run (default: 5)")
    parser.add_argument("--binary", type=Path, help="measure this quadrat instead of making a release build")
    options = parser.parse_args()

    if options.extract is None:
        parser.error("give an extract of Vancouver, or set QUADRAT_TEST_DATA")
    for file in (options.extract, options.binary):
        if file and not file.is_file():
            parser.error(f"there is no file {file}")
    if unknown := [name for name in options.only if name not in names]:
        parser.error(f"--only does not know {', '.join(unknown)}; choose from {', '.join(names)}")
    if options.seconds < 1:
        parser.error("--seconds must be at least 1")
    options.binary = options.binary and options.binary.resolve()
    return options


if __name__ == "__main__":
    # Unwinding is what stops the servers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except (BenchmarkError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
