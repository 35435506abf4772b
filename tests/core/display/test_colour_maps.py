"""The colour maps are those that stored workspaces were drawn with."""

import zlib

import pytest

from tonescope.display.colour_maps import colour_map

CHECKSUMS = {
    "viridis": 4094135987,
    "heat": 1040705546,
    "diverging": 236608706,
    "rainbow": 3138753504,
    "cyclic": 2842539645,
}


@pytest.mark.parametrize("name", CHECKSUMS)
def test_a_map_keeps_every_colour(name):
    assert zlib.crc32(colour_map(name).tobytes()) == CHECKSUMS[name]
