"""Reruns the papers' experiments in the simulator. Start it with tests/benchmark/papers."""

import csv
import os
import statistics
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from command import build, count, parser_for, run
from processes import output_of, progress

CITY = "vancouver.osm.pbf"
SCENARIOS = ["hotspots", "uniform", "moving", "zipf", "shifting", "streets", "islands", "churn"]
PLACEMENTS = ["zones", "delaunay", "springs", "dema", "bema", "mmema", "ring", "cooperative"]
CONTENDERS = [*PLACEMENTS, "isolated", "least-loaded"]
THESIS = "zones:split=midpoint,rebalance=false,copies=false"

FORMATS: dict[str, tuple[str, Callable[[float], str]]] = {
    "hit_rate": ("Hit rate", lambda share: f"{share:.1%}"),
    "lead": ("Lead, points", lambda share: f"{share * 100:+.1f}"),
    "busiest": ("Busiest", lambda ratio: f"{ratio:.2f}\N{MULTIPLICATION SIGN}"),
    "deviation": ("Deviation of load", lambda ratio: f"{ratio:.2f}"),
    "store_calls": ("Statements", lambda calls: f"{calls:,.0f}"),
    "store_bytes": ("MB from the store", lambda size: f"{size / 1e6:,.0f}"),
    "p99_ms": ("p99, ms", lambda time: f"{time:,.1f}"),
}


Results = dict[tuple[str, str], list[dict[str, float]]]
"""Each seed's summary, by scenario and placement."""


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
        ["zones", THESIS, f"{THESIS},indicator=random"],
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

    def run_all(self, wanted: Sequence[tuple[str, str]]) -> Results:
        """Runs each scenario's placements in one process for each seed, which reads the extract once."""
        placements: dict[str, list[str]] = {}
        for scenario, placement in dict.fromkeys(wanted):
            placements.setdefault(scenario, []).append(placement)
        jobs = [(scenario, seed) for seed in range(1, self.seeds + 1) for scenario in placements]
        results: Results = {key: [] for key in wanted}
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            summaries = pool.map(lambda job: self.run(job[0], placements[job[0]], job[1]), jobs)
            for (scenario, _), rows in zip(jobs, summaries, strict=True):
                for placement, row in zip(placements[scenario], rows, strict=True):
                    results[scenario, placement].append(row)
        return results

    def run(self, scenario: str, placements: Sequence[str], seed: int) -> list[dict[str, float]]:
        progress(f"{scenario}, seed {seed}")
        data = self.extracts / ("maldives.osm.pbf" if scenario == "islands" else CITY)
        with tempfile.TemporaryDirectory() as out:
            flags = [f"--data={data}", f"--seed={seed}", f"--out={out}"]
            flags += [f"--placement={placement}" for placement in placements]
            output_of([self.binary, "simulate", scenario, *flags])
            rows = csv.DictReader((Path(out) / "summary.csv").read_text().splitlines())
        return [{name: float(value) for name, value in row.items() if name != "placement"} for row in rows]


def mean(runs: Sequence[dict[str, float]], measure: str) -> str:
    return FORMATS[measure][1](statistics.mean(each[measure] for each in runs))


def with_range(runs: Sequence[dict[str, float]], measure: str) -> str:
    least, most = (FORMATS[measure][1](pick(each[measure] for each in runs)) for pick in (min, max))
    return f"{mean(runs, measure)} ({least} to {most})"


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in [header, ["---"] + ["---:"] * (len(header) - 1), *rows]:
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def print_claims(results: Results) -> None:
    for claim in CLAIMS:
        rows = [
            [f"`{name}`", *(with_range(results[claim.scenario, name], each) for each in claim.measures)]
            for name in claim.placements
        ]
        print_table([claim.title, *(FORMATS[each][0] for each in claim.measures)], rows)


def print_comparison(results: Results) -> None:
    def cell(scenario: str, placement: str) -> str:
        runs = results[scenario, placement]
        return f"{mean(runs, 'hit_rate')}, {mean(runs, 'busiest')}"

    rows = [[f"`{name}`", *(cell(scenario, name) for scenario in SCENARIOS)] for name in CONTENDERS]
    print_table(["Hit rate, busiest", *(f"`{scenario}`" for scenario in SCENARIOS)], rows)

    def lead(scenario: str) -> list[str]:
        ours = results[scenario, "zones"]
        others = {name: results[scenario, name] for name in CONTENDERS if name != "zones"}
        best = max(others, key=lambda name: sum(each["hit_rate"] for each in others[name]))
        leads = [
            {"lead": each["hit_rate"] - max(runs[seed]["hit_rate"] for runs in others.values())}
            for seed, each in enumerate(ours)
        ]
        figures = [with_range(ours, "hit_rate"), f"`{best}`", with_range(leads, "lead")]
        return [f"`{scenario}`", *figures, with_range(ours, "busiest")]

    print_table(["`zones`", "Hit rate", "Best other", "Lead, points", "Busiest"], [*map(lead, SCENARIOS)])


def main() -> None:
    parser = parser_for("papers", "Reruns the papers' experiments.")
    parser.add_argument("extracts", type=Path, help=f"a folder with {CITY} and maldives.osm.pbf")
    parser.add_argument("--seeds", type=count, default=3, help="runs of each experiment (default: 3)")
    parser.add_argument("--only", choices=["claims", "comparison"])
    options = parser.parse_args()
    simulator = Simulator(options.binary or build(), options.extracts, options.seeds)
    wanted: list[tuple[str, str]] = []
    if options.only != "claims":
        wanted += [(scenario, name) for scenario in SCENARIOS for name in CONTENDERS]
    if options.only != "comparison":
        wanted += [(claim.scenario, name) for claim in CLAIMS for name in claim.placements]
    results = simulator.run_all(wanted)
    if options.only != "comparison":
        print_claims(results)
    if options.only != "claims":
        print_comparison(results)


if __name__ == "__main__":
    run(main)
