"""Measures vector tiles on 30 copies of Vancouver. Start it with tests/benchmark/tiles."""

import argparse
import json
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import count as count_up
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean, median

from answers import fetch
from command import add_extract, build, count, file, parser_for, run
from first_time import COPIES, connect, database, store, wait_for_fills
from fleet import Node, launch
from imports import sql, url
from load import Endpoint, Turn, send_exactly, sending
from mvt import FEATURE, LAYER, parts
from other_servers import ATTRIBUTES, MARTINS_TABLE, martin, nginx
from places import Place, place_at, scatter, tile_at
from processes import LOAD_CORE, SERVER_CORE, BenchmarkError, pin_family, progress
from report import machine

OURS = "/collections/areas/tiles/WebMercatorQuad/{zoom}/{row}/{column}"
MARTINS = "/areas/{zoom}/{column}/{row}"
ZOOMS = [14, 15, 16]
PLACES = 200
TIMES = "\N{MULTIPLICATION SIGN}"

# Beside the map and each collection: the largest selections whose tiles are whole from far out.
SELECTIONS = ["buildings?type=building.yes", "roads?type=highway.residential", "points?type=natural.tree"]
# One in the middle of all the copies, and one at their corner.
COLD_COPIES = [14, 0]


def main() -> None:
    options = parse_arguments()
    binary = options.binary or build()
    progress(store(binary, options.extract, COPIES))
    serve: list[str | Path] = [binary, "serve", "--database-url", url(database(COPIES))]
    print(cold(serve), end="\n\n", flush=True)
    sql(database(COPIES), MARTINS_TABLE)
    pin_family(int(os.environ["BENCHMARK_POSTGRES_PID"]), SERVER_CORE)
    os.sched_setaffinity(0, {LOAD_CORE})
    print("| Tiles of `areas` | Quadrat | nginx | martin | To nginx | To martin |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for zoom in ZOOMS:
        for is_repeated, gzip in [(True, False), (True, True), (False, False), (False, True)]:
            with launch(serve) as node:
                print(rates(node, zoom, is_repeated, gzip, options), flush=True)
    print(f"\n{machine(url(database(COPIES)))}. The median of {options.rounds} rounds.")


def cold(serve: list[str | Path]) -> str:
    """A table with the slowest tile of each kind, and the largest that is thinned."""
    with launch(serve, is_pinned=False) as node, closing(connect(node)) as connection:
        connection.request("GET", "/collections")
        ids = [collection["id"] for collection in json.load(connection.getresponse())["collections"]]
    rows = ["| Tiles of | Slowest, ms | At zoom | Largest thinned, kB |", "| --- | ---: | ---: | ---: |"]
    for selection in ["", *ids, *SELECTIONS]:
        progress(f"Timing cold tiles of {selection or 'the map'}")
        name, mark, query = selection.partition("?")
        template = (
            f"{name and '/collections/'}{name}/tiles/WebMercatorQuad/{{zoom}}/{{row}}/{{column}}{mark}{query}"
        )
        paths = {
            template.format_map(tile_of(place_at(0, 0, copy), zoom)): zoom
            for zoom in range(17)
            for copy in COLD_COPIES
        }
        timed = [(*first_tile(serve, path), zoom) for path, zoom in paths.items()]
        milliseconds, _, zoom = max(timed)
        largest = max(size for _, size, _ in timed) / 1000
        title = f"`{selection}`" if selection else "The map"
        rows.append(f"| {title} | {milliseconds:,.0f} | {zoom} | {largest:,.0f} |")
    return "\n".join(rows)


def first_tile(serve: list[str | Path], path: str) -> tuple[float, int]:
    """The milliseconds that a new node takes, and the tile's bytes if it is thinned."""
    with launch(serve, is_pinned=False) as node, closing(connect(node)) as connection:
        started = time.perf_counter()
        connection.request("GET", path)
        response = connection.getresponse()
        body = response.read()
        milliseconds = (time.perf_counter() - started) * 1000
    if response.status not in (200, 204):
        raise BenchmarkError(f"{path} was answered with {response.status}: {body[:500]!r}")
    return milliseconds, len(body) if response.getheader("Quadrat-Thinned") else 0


def tile_of(place: Place, zoom: int) -> Place:
    return tile_at(float(place["lon"]), float(place["lat"]), zoom)


def rates(node: Node, zoom: int, is_repeated: bool, gzip: bool, options: argparse.Namespace) -> str:
    """A row with the requests a second of each, in turns."""
    ours = Endpoint(node.port, OURS, gzip)
    tiles = [tile_of(place, zoom) for place in islice(scatter("load"), PLACES)]
    tiles = [tile for tile in tiles if fetch(ours, tile)]
    bodies = {OURS.format_map(tile): fetch(ours, tile) for tile in tiles}
    wait_for_fills(node)
    turns: dict[str, Turn] = {}
    with ExitStack() as running:
        if is_repeated:
            turns["Quadrat"] = sending(ours, cycle(tiles))
            turns["nginx"] = sending(Endpoint(running.enter_context(nginx(bodies)), OURS, gzip), cycle(tiles))
        else:
            turns["Quadrat"] = first_times(node, tiles, gzip)
        if options.martin:
            port = running.enter_context(
                martin(options.martin, url(database(COPIES)), 512 if is_repeated else 0)
            )
            check_alike(node.port, port, tiles[0])
            theirs = Endpoint(port, MARTINS, gzip)
            send_exactly(len(tiles), theirs, cycle(tiles))
            turns["martin"] = sending(theirs, cycle(tiles))
        rounds = [{name: turn().per_second for name, turn in turns.items()} for _ in range(options.rounds)]
    rate = {name: median(each[name] for each in rounds) for name in turns}
    kilobytes = fmean(len(bodies[OURS.format_map(tile)]) for tile in tiles) / 1000
    title = (
        f"Zoom {zoom}, {'repeated' if is_repeated else 'first time'}, {kilobytes:.0f} kB{' of gzip' * gzip}"
    )
    figures = [f"{rate[name]:,.0f}" if name in rate else "" for name in ("Quadrat", "nginx", "martin")]
    ratios = [
        f"{rate['Quadrat'] / rate[name]:.3g}{TIMES}" if name in rate else "" for name in ("nginx", "martin")
    ]
    return f"| {' | '.join([title, *figures, *ratios])} |"


def first_times(node: Node, tiles: list[Place], gzip: bool) -> Turn:
    """Each request spells the usual attributes in another way, so that no finished tile is found for it."""

    def spellings() -> Iterator[Place]:
        for number, tile in zip(count_up(), cycle(tiles)):
            yield {**tile, "padding": f"{number:b}".replace("0", ",").replace("1", ",id")}

    endpoint = Endpoint(node.port, f"{OURS}?properties={','.join(ATTRIBUTES)}{{padding}}", gzip)
    places = spellings()
    for _ in range(3):
        hit_share = send_exactly(len(tiles), endpoint, places).hit_share
        wait_for_fills(node)
    if hit_share != 1:
        raise BenchmarkError("the parcels did not become warm")
    return sending(endpoint, places)


def check_alike(our_port: int, martins_port: int, tile: Place) -> None:
    """Rounding leaves a few slivers in only one of them."""
    bodies = [
        fetch(Endpoint(port, path, gzip=False), tile)
        for port, path in ((our_port, OURS), (martins_port, MARTINS))
    ]
    ours, theirs = (sum(len(list(parts(layer, FEATURE))) for layer in parts(body, LAYER)) for body in bodies)
    if abs(ours - theirs) > ours / 20:
        raise BenchmarkError(f"the tile {tile} has {ours} features, and martin's has {theirs}")


def parse_arguments() -> argparse.Namespace:
    parser = parser_for("tiles", "Measures vector tiles beside nginx and martin.")
    add_extract(parser, "an extract of Vancouver")
    parser.add_argument("--martin", type=file, help="also measure this binary of martin")
    parser.add_argument("--rounds", type=count, default=5, help="take the median of this many (default: 5)")
    return parser.parse_args()


if __name__ == "__main__":
    run(main)
