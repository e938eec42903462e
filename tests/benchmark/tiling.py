"""Makes a large extract of copies of a small one, side by side and each with ids of its own."""

import hashlib
import re
from functools import cache, lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from processes import output_of, progress

METADATA = "add_metadata=version+timestamp"
PART_FORMAT = f"pbf,pbf_compression=none,{METADATA}"
POSITION = re.compile(r" x(\S+) y(\S+)$", re.MULTILINE)
COPIES_IN_A_ROW = 10
DEGREES_APART = 0.5


def tiled(extract: Path, copies: int) -> Path:
    """The large extract, which is kept under target/ for the next run."""
    if copies == 1:
        return extract
    digest = hashlib.sha256(extract.read_bytes()).hexdigest()[:12]
    path = Path(__file__).resolve().parents[2] / "target" / "benchmark" / f"{digest}-{copies}.osm.pbf"
    if not path.exists():
        progress(f"Making {copies} copies of {extract}")
        path.parent.mkdir(parents=True, exist_ok=True)
        tile(extract, copies, path)
    return path


def tile(extract: Path, copies: int, output: Path) -> None:
    template = Template(extract)
    with TemporaryDirectory() as folder:
        moved = Path(folder, "moved.opl")
        parts = [Path(folder, f"{copy}.osm.pbf") for copy in range(copies)]
        for copy, part in enumerate(parts):
            moved.write_text(template.moved(*offset(copy)))
            # Node ids are beyond 2^32, as in a real extract.
            starts = f"{5_000_000_000 + copy * 50_000_000},{1 + copy * 5_000_000},{1 + copy * 100_000}"
            output_of(["osmium", "renumber", "-s", starts, "-f", PART_FORMAT, "-o", part, moved])
        draft = output.with_name(f"draft-{output.name}")
        output_of(["osmium", "merge", "--overwrite", "-f", f"pbf,{METADATA}", "-o", draft, *parts])
        draft.rename(output)


class Template:
    """An extract as OPL text, cut at its coordinates. Copies in a row or a column share half of those."""

    def __init__(self, extract: Path) -> None:
        self.pieces = POSITION.split(output_of(["osmium", "cat", "-f", f"opl,{METADATA}", extract]))
        self.longitudes = cache(partial(shifted, "x", self.pieces[1::3]))
        self.latitudes = lru_cache(maxsize=1)(partial(shifted, "y", self.pieces[2::3]))

    def moved(self, east: float, north: float) -> str:
        self.pieces[1::3] = self.longitudes(east)
        self.pieces[2::3] = self.latitudes(north)
        return "".join(self.pieces)


def shifted(axis: str, coordinates: list[str], degrees: float) -> list[str]:
    return [f" {axis}{float(coordinate) + degrees:.7f}" for coordinate in coordinates]


def offset(copy: int) -> tuple[float, float]:
    """How many degrees east and north of the first copy another one lies."""
    row, column = divmod(copy, COPIES_IN_A_ROW)
    return column * DEGREES_APART, -row * DEGREES_APART
