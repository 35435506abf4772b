"""Philips PAR/REC, versions 4 to 4.2. nibabel parses the header and gives the directions of the axes.

The images are sorted here, because nibabel refuses a file with several stacks, and makes up a volume from the
slices of others where one is missing.
"""

import io
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Kind, MetadataEntry
from tonescope.errors import TonescopeError
from tonescope.formats.base import Listing, choose_series, list_series
from tonescope.formats.inflating import compression_by_name, most_bytes, open_inflated
from tonescope.formats.medical.volumes import RAS_TO_LPS, StoredVolume, header_entry, paired_format
from tonescope.formats.medical.voxels import allocate, read_into, rescale, to_native_order
from tonescope.formats.quiet import no_warnings
from tonescope.formats.read_errors import refuse_decoder_errors

_DAMAGED = "its PAR header is damaged"
_VERSIONS = ("V4", "V4.1", "V4.2")
# nibabel refuses a general field that it does not know, so it gets only those that are used.
_USED = ("angulation midslice", "off centre midslice", "max. number of slices", "max. number of dynamics")
_IMPERSONAL = re.compile(
    r"max\.|number of|scan (resol|mode|dura)|technique|patient position|preparation dir|repetition|fov|water"
    r"|angulation|off centre|flow|presat|phase enc|mtc|spir|epi |dynamic scan|diffusion"
    r"|acquisition nr|reconstruction nr"
)
# Images that differ in one of these belong to different stacks.
_LAYOUT = ("slice orientation", "image angulation", "recon resolution", "pixel spacing", "image pixel size")
# What tells a stack's volumes apart, the slowest first, and how a volume is named by it.
_VOLUME_KEYS = {
    "image_type_mr": "type {}",
    "scanning sequence": "sequence {}",
    "dynamic scan number": "dynamic {}",
    "label type": "label {}",
    "diffusion b value number": "",
    "diffusion_b_factor": "b {:g}",
    "gradient orientation number": "direction {}",
    "cardiac phase number": "cardiac phase {}",
    "echo number": "echo {}",
}
_IMAGE_TYPES = {0: "magnitude", 1: "real", 2: "imaginary", 3: "phase"}
_ORIENTATIONS = {1: "transverse", 2: "sagittal", 3: "coronal"}
# The header rounds each image's place and angles to two decimals, and those of the whole scan to three.
_SAME_PLACE_MM, _SAME_ANGLE = 0.05, 0.02


@dataclass(frozen=True)
class _Recording:
    entries: tuple[MetadataEntry, ...]
    general: dict[str, Any]
    images: Array  # a record for each line of the header's table
    stacks: dict[str, list[int]]  # the lines of each, by its id; the largest first


def _is_header(head: bytes) -> bool:
    return b"=== DATA DESCRIPTION FILE ===" in head[:200].partition(b"\0")[0]


def _listing(header: Path, data: Path) -> Listing:
    recording, found = _parse(header), []
    for key, lines in recording.stacks.items():
        volumes, first = _volumes(recording.images, lines), recording.images[lines[0]]
        lengths = (length for length in (len(volumes), len(volumes[0])) if length > 1)
        words = _ORIENTATIONS.get(int(first["slice orientation"]), "stack")
        found.append((key, words, (*lengths, *first["recon resolution"][::-1].tolist())))
    return list_series(lambda key: _load(header, data, key).as_image(header), found, "MR")


def _load(header: Path, data: Path, series: str | None) -> StoredVolume:
    recording = _parse(header)
    key = choose_series(list(recording.stacks), series, "stack")
    lines, images = recording.stacks[key], recording.images
    compression = compression_by_name(data)
    available = most_bytes(data.stat().st_size, compression)
    offsets, length = _offsets(images, available), _image_bytes(images[lines[0]])
    whole = [one for one in _volumes(images, lines) if max(offsets[at] for at in one) + length <= available]
    if not whole:
        raise TonescopeError("its REC file is cut off: it holds no whole volume")
    volumes = np.array(whole)
    affine, origins = _placement(recording, images[volumes[0]])
    table = images[volumes]
    columns, rows = table[0, 0]["recon resolution"].tolist()
    dtype = np.dtype(f"<u{table[0, 0]['image pixel size'] // 8}")
    stored = allocate((*volumes.shape, rows, columns), dtype, available)
    with open_inflated(data, compression) as stream:
        for place in sorted(np.ndindex(volumes.shape), key=lambda place: offsets[volumes[place]]):
            stream.seek(offsets[volumes[place]])
            read_into(stored[place], stream)

    names = _frame_names(table[:, 0])
    times = table["dyn_scan_begin_time"][:, 0].tolist()
    patient = (one for one in recording.entries if one.label.lower() == "patient name" and one.text)
    first = table[0, 0]
    return StoredVolume(
        # These are the values that the scanner's console displays.
        rescale(to_native_order(stored), table["rescale slope"], table["rescale intercept"]),
        affine=affine,
        origins=origins,
        spacing=[
            *first["pixel spacing"].tolist(),
            float(first["slice thickness"]) + float(first["slice gap"]),
        ],
        interval=None if names else (times[-1] - times[0]) / max(len(times) - 1, 1),
        kind=Kind.MR,
        details=Details(
            series=key if len(recording.stacks) > 1 else None,
            files=(header, data),
            header=recording.entries,
            subject=tuple(one._replace(label="Patient") for one in patient),
            notes=_notes(recording, len(lines) - volumes.size, placed=affine is not None),
            frame_names=names,
        ),
    )


def _parse(path: Path) -> _Recording:
    from nibabel.parrec import parse_PAR_header

    text = path.read_bytes().decode("latin-1").removeprefix("ï»¿")
    version = re.search(r"image export tool\s+(\S+)", text)
    if version is None or version[1] not in _VERSIONS:
        stated = f"version {version[1]:.10}" if version else "no stated version"
        raise TonescopeError(f"its PAR header is of {stated}; versions 4 to 4.2 are supported")
    entries, kept = [], []
    for line in re.split(r"[\r\n]+", text):
        label, _, value = (" ".join(part.split()) for part in line.removeprefix(".").partition(":"))
        if line.startswith("."):
            entries.append(header_entry(label, value, personal=not _IMPERSONAL.match(label.lower())))
        if not line.startswith(".") or label.lower().startswith(_USED):
            kept.append(line)
    with refuse_decoder_errors(_DAMAGED), no_warnings():
        general, images = parse_PAR_header(io.StringIO("\n".join(kept)))
    if not len(images):
        raise TonescopeError("its PAR header lists no image")
    if not np.isin(images["image pixel size"], (8, 16)).all():
        raise TonescopeError("its samples have neither 8 nor 16 bits, which is not supported for PAR/REC")
    reals = (images[name] for name in images.dtype.names if images[name].dtype.kind == "f")
    if images["recon resolution"].min() < 1 or not all((np.abs(real) < 1e30).all() for real in reals):
        raise TonescopeError(f"{_DAMAGED}: an image has an impossible size or number")
    stacks = defaultdict(list)
    for at, layout in enumerate(np.column_stack([images[name] for name in _LAYOUT]).tolist()):
        stacks[tuple(layout)].append(at)
    by_size = sorted(stacks.values(), key=len, reverse=True)
    numbered = {str(number): lines for number, lines in enumerate(by_size, 1)}
    return _Recording(tuple(entries), general, images, numbered)


def _image_bytes(image: Any) -> int:
    columns, rows = image["recon resolution"].tolist()
    return columns * rows * int(image["image pixel size"]) // 8


def _offsets(images: Array, available: int) -> list[int]:
    """Return where each image starts, by its stated index in the REC file."""
    indices, lengths = images["index in REC file"].tolist(), [_image_bytes(image) for image in images]
    if min(indices) < 0 or len(set(indices)) < len(indices):
        raise TonescopeError(f"{_DAMAGED}: its images do not each have a place in the REC file")
    # Indices may have gaps, for images that the header leaves out, unless the file has no room for those.
    if len(set(lengths)) == 1 and sum(lengths) != available:
        return [index * lengths[0] for index in indices]
    offsets, end = [0] * len(images), 0
    for line in np.argsort(indices):
        offsets[line], end = end, end + lengths[line]
    return offsets


def _volumes(images: Array, lines: list[int]) -> list[list[int]]:
    """Sort a stack's lines into volumes, and leave out those that lack slices."""
    own = images[lines]
    columns = [own[name].tolist() for name in _VOLUME_KEYS if name in (images.dtype.names or ())]
    found: dict[tuple[float, ...], dict[int, int]] = defaultdict(dict)
    # Version 4 does not number the directions of diffusion, so repeats count in the order of the lines.
    repeats: Counter[tuple[float, ...]] = Counter()
    for line, number, *key in zip(lines, own["slice number"].tolist(), *columns, strict=True):
        found[(*key, repeats[(*key, number)])][number] = line
        repeats[(*key, number)] += 1
    numbers = max((sorted(volume) for volume in found.values()), key=len)
    return [[found[key][n] for n in numbers] for key in sorted(found) if sorted(found[key]) == numbers]


def _placement(recording: _Recording, volume: Array) -> tuple[Array | None, Array | None]:
    """Return the transform from indices to LPS, and the slices' origins if it does not give them."""
    from nibabel.parrec import PSL_TO_RAS, PARRECHeader

    first = volume[0]
    if int(first["slice orientation"]) not in _ORIENTATIONS:
        return None, None
    angles = recording.general.get("angulation", first["image angulation"])
    general = {
        "angulation": angles
        if _close(angles, first["image angulation"], _SAME_ANGLE)
        else first["image angulation"],
        "off_center": recording.general.get("off_center", np.zeros(3)),
        "max_slices": len(volume),
    }
    alike = np.repeat(volume[:1], len(volume))
    alike["slice gap"] *= len(volume) > 1
    alike["slice number"] = np.arange(len(volume)) + 1
    with refuse_decoder_errors(_DAMAGED), np.errstate(all="ignore"):
        affine = RAS_TO_LPS @ PARRECHeader(general, alike).get_affine()
        centres = volume["image offcentre"] @ (RAS_TO_LPS @ PSL_TO_RAS)[:3, :3].T
        origins = centres - affine[:3, :2] @ (first["recon resolution"] - 1) / 2
        if _close(origins, affine[:3, 3] + np.arange(len(volume))[:, None] * affine[:3, 2], _SAME_PLACE_MM):
            return affine, None
        gaps = np.diff(origins @ np.cross(affine[:3, 0], affine[:3, 1]))
    if not ((gaps > 0).all() or (gaps < 0).all()):
        return None, None
    affine[:3, 3] = origins[0]
    return affine, origins


def _close(first: Array, second: Array, within: float) -> bool:
    return bool((np.abs(first - second) <= within).all())


def _frame_names(firsts: Array) -> tuple[str, ...]:
    """Name the volumes by what varies among their `firsts` slices, unless that is only the time."""
    fields = (name for name in _VOLUME_KEYS if name in (firsts.dtype.names or ()) and _VOLUME_KEYS[name])
    varying = [name for name in fields if len(set(firsts[name].tolist())) > 1]
    if "image_type_mr" in varying and "scanning sequence" in varying:
        pairs = set(zip(firsts["image_type_mr"].tolist(), firsts["scanning sequence"].tolist(), strict=True))
        if len(pairs) == len(set(firsts["image_type_mr"].tolist())):
            varying.remove("scanning sequence")
    if varying in ([], ["dynamic scan number"]):
        return ()

    def word(image: Any, name: str) -> str:
        if name == "image_type_mr" and int(image[name]) in _IMAGE_TYPES:
            return _IMAGE_TYPES[int(image[name])]
        if name == "echo number" and len(set(firsts["echo_time"].tolist())) > 1:
            return f"TE {image['echo_time']:g} ms"
        return _VOLUME_KEYS[name].format(image[name])

    return tuple(", ".join(word(image, name) for name in varying) for image in firsts)


def _notes(recording: _Recording, left_out: int, *, placed: bool) -> tuple[str, ...]:
    notes = []
    if len(recording.stacks) > 1:
        notes.append(f"This is one of {len(recording.stacks)} stacks that differ in orientation or size.")
    if left_out:
        images = "1 image" if left_out == 1 else f"{left_out:,} images"
        notes.append(f"The recording is incomplete. Left out: {images} of volumes that lack slices.")
    for noun, field in (("slices", "slice number"), ("dynamics", "dynamic scan number")):
        found, planned = len(set(recording.images[field].tolist())), recording.general.get(f"max_{noun}", 0)
        if found < planned:
            notes.append(f"The header lists {found} of the {planned} {noun} that were planned.")
    if not placed:
        notes.append("The slices' positions are not usable, so they are in the order of their numbers.")
    return tuple(notes)


FORMAT = paired_format("PAR/REC", (".par", ".rec"), _is_header, _load, _listing)
