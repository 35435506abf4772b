"""A damaged photograph or stack gives an image or a one-line refusal, and says nothing on the terminal."""

import imagecodecs
import numpy as np
import OpenEXR
import PIL.Image
import pytest
import tifffile
from astropy.io import fits

from tonescope.errors import TonescopeError
from tonescope.formats import read
from tonescope.runtime import memory

LIGHT = np.random.default_rng(0).random((24, 40, 3), np.float32)
RGB = (255 * LIGHT).astype(np.uint8)
STACK = np.moveaxis(RGB, -1, 0).astype(np.uint16)
ROUNDS = 40


def with_exif(path, format_):
    exif = PIL.Image.Exif()
    exif.update({274: 6, 272: "camera"})
    PIL.Image.fromarray(RGB).save(path, format_, exif=exif)


def npy(path):
    with path.open("wb") as file:
        np.save(file, LIGHT)


def pages(path):
    for page in STACK:
        tifffile.imwrite(path, page, append=True, metadata=None, compression="zlib")


WRITERS = {
    "png": lambda path: with_exif(path, "PNG"),
    "jpeg": lambda path: with_exif(path, "JPEG"),
    "npy": npy,
    "pfm": lambda path: path.write_bytes(b"PF\n40 24\n-1\n" + LIGHT.tobytes()),
    "radiance": lambda path: path.write_bytes(imagecodecs.rgbe_encode(LIGHT, header=True, rle=True)),
    "exr": lambda path: OpenEXR.File({}, {"RGB": LIGHT}).write(str(path)),
    "fits": lambda path: fits.writeto(path, STACK),
    "pages": pages,
    "imagej": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX", "unit": "um"}),
    "ome": lambda path: tifffile.imwrite(path, STACK, ome=True, photometric="minisblack", tile=(16, 16)),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "memory_at_hand", lambda: 2**27)
    WRITERS[request.param](tmp_path / "picture")
    return tmp_path / "picture"


@pytest.mark.parametrize("kept", [0.1, 0.4, 0.7, 0.85])
def test_a_cut_off_file_is_refused_as_such(path, kept, capfd):
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(TonescopeError, match="cut off"):
        read(path)
    assert capfd.readouterr() == ("", "")


def test_changed_bytes_give_an_image_or_a_refusal(path, capfd):
    content, random = path.read_bytes(), np.random.default_rng(1)
    for _ in range(ROUNDS):
        changed = bytearray(content)
        for at in (len(content) ** random.uniform(0.2, 1, random.integers(1, 5))).astype(int):
            changed[at] = random.choice([0, 1, 255, ord("9"), ord("-"), random.integers(256)])
        path.write_bytes(changed)
        try:
            assert read(path).data.size > 0
        except TonescopeError as error:
            assert str(path) in str(error)
            assert "\n" not in str(error)
    assert capfd.readouterr() == ("", "")
