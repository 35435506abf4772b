"""Writers of small picture files. `WRITERS` has one for each format and layout, for the mutation tests."""

import io
import json
import struct

import imagecodecs
import numpy as np
import PIL.Image
import tifffile

RGB = np.random.default_rng(0).integers(0, 256, (10, 12, 3), np.uint8)
DEEP = np.random.default_rng(1).integers(0, 2048, (10, 12, 3), np.uint16)
FRAMES = np.random.default_rng(2).integers(0, 256, (3, 10, 12), np.uint8)


def pnm(magic, samples, maxval=None):
    """`samples` is (rows, columns[, 3]). In a bitmap, which has no `maxval`, 1 is black."""
    header = f"{magic}\n# a comment\n{samples.shape[1]} {samples.shape[0]}\n" + f"{maxval}\n" * bool(maxval)
    if magic in ("P1", "P2", "P3"):
        return (header + "".join(" ".join(map(str, row.ravel())) + "\n" for row in samples)).encode()
    raw = np.packbits(samples, axis=1) if magic == "P4" else samples.astype(">u2" if maxval > 255 else "u1")
    return header.encode() + raw.tobytes()


def pam(samples, meaning):
    height, width, depth = samples.shape
    header = f"P7\nWIDTH {width}\nHEIGHT {height}\nDEPTH {depth}\nMAXVAL 2047\nTUPLTYPE {meaning}\nENDHDR\n"
    return header.encode() + samples.astype(">u2").tobytes()


def pillow(format_, *arrays, mode=None, **options):
    first, *rest = (PIL.Image.fromarray(array).convert(mode) for array in arrays)
    first.save(file := io.BytesIO(), format_, save_all=bool(rest), append_images=rest, **options)
    return file.getvalue()


def npz(save=np.savez, **arrays):
    save(file := io.BytesIO(), **arrays)
    return file.getvalue()


def jp2(samples, **options):
    return bytes(imagecodecs.jpeg2k_encode(samples, **{"reversible": True, "codecformat": "jp2"} | options))


def box(name, body):
    return struct.pack(">I4s", len(body) + 8, name) + body


def with_header_boxes(content, *boxes):
    """Add boxes to the end of a JP2 file's header."""
    start = content.index(b"jp2h") - 4
    end = start + int.from_bytes(content[start : start + 4])
    return content[:start] + box(b"jp2h", content[start + 8 : end] + b"".join(boxes)) + content[end:]


def retag(path, **tags):
    with tifffile.TiffFile(path, mode="r+") as file:
        for name, value in tags.items():
            file.pages[0].tags[name].overwrite(value)


def log_l(path, codes):
    """One row of at most 127 codes: the high bytes, then the low ones, each as a literal run."""
    planes = np.array(codes, ">u2").view(np.uint8).reshape(-1, 2).T
    strip = b"".join(bytes([len(codes)]) + plane.tobytes() for plane in planes)
    tifffile.imwrite(path, iter([strip]), shape=(1, len(codes)), dtype="i2", compression="zlib")
    retag(path, Compression=34676, PhotometricInterpretation=32844)


def old_jpeg(path, rgb, orientation=1):
    """The strip holds only the scan, and a tag points to the tables, as in TIFF 6.0."""
    stream = pillow("JPEG", rgb, quality=100, subsampling=2)
    scan = stream.index(b"\xff\xda") + 14
    height, width, _ = rgb.shape
    tags = {256: width, 257: height, 258: 8, 259: 6, 262: 6, 273: 8 + scan, 274: orientation, 277: 3}
    tags |= {278: height, 279: len(stream) - scan, 512: 1, 513: 8, 514: scan}
    entries = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    path.write_bytes(b"II*\0" + struct.pack("<I", 8 + len(stream)) + stream + directory)


def micro_manager(path, planes, description="", **summary):
    """`planes` maps (channel, slice, time, position) to a 16-bit plane, in the order of acquisition."""
    counts = np.max(list(planes), axis=0) + 1
    stated = dict(zip(("Channels", "Slices", "Frames", "Positions"), counts.tolist(), strict=True))
    stated |= {"MicroManagerVersion": "1.4.23", "Prefix": "run", "TimeFirst": False} | summary
    text = json.dumps(stated).encode()
    texts = description.encode() + b"\0" * 8, b'{"PixelSizeUm": 0.25}\0'
    content, index = bytearray(40) + text + b"".join(texts), b""
    first, texts_at = len(content), 40 + len(text)
    for number, (place, plane) in enumerate(planes.items(), 1):
        at, (height, width) = len(content), plane.shape
        index += struct.pack("<5I", *place, at)
        tags = {256: width, 257: height, 258: 16, 259: 1, 262: 1, 273: at + 162, 274: 1, 277: 1}
        tags |= {278: height, 279: plane.nbytes, 296: 3}
        entries = [(code, 4, 1, value) for code, value in tags.items()]
        entries += [(270, 2, len(texts[0]), texts_at), (51123, 2, len(texts[1]), texts_at + len(texts[0]))]
        content += struct.pack("<H", 13) + b"".join(struct.pack("<HHII", *one) for one in sorted(entries))
        content += struct.pack("<I", (at + 162 + plane.nbytes) * (number < len(planes))) + plane.tobytes()
    fields = (first, 54773648, len(content), 483765892, 0, 99384722, 0, 2355492, len(text))
    content[:40] = b"II*\0" + struct.pack("<9I", *fields)
    path.write_bytes(content + struct.pack("<2I", 3453623, len(planes)) + index)


def ome_xml(body, uuid=None):
    identity = f' UUID="urn:uuid:{uuid}"' if uuid else ""
    namespace = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?>\n<!-- a set -->\n<OME xmlns="{namespace}"{identity}>{body}</OME>'


def ome_image(names, size=0.5):
    """An image with one slice of `FRAMES` in each of the named files, whose UUIDs are their names."""
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    return (
        f'<Image><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="12" SizeY="10" SizeZ="{len(names)}" '
        f'SizeC="1" SizeT="1" PhysicalSizeX="{size}" PhysicalSizeY="{size}" PhysicalSizeZ="2">'
        f"{planes}</Pixels></Image>"
    )


def ome_set(folder, holder="set.companion.ome", images=None):
    """Write `FRAMES` as 0.tif, 1.tif and 2.tif. `holder` is one of them or an XML file, and describes all."""
    names = [f"{z}.tif" for z in range(3)]
    images = images or ome_image(names)
    for name, plane in zip(names, FRAMES, strict=True):
        body = images if name == holder else f'<BinaryOnly MetadataFile="{holder}" UUID="urn:uuid:{holder}"/>'
        tifffile.imwrite(folder / name, plane, description=ome_xml(body, name), metadata=None)
    if holder not in names:
        (folder / holder).write_text(ome_xml(images, holder))


def _ome_companion(path):
    ome_set(path.parent, path.name)


def _writer(make, *arguments, **options):
    return lambda path: path.write_bytes(make(*arguments, **options))


WRITERS = {
    "bmp": _writer(pillow, "BMP", RGB),
    "bmp-grey": _writer(pillow, "BMP", FRAMES[0]),
    "gif": _writer(pillow, "GIF", *FRAMES, duration=40),
    "webp": _writer(pillow, "WEBP", *FRAMES, duration=40, lossless=True),
    "pbm": _writer(pnm, "P4", np.tile(FRAMES[0] & 1, (4, 4))),
    "pgm-plain": _writer(pnm, "P2", DEEP[..., 0], 2047),
    "ppm": _writer(pnm, "P6", DEEP, 2047),
    "pam": _writer(pam, DEEP, "RGB"),
    "jp2": _writer(jp2, DEEP, bitspersample=11),
    "j2k": _writer(jp2, FRAMES[0], codecformat="j2k"),
    "npz": _writer(npz, np.savez_compressed, a=RGB, b=FRAMES),
    "log-l": lambda path: log_l(path, range(16000, 16100)),
    "old-jpeg": lambda path: old_jpeg(path, np.tile(RGB[:8, :8], (2, 2, 1))),
    "micro-manager": lambda path: micro_manager(
        path, {(0, 0, t, p): DEEP[..., t].copy() for t in range(2) for p in range(2)}
    ),
    "ome-companion": _ome_companion,
}
