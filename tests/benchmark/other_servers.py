"""Starts martin and nginx, to compare Quadrat with."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from load import CONNECTIONS
from processes import HOST, free_port, serving

ATTRIBUTES = ["id", "name", "category", "types", "osm_type", "osm_id", "updated"]

# With the attributes of Quadrat's tiles, as they are served.
MARTINS_TABLE = """
CREATE TABLE public.areas AS
SELECT id, name, category, to_json(types)::text AS types, osm_type, osm_id,
    to_char(updated, 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS updated, extent::geometry(MultiPolygon, 4326)
FROM quadrat.areas ORDER BY extent;
CREATE INDEX ON public.areas USING gist (extent);
VACUUM (FREEZE, ANALYZE) public.areas;
CHECKPOINT;
"""


@contextmanager
def martin(binary: Path, database_url: str, cache_megabytes: int) -> Iterator[int]:
    """Gives the port on which it serves /areas/{z}/{x}/{y}."""
    port = free_port()
    table = {
        "schema": "public",
        "table": "areas",
        "srid": 4326,
        "geometry_column": "extent",
        "bounds": [-180, -90, 180, 90],
        "properties": {name: "int8" if name == "osm_id" else "text" for name in ATTRIBUTES},
    }
    postgres = {"connection_string": database_url, "pool_size": CONNECTIONS, "tables": {"areas": table}}
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as config:
        json.dump({"postgres": postgres}, config)
        config.flush()
        command = [str(binary), f"--config={config.name}", f"--listen-addresses={HOST}:{port}", "--workers=1"]
        with serving([*command, f"--cache-size={cache_megabytes}"], port, "/health", {"RUST_LOG": "warn"}):
            yield port


@contextmanager
def nginx(files: dict[str, bytes]) -> Iterator[int]:
    """Gives the port on which it serves these paths."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(__file__).with_name("nginx.conf").read_text()
        Path(folder, "nginx.conf").write_text(config.replace("ADDRESS", f"{HOST}:{port}"))
        for path, body in files.items():
            file = Path(folder + path)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(body)
        with serving(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"], port, next(iter(files))):
            yield port
