"""What the benchmarks' command lines share: the binary to measure, the extract, and how they end."""

import argparse
import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from processes import BenchmarkError

HERE = Path(__file__).resolve().parent


def parser_for(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"tests/benchmark/{name}", description=description)
    parser.add_argument("--binary", type=file, help="measure this quadrat instead of making a release build")
    return parser


def add_extract(parser: argparse.ArgumentParser, description: str) -> None:
    """It is required, unless the test data is at hand."""
    data = os.environ.get("QUADRAT_TEST_DATA")
    parser.add_argument(
        "extract",
        nargs="?" if data else None,
        type=file,
        default=data and f"{data}/osm/vancouver.osm.pbf",
        help=f"{description} (default: $QUADRAT_TEST_DATA/osm/vancouver.osm.pbf)",
    )


def file(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}")
    return Path(text).resolve()


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text}")
    return int(text)


def build() -> Path:
    command = ["cargo", "build", "--release", "--bin=quadrat", "--message-format=json-render-diagnostics"]
    done = subprocess.run(command, cwd=HERE, stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        raise BenchmarkError("the release build failed")
    messages = map(json.loads, done.stdout.splitlines())
    return next(Path(message["executable"]) for message in messages if message.get("executable"))


def run(main: Callable[[], None]) -> None:
    # Unwinding is what stops the servers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except (BenchmarkError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
