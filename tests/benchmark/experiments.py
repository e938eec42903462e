"""What is measured of a cluster. Each experiment gives the rows of a table, headings first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from cases import Case, box
from fleet import Fleet, Node
from places import Place, scatter, spread
from tap import tapped
from traffic import ask

TIMES = "\N{MULTIPLICATION SIGN}"
COLLECTIONS = [box("pois"), box("areas")]

COLD_REQUESTS = 3_000

SQUARE_METRES = 6_000
WARMING_REQUESTS = 8_000
COUNTED_REQUESTS = 3_000

HOTSPOT_NODES = 8
# East and north of downtown, in metres.
HOTSPOTS = [(0, 0), (1_500, -2_000)]
SECONDS_BETWEEN_JOINS = 2

Rows = Iterator[list[str]]


@dataclass(frozen=True)
class Setup:
    binary: Path
    database_url: str
    rate: int


@dataclass(frozen=True)
class Splitting:
    title: str
    flags: Sequence[str]
    settling_seconds: int
    """Zones that stay put leave only the copies to settle."""
    counted_seconds: int


SPLITTINGS = [
    Splitting("Default", [], 30, 20),
    Splitting("Random zone", ["--placement=zones:indicator=random,rebalance=false"], 8, 6),
    Splitting("At the midpoint", ["--placement=zones:split=midpoint,rebalance=false"], 8, 6),
]


def pulled_bytes(setup: Setup) -> Rows:
    """All that PostGIS sends to nodes that start cold, their start included."""

    def pulled(case: Case, count: int, joined: bool) -> int:
        with tapped(setup.database_url) as tap, Fleet(setup.binary, tap.database_url, joined=joined) as fleet:
            ask([fleet.add() for _ in range(count)], case, scatter("load"), COLD_REQUESTS, setup.rate)
            return tap.pulled

    yield ["Bytes from PostGIS", "One node", "Four joined", "Four unjoined"]
    for case in COLLECTIONS:
        single = pulled(case, 1, joined=False)
        ratios = (f"{pulled(case, 4, joined) / single:.2f}{TIMES}" for joined in (True, False))
        yield [f"`{case.name}`", f"{single / 1e6:.1f} MB", *ratios]


def hit_rate(setup: Setup) -> Rows:
    """The load is even, so that no part of the working set is cheap to leave out."""

    def working_set(case: Case) -> int:
        with Fleet(setup.binary, setup.database_url) as fleet:
            node = fleet.add()
            # Unpaced, since one node has nothing to adapt.
            ask([node], case, spread("load", SQUARE_METRES), WARMING_REQUESTS, 1_000_000)
            return int(node.metric("cache_bytes"))

    def hits(case: Case, cache_bytes: int, joined: bool) -> float:
        with Fleet(setup.binary, setup.database_url, joined=joined) as fleet:
            nodes, places = [fleet.add(cache_bytes) for _ in range(4)], spread("load", SQUARE_METRES)
            # Unjoined nodes are as warm as they get once they are full.
            ask(nodes, case, places, WARMING_REQUESTS if joined else COLD_REQUESTS, setup.rate)
            return ask(nodes, case, places, COUNTED_REQUESTS, setup.rate)

    yield ["Hits", "Working set", "Each cache", "Four joined", "Four unjoined"]
    for case in COLLECTIONS:
        needed = working_set(case)
        sizes = (f"{size / 2**20:.1f} MiB" for size in (needed, needed // 3))
        rates = (f"{hits(case, needed // 3, joined):.1%}" for joined in (True, False))
        yield [f"`{case.name}`", *sizes, *rates]


def balance(setup: Setup) -> Rows:
    """The busiest node against the mean. Requests that enter at a node without a cache meet no copies."""
    yield ["Splitting", "Hot copies", "Busiest, settled", "After the move", "Served from copies", "Moves"]
    for splitting in SPLITTINGS:
        for copies in (True, False):
            phases = under_hotspots(setup, splitting, copies)
            yield [
                splitting.title,
                "Yes" if copies else "No",
                *(f"{phase.busiest:.2f}{TIMES}" for phase in phases),
                f"{fmean(phase.copied for phase in phases):.0%}",
                str(sum(phase.moves for phase in phases)),
            ]


@dataclass(frozen=True)
class Phase:
    busiest: float
    copied: float
    """The share of the load that copies served."""
    moves: int
    """The seconds in which the zones changed."""


def under_hotspots(setup: Setup, splitting: Splitting, copies: bool) -> list[Phase]:
    with Fleet(setup.binary, setup.database_url, *splitting.flags) as fleet:
        owners = [fleet.add()]
        entries: list[Node] = owners if copies else [fleet.add(cache_bytes=0)]

        def load(places: Iterator[Place], seconds: int) -> None:
            ask(entries, box("pois"), places, seconds * setup.rate, setup.rate)

        def phase(places: Iterator[Place]) -> Phase:
            load(places, splitting.settling_seconds)
            served, copied = (growth(owners, f"{name}_total") for name in ("served", "served_from_copies"))
            moves = 0
            for _ in range(splitting.counted_seconds):
                before = owners[0].zones()
                load(places, 1)
                moves += owners[0].zones() != before
            loads = served()
            return Phase(max(loads) / fmean(loads), sum(copied()) / sum(loads), moves)

        # As in the thesis, the nodes join one by one while the load runs.
        hotspots = [scatter("load", shift) for shift in HOTSPOTS]
        while len(owners) < HOTSPOT_NODES:
            load(hotspots[0], SECONDS_BETWEEN_JOINS)
            owners.append(fleet.add())
        return [phase(places) for places in hotspots]


def growth(nodes: Sequence[Node], counter: str) -> Callable[[], list[float]]:
    """Tells how much a counter has grown on each node since now."""
    before = [node.metric(counter) for node in nodes]
    return lambda: [node.metric(counter) - start for node, start in zip(nodes, before, strict=True)]


EXPERIMENTS = {"bytes": pulled_bytes, "hits": hit_rate, "balance": balance}
