"""Reruns the papers' experiments in the simulator. Start it with tests/benchmark/papers."""

import argparse
import csv
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from command import build
from processes import BenchmarkError, output_of, progress

CITY = "vancouver.osm.pbf"
SCENARIOS = ["hotspots", "uniform", "moving", "zipf", "shifting", "streets", "islands", "churn"]
PLACEMENTS = [
    "zones",
    "zones:data=0.25",
    "delaunay",
    "springs",
    "dema",
    "bema",
    "mmema",
    "ring",
    "cooperative",
]
CONTENDERS = [*PLACEMENTS, "isolated", "least-loaded"]
THESIS = "zones:split=midpoint,rebalance=false,copies=false"

FORMATS: dict[str, tuple[str, Callable[[float], str]]] = {
    "hit_rate": ("Hit rate", lambda share: f"{share:.1%}"),
    "busiest": ("Busiest", lambda ratio: f"{ratio:.2f}\N{MULTIPLICATION SIGN}"),
    "deviation": ("Deviation of load", lambda ratio: f"{ratio:.2f}"),
    "store_calls": ("Statements", lambda count: f"{count:,.0f}"),
    "store_bytes": ("MB from the store", lambda size: f"{size / 1e6:,.0f}"),
    "p99_ms": ("p99, ms", lambda time: f"{time:,.1f}"),
}


@dataclass(frozen=True)
class Claim:
    title: str
    scenario: str
    placements: Sequence[str]
    measures: Sequence[str]


CLAIMS = [
    Claim(
        "Hotspots on 100 nodes",
        "hotspots",
        ["zones", "zones:data=0.25", THESIS, f"{THESIS},indicator=random"],
        ["hit_rate", "busiest"],
    ),
    Claim("Islands", "islands", ["delaunay", "springs"], ["hit_rate", "store_calls", "busiest"]),
    Claim(
        "Shifting load, one scheduler",
        str(Path(__file__).with_name("scheduler.toml")),
        ["dema", "bema", "mmema", "zones", "zones:copies=false"],
        ["hit_rate", "busiest", "p99_ms"],
    ),
    Claim(
        "The ring",
        "zipf",
        ["ring", "ring:migrate=false", "ring:replicate=false", "ring:replicate=false,migrate=false"],
        ["busiest", "deviation"],
    ),
    Claim("Cooperation", "streets", ["cooperative", "isolated"], ["hit_rate", "store_bytes"]),
]


@dataclass(frozen=True)
class Simulator:
    binary: Path
    extracts: Path
    seeds: int

    def runs(self, scenario: str, placement: str) -> Sequence[dict[str, float]]:
        """Each seed's summary."""
        progress(f"{scenario}: {placement}")
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(
                pool.map(lambda seed: simulate(self, scenario, placement, seed), range(1, self.seeds + 1))
            )


@cache
def simulate(simulator: Simulator, scenario: str, placement: str, seed: int) -> dict[str, float]:
    data = simulator.extracts / ("maldives.osm.pbf" if scenario == "islands" else CITY)
    with tempfile.TemporaryDirectory() as out:
        flags = [f"--data={data}", f"--placement={placement}", f"--seed={seed}", f"--out={out}"]
        output_of([simulator.binary, "simulate", scenario, *flags])
        (row,) = csv.DictReader((Path(out) / "summary.csv").read_text().splitlines())
    return {name: float(value) for name, value in row.items() if name != "placement"}


def mean(runs: Sequence[dict[str, float]], measure: str) -> str:
    return FORMATS[measure][1](statistics.mean(run[measure] for run in runs))


def with_range(runs: Sequence[dict[str, float]], measure: str) -> str:
    least, most = (FORMATS[measure][1](pick(run[measure] for run in runs)) for pick in (min, max))
    return f"{mean(runs, measure)} ({least} to {most})"


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in [header, ["---"] + ["---:"] * (len(header) - 1), *rows]:
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def print_claims(simulator: Simulator) -> None:
    for claim in CLAIMS:
        results = {placement: simulator.runs(claim.scenario, placement) for placement in claim.placements}
        rows = [
            [f"`{name}`", *(with_range(runs, each) for each in claim.measures)]
            for name, runs in results.items()
        ]
        print_table([claim.title, *(FORMATS[each][0] for each in claim.measures)], rows)


def print_comparison(simulator: Simulator) -> None:
    def cell(scenario: str, placement: str) -> str:
        runs = simulator.runs(scenario, placement)
        return f"{mean(runs, 'hit_rate')}, {mean(runs, 'busiest')}"

    rows = [[f"`{name}`", *(cell(scenario, name) for scenario in SCENARIOS)] for name in CONTENDERS]
    print_table(["Hit rate, busiest", *(f"`{scenario}`" for scenario in SCENARIOS)], rows)


def main() -> None:
    parser = argparse.ArgumentParser("tests/benchmark/papers", description="Reruns the papers' experiments.")
    parser.add_argument("extracts", type=Path, help=f"a folder with {CITY} and maldives.osm.pbf")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each experiment (default: 3)")
    parser.add_argument("--only", choices=["claims", "comparison"])
    parser.add_argument("--binary", type=Path, help="use this quadrat instead of making a release build")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    simulator = Simulator(
        options.binary.resolve() if options.binary else build(), options.extracts, options.seeds
    )
    if options.only != "comparison":
        print_claims(simulator)
    if options.only != "claims":
        print_comparison(simulator)


if __name__ == "__main__":
    try:
        main()
    except (BenchmarkError, OSError) as error:
        sys.exit(f"error: {error}")
