"""Measures a cluster of real nodes, and prints Markdown tables. Start it with tests/benchmark/cluster."""

import argparse
import os
import signal
import sys
from pathlib import Path

from experiments import EXPERIMENTS, Setup
from main import build
from processes import BenchmarkError, output_of, progress
from report import machine


def main() -> None:
    options = parse_arguments()
    binary = options.binary.resolve() if options.binary else build()
    setup = Setup(binary, os.environ["BENCHMARK_POSTGRES"], options.rate)
    progress(f"Importing {options.extract}")
    output_of([setup.binary, "import", options.extract, "--database-url", setup.database_url])
    for name in options.only or EXPERIMENTS:
        for index, row in enumerate(EXPERIMENTS[name](setup)):
            print(f"| {' | '.join(row)} |", flush=True)
            if index == 0:
                print("| --- |" + " ---: |" * (len(row) - 1))
        print()
    print(f"{machine(setup.database_url)}. At most {setup.rate} requests a second.")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "tests/benchmark/cluster", description="Measures how well nodes share their caches and their load."
    )
    parser.add_argument("extract", type=Path, help="an extract of Vancouver")
    parser.add_argument("--only", choices=EXPERIMENTS, action="append", help="only this; may be repeated")
    parser.add_argument("--rate", type=int, default=300, help="requests a second in all (default: 300)")
    parser.add_argument("--binary", type=Path, help="measure this quadrat instead of making a release build")
    options = parser.parse_args()
    for file in (options.extract, options.binary):
        if file and not file.is_file():
            parser.error(f"there is no file {file}")
    if options.rate < 1:
        parser.error("--rate must be at least 1")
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
