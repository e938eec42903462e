"""Makes a large extract of copies of a small one, side by side and each with ids of its own."""

import re
import subprocess
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from processes import output_of

METADATA = "add_metadata=version+timestamp"
POSITION = re.compile(r" x(\S+) y(\S+)$", re.MULTILINE)
COPIES_IN_A_ROW = 10
DEGREES_APART = 0.5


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


def moved(copy: int, position: re.Match[str]) -> str:
    row, column = divmod(copy, COPIES_IN_A_ROW)
    east, north = float(position[1]) + column * DEGREES_APART, float(position[2]) - row * DEGREES_APART
    return f" x{east:.7f} y{north:.7f}"
