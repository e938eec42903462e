"""Prints, as JSON, what the GDAL in pyogrio makes of the file or URL that is the argument."""

import json
import struct
import sys

import pyogrio.raw


def describe(source: str) -> dict:
    about, _, geometries, columns = pyogrio.raw.read(source, datetime_as_string=True)
    return {
        "driver": pyogrio.read_info(source)["driver"],
        "crs": about["crs"],
        "fields": {
            name: [str(value) for value in column]
            for name, column in zip(about["fields"], columns, strict=True)
        },
        "points": [point(wkb) for wkb in geometries],
    }


def point(wkb: bytes | None) -> tuple[float, float] | None:
    is_point = wkb is not None and struct.unpack_from("<BI", wkb) == (1, 1)
    return struct.unpack_from("<2d", wkb, 5) if is_point else None


if __name__ == "__main__":
    print(json.dumps(describe(sys.argv[1])))
