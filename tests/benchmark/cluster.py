"""Measures a cluster of real nodes, and prints Markdown tables. Start it with tests/benchmark/cluster."""

import argparse
import os

from command import add_extract, build, count, parser_for, run
from experiments import EXPERIMENTS, Setup
from processes import output_of, progress
from report import machine


def main() -> None:
    options = parse_arguments()
    setup = Setup(options.binary or build(), os.environ["BENCHMARK_POSTGRES"], options.rate)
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
    parser = parser_for("cluster", "Measures how well nodes share their caches and their load.")
    add_extract(parser, "an extract of Vancouver")
    parser.add_argument("--only", choices=EXPERIMENTS, action="append", help="only this; may be repeated")
    parser.add_argument("--rate", type=count, default=300, help="requests a second in all (default: 300)")
    return parser.parse_args()


if __name__ == "__main__":
    run(main)
