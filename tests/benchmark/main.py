"""Measures Quadrat beside its rivals, and prints a Markdown table. Start it with tests/benchmark/run."""

import argparse
import os
from contextlib import ExitStack

from answers import survey
from cases import CASES, Case
from command import add_extract, build, count, file, parser_for, run
from processes import LOAD_CORE, SERVER_CORE, BenchmarkError, pin_family, progress
from report import Result, markdown
from rivals import RIVALS, Rival
from stage import Stage, import_with_plain_tables, node


def main() -> None:
    options = parse_arguments()
    if SERVER_CORE == LOAD_CORE:
        raise BenchmarkError("two cores are needed: one for the servers and one for the load")
    cases = [case for case in CASES if case.name in options.only] or CASES
    rivals = [rival for rival in RIVALS if rival.name in options.only] or RIVALS
    rivals = [rival for rival in rivals if options.baseline or rival.name != "baseline"]
    stage = Stage(
        options.binary or build(), os.environ["BENCHMARK_POSTGRES"], options.extract, options.baseline
    )

    progress(f"Importing {options.extract}")
    import_with_plain_tables(stage.binary, options.extract, stage.database_url)
    pin_family(int(os.environ["BENCHMARK_POSTGRES_PID"]), SERVER_CORE)
    os.sched_setaffinity(0, {LOAD_CORE})

    print(markdown([measure(stage, case, rivals, options.seconds) for case in cases], stage, options.seconds))


def measure(stage: Stage, case: Case, rivals: list[Rival], seconds: int) -> Result:
    progress(f"{case.name}: surveying the answers")
    with node(stage, case) as endpoint:
        result = Result(case, survey(endpoint), {})
    with ExitStack() as running:
        turns = {}
        for rival in (rival for rival in rivals if rival.answers(case)):
            progress(f"{case.name}: starting {rival.title}")
            turns[rival.name] = running.enter_context(rival.start(stage, case, result.survey))
        progress(f"{case.name}: timing")
        # In turns, since the speed of a shared machine drifts more than many of them differ.
        rounds = [{name: turn() for name, turn in turns.items()} for _ in range(seconds)]
    for name in turns:
        speeds = sorted((each[name] for each in rounds), key=lambda speed: speed.per_second)
        result.speeds[name] = speeds[len(speeds) // 2]
    return result


def parse_arguments() -> argparse.Namespace:
    names = [case.name for case in CASES] + [rival.name for rival in RIVALS]
    parser = parser_for("run", "Measures Quadrat beside its rivals.")
    add_extract(parser, "an extract of Vancouver")
    parser.add_argument(
        "--only",
        type=lambda text: text.split(","),
        action="extend",
        default=[],
        metavar="NAME,...",
        help=f"only these cases or rivals: {', '.join(names)}",
    )
    parser.add_argument(
        "--seconds", type=count, default=5, help="one-second turns for each rival (default: 5)"
    )
    parser.add_argument(
        "--baseline", type=file, help="also measure this other quadrat warm, such as a release"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.only if name not in names]:
        parser.error(f"--only does not know {', '.join(unknown)}; choose from {', '.join(names)}")
    return options


if __name__ == "__main__":
    run(main)
