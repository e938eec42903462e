"""Reads the ids of the features in one of Quadrat's vector tiles."""

from collections.abc import Iterator
from io import BytesIO

LAYER, FEATURE = 3, 2
LENGTH_DELIMITED = 2


def ids_in_tile(tile: bytes) -> list[str]:
    features = [feature for layer in parts(tile, LAYER) for feature in parts(layer, FEATURE)]
    # A feature starts with the tag of its id, whose last digit is the element's kind.
    numbers = [varint(BytesIO(feature[1:])) for feature in features]
    return [f"{'nwr'[number % 10 - 1]}{number // 10}" for number in numbers]


def parts(message: bytes, field: int) -> Iterator[bytes]:
    """The messages in one field of a protobuf message that has no numbers of a fixed width."""
    stream = BytesIO(message)
    while stream.tell() < len(message):
        tag, number = varint(stream), varint(stream)
        if tag & 7 == LENGTH_DELIMITED:
            part = stream.read(number)
            if tag >> 3 == field:
                yield part


def varint(stream: BytesIO) -> int:
    (byte,) = stream.read(1)
    return byte if byte < 128 else byte - 128 + 128 * varint(stream)
