"""Where the questions are asked: boxes scattered around downtown Vancouver."""

import math
import random
from collections.abc import Iterator

from tiling import offset

LON, LAT = -123.12, 49.28
SIGMA_METRES = 1000
BOX_METRES = 500
# pgbench's normal distribution has to end somewhere, so both end here.
SIGMAS = 5
# A tile is 400 m wide here, so about as large as a box.
ZOOM = 16

LAT_PER_METRE = 1 / 111_200
LON_PER_METRE = LAT_PER_METRE / math.cos(math.radians(LAT))
HALF_WIDTH, HALF_HEIGHT = BOX_METRES / 2 * LON_PER_METRE, BOX_METRES / 2 * LAT_PER_METRE

Place = dict[str, str]
"""A box's edges and centre in degrees, and the row and column of the tile at that centre."""


def scatter(seed: str, shift: tuple[float, float] = (0, 0)) -> Iterator[Place]:
    """Endless places. They are drawn to the centimetre, so in practice none comes twice.

    `shift` moves their centre east and north, in metres.
    """
    return (place_at(shift[0] + east, shift[1] + north) for east, north in offsets(seed))


def offsets(seed: str) -> Iterator[tuple[float, float]]:
    chance = random.Random(seed)
    while True:
        east, north = chance.gauss(), chance.gauss()
        if max(abs(east), abs(north)) < SIGMAS:
            yield east * SIGMA_METRES, north * SIGMA_METRES


def spread(seed: str, side: float) -> Iterator[Place]:
    """Endless places, all equally likely, in a square with this side in metres."""
    chance = random.Random(seed)
    while True:
        yield place_at((chance.random() - 0.5) * side, (chance.random() - 0.5) * side)


def lattice(reach: int, step: int, copy: int) -> Iterator[Place]:
    """Places `step` metres apart, as far as `reach` metres from downtown in one copy of a tiled extract."""
    steps = range(-reach, reach + 1, step)
    return (place_at(east, north, copy) for east in steps for north in steps)


def scatter_over(copies: int) -> Iterator[Place]:
    """Endless places as those of `scatter`, in each copy of a tiled extract in turn."""
    return (place_at(*metres, number % copies) for number, metres in enumerate(offsets("load")))


def place_at(east: float, north: float, copy: int = 0) -> Place:
    """The place that is so many metres from downtown."""
    lon, lat = offset(copy)
    lon, lat = lon + LON + east * LON_PER_METRE, lat + LAT + north * LAT_PER_METRE
    return {
        "lon": f"{lon:.7f}",
        "lat": f"{lat:.7f}",
        "west": f"{lon - HALF_WIDTH:.7f}",
        "south": f"{lat - HALF_HEIGHT:.7f}",
        "east": f"{lon + HALF_WIDTH:.7f}",
        "north": f"{lat + HALF_HEIGHT:.7f}",
        **tile_at(lon, lat, ZOOM),
    }


def tile_at(lon: float, lat: float, zoom: int) -> Place:
    row = (0.5 - math.asinh(math.tan(math.radians(lat))) / math.tau) * 2**zoom
    return {"zoom": str(zoom), "row": str(int(row)), "column": str(int((0.5 + lon / 360) * 2**zoom))}


def scatter_in_pgbench() -> str:
    """The start of a pgbench script, which draws a place from the same distribution."""
    reach = SIGMAS * SIGMA_METRES * 100
    centimetres = f"random_gaussian({-reach}, {reach}, {SIGMAS})"
    variables = {
        "lon": f"{LON} + {centimetres} * {LON_PER_METRE / 100}",
        "lat": f"{LAT} + {centimetres} * {LAT_PER_METRE / 100}",
        "west": f":lon - {HALF_WIDTH}",
        "south": f":lat - {HALF_HEIGHT}",
        "east": f":lon + {HALF_WIDTH}",
        "north": f":lat + {HALF_HEIGHT}",
    }
    return "".join(f"\\set {name} {value}\n" for name, value in variables.items())
