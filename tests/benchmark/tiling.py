"""Makes a large extract of copies of a small one, side by side and each with ids of its own."""

import hashlib
import re
import subprocess
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from processes import output_of, progress

METADATA = "add_metadata=version+timestamp"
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
    with TemporaryDirectory() as folder:
        parts = [Path(folder, f"{copy}.osm.pbf") for copy in range(copies)]
        for copy, part in enumerate(parts):
            # Node ids are beyond 2^32, as in a real extract.
            starts = f"{5_000_000_000 + copy * 50_000_000},{1 + copy * 5_000_000},{1 + copy * 100_000}"
            opl = output_of(["osmium", "renumber", "-s", starts, "-f", f"opl,{METADATA}", extract])
            write: list[str | Path] = ["osmium", "cat", "-F", "opl", "-f", f"pbf,{METADATA}", "-o", part]
            subprocess.run(write, input=POSITION.sub(partial(moved, copy), opl), text=True, check=True)
        draft = output.with_name(f"draft-{output.name}")
        output_of(["osmium", "merge", "--overwrite", "-f", f"pbf,{METADATA}", "-o", draft, *parts])
        draft.rename(output)


def offset(copy: int) -> tuple[float, float]:
    """How many degrees east and north of the first copy another one lies."""
    row, column = divmod(copy, COPIES_IN_A_ROW)
    return column * DEGREES_APART, -row * DEGREES_APART


def moved(copy: int, position: re.Match[str]) -> str:
    east, north = offset(copy)
    return f" x{float(position[1]) + east:.7f} y{float(position[2]) + north:.7f}"
