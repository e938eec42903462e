"""Makes change files like the minutely ones of a country, and applies them at a steady pace."""

import json
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from xml.sax.saxutils import quoteattr

from imports import sql, url
from processes import SERVER_CORE, Command, on_core, output_of

REGION = "copies"
EDITED_POIS = 100
NEW_BUILDINGS = 20

# Above all that an extract has.
FIRST_VERSION = 10_000
FIRST_ID = 100_000_000_000


class Mappers:
    """They edit POIs in all cities alike, and draw buildings beside some."""

    def __init__(self, binary: Path, database: str) -> None:
        self.update: Command = [binary, "update", "--region", REGION, "--database-url", url(database)]
        rows = sql(
            database,
            "SELECT json_build_array(osm_id, ST_X(extent), ST_Y(extent), tags) FROM quadrat.pois "
            "WHERE osm_type = 'node' ORDER BY md5(id) LIMIT 20000",
        )
        self.pois: list[tuple[int, float, float, dict[str, str]]] = list(map(json.loads, rows.splitlines()))
        self.chance = random.Random("mappers")
        self.file_numbers = count()

    def change_file(self) -> str:
        number = next(self.file_numbers)
        edited = self.chance.sample(self.pois, EDITED_POIS)
        nodes = [
            node(osm_id, FIRST_VERSION + number, lon, lat, tags | {"note": f"edit {number}"})
            for osm_id, lon, lat, tags in edited
        ]
        ways = []
        for index, (_, lon, lat, _) in enumerate(edited[:NEW_BUILDINGS]):
            first = FIRST_ID + 4 * (number * NEW_BUILDINGS + index)
            for corner, (east, north) in enumerate([(0, 0), (2e-4, 0), (2e-4, 1e-4), (0, 1e-4)]):
                nodes.append(node(first + corner, 1, lon + east, lat + north, {}))
            ring = "".join(f'<nd ref="{first + corner % 4}"/>' for corner in range(5))
            ways.append(f'<way id="{first}" version="1">{ring}<tag k="building" v="yes"/></way>')
        return f'<osmChange version="0.6"><modify>{"".join(nodes + ways)}</modify></osmChange>'

    @contextmanager
    def editing(self, interval: float) -> Iterator[None]:
        """Applies a file every so many seconds, on the servers' core."""
        is_over = Event()

        def apply_files(path: Path) -> None:
            due = time.monotonic() + interval / 2
            while not is_over.wait(due - time.monotonic()):
                path.write_text(self.change_file())
                output_of(on_core(SERVER_CORE, [*self.update, path]))
                due += interval

        with TemporaryDirectory() as folder, ThreadPoolExecutor(1) as thread:
            applying = thread.submit(apply_files, Path(folder, "change.osc"))
            try:
                yield
            finally:
                is_over.set()
            applying.result()


def node(osm_id: int, version: int, lon: float, lat: float, tags: dict[str, str]) -> str:
    listed = "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())
    return f'<node id="{osm_id}" version="{version}" lon="{lon:.7f}" lat="{lat:.7f}">{listed}</node>'
