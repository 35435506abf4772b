"""ER Mapper grids: an .ers header, and beside it a file of raw values interleaved by line.

GDAL's driver is not used because it ignores the rotation, refuses a UTF-16 header, and accepts a data file
that is cut off.
"""

import math
import re
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, choose_series, list_series, read_head
from tonescope.formats.grids.common import crs, numbers, sidecars
from tonescope.formats.grids.common.binary import read_raw
from tonescope.formats.grids.common.grid import Grid, Transform
from tonescope.formats.grids.common.text import decode

_OPENING = re.compile(r"^[ \t]*(DatasetHeader|Algorithm)[ \t]+Begin\b", re.IGNORECASE | re.MULTILINE)
_TYPES = {
    "unsigned8bitinteger": "u1",
    "signed8bitinteger": "i1",
    "unsigned16bitinteger": "u2",
    "signed16bitinteger": "i2",
    "unsigned32bitinteger": "u4",
    "signed32bitinteger": "i4",
    "ieee4bytereal": "f4",
    "ieee8bytereal": "f8",
}
_MOST_BANDS = 10_000
_MOST_DEPTH = 16


class _Header:
    """The entries under "DatasetHeader", by dotted names in lower case."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: list[tuple[str, str]] = []
        self.bands: list[dict[str, str]] = []
        text = decode(sidecars.read_bytes(path))
        opening = _OPENING.search(text)
        self.kind = opening[1].lower() if opening else ""
        blocks: list[str] = []
        for line in text[opening.end() :].split("\n") if opening else []:
            key, equals, value = (part.strip() for part in line.partition("="))
            words = key.partition("#")[0].lower().split()
            if equals and len(words) == 1:
                value = value[1:].partition('"')[0] if value[:1] == '"' else value.partition("#")[0].strip()
                self.entries.append((".".join([*blocks, key]), value))
                if blocks[-1:] and blocks[-1].lower() == "bandid":
                    self.bands[-1][words[0]] = value
            elif words[1:] == ["begin"] and len(blocks) < _MOST_DEPTH:
                blocks.append(key.split()[0])
                self.bands += [{}] if words[0] == "bandid" else []
            elif words[1:] == ["end"]:
                blocks = blocks[:-1]
        self.complete = re.search(r"DatasetHeader\s+End", text, re.IGNORECASE) is not None
        self._values = {key.lower(): value for key, value in self.entries}

    def text(self, key: str, default: str = "") -> str:
        return self._values.get(key.lower(), default)

    def number(self, key: str, default: str) -> float:
        """Parse an entry that is a plain number, or an angle as degrees:minutes:seconds."""
        parts = self.text(key, default).split(":")[:3]
        size = sum(abs(numbers.header_float(part, key)) / 60**place for place, part in enumerate(parts))
        if not math.isfinite(size):
            raise TonescopeError(f"its {key} is given as {self.text(key)[:40]!r}, which is too large")
        return -size if parts[0].lstrip().startswith("-") else size

    def integer(self, key: str, default: str = "") -> int:
        return numbers.header_int(self.text(key, default), key)

    @property
    def shape(self) -> tuple[int, int]:
        return self.integer("RasterInfo.NrOfLines"), self.integer("RasterInfo.NrOfCellsPerLine")

    @property
    def band_names(self) -> list[str]:
        count = self.integer("RasterInfo.NrOfBands", "1")
        if not 1 <= count <= _MOST_BANDS:
            raise TonescopeError(f"its number of bands is given as {count}")
        return [self.band(index).get("value") or f"Band {index + 1}" for index in range(count)]

    def band(self, index: int) -> dict[str, str]:
        return self.bands[index] if index < len(self.bands) else {}

    @property
    def data_name(self) -> str:
        """The data file's name, without its folder, so that no header can point to a share or an address."""
        return PureWindowsPath(self.text("DataFile")).name or self.path.stem


def _find_header(path: Path, head: bytes) -> _Header | None:
    """Return the header that `path` is, or the one beside it that describes it, or None."""
    if _OPENING.search(decode(head)):
        return _Header(path)
    if (sidecar := sidecars.find(path, ".ers")) is None:
        return None
    header = _Header(sidecar)
    return header if header.kind and header.data_name.lower() == path.name.lower() else None


def _read_header(path: Path) -> _Header:
    header = _find_header(path, read_head(path))
    if header is None or header.kind == "algorithm":
        raise TonescopeError("it is an ER Mapper algorithm, not a grid")
    if header.text("DataType", "Raster").lower() != "raster":
        raise TonescopeError(f"it is an ER Mapper dataset of type {header.text('DataType')}, not a grid")
    if header.text("DataSetType").lower() == "translated":
        raise TonescopeError(f"it only describes {header.data_name}, which is in another format; open that")
    if not header.complete:
        raise TonescopeError(f"the header {header.path.name} is cut off")
    return header


def _read(path: Path, series: str | None) -> Image:
    header = _read_header(path)
    names = header.band_names
    ids = [str(index + 1) for index in range(len(names))]
    band = ids.index(choose_series(ids, series, "band", names))
    cell = header.text("RasterInfo.CellType", "Unsigned8BitInteger")
    if cell.lower() not in _TYPES:
        raise TonescopeError(f"the ER Mapper cell type {cell[:40]!r} is not supported")
    dtype = np.dtype((">" if header.text("ByteOrder").lower() == "msbfirst" else "<") + _TYPES[cell.lower()])
    data = _data_file(header) if path == header.path else path
    start = max(header.integer("HeaderOffset", "0"), 0)
    rotation = header.number("CoordinateSpace.Rotation", "0")
    note = f"The rotation of {rotation:g}° was taken as anticlockwise; GDAL ignores it."
    return Grid(
        path=header.path,
        stored=read_raw(data, start, header.shape, dtype, band=band, bands=len(names)),
        transform=_transform(header),
        reference=_reference(header),
        marker=numbers.number_or_none(header.text("RasterInfo.NullCellValue")),
        unit=header.band(band).get("units"),
        title=header.band(band).get("value", ""),
        series=ids[band] if len(ids) > 1 else None,
        other_files=[data],
        header=header.entries,
        notes=[note] if rotation else [],
    ).to_image()


def _data_file(header: _Header) -> Path:
    folder, name = header.path.parent, header.data_name
    for candidate in (name, name.lower(), name.upper(), header.path.stem):
        if candidate != header.path.name and sidecars.is_file(folder / candidate):
            return folder / candidate
    raise TonescopeError(f"its data file {name!r} is not beside it")


def _transform(header: _Header) -> Transform | None:
    """Work out the transform. The grid turns anticlockwise about its registration point, a cell corner."""
    for names in (("Eastings", "Northings"), ("Longitude", "Latitude"), ("MetersX", "MetersY")):
        keys = [f"RasterInfo.RegistrationCoord.{name}" for name in names]
        if all(map(header.text, keys)):
            x, y = (header.number(key, "") for key in keys)
            break
    else:
        if not header.text("RasterInfo.CellInfo.Xdimension"):
            return None
        x = y = 0.0
    dx, dy = (header.number(f"RasterInfo.CellInfo.{axis}dimension", "1") for axis in "XY")
    column, row = (header.number(f"RasterInfo.RegistrationCell{axis}", "0") for axis in "XY")
    angle = math.radians(header.number("CoordinateSpace.Rotation", "0"))
    a, b, d, e = dx * math.cos(angle), dy * math.sin(angle), dx * math.sin(angle), -dy * math.cos(angle)
    return a, b, x - a * column - b * row, d, e, y - d * column - e * row


def _reference(header: _Header) -> crs.SpatialReference:
    datum, projection, units = (
        re.sub(r"[^\w:.-]", "", header.text(f"CoordinateSpace.{key}"))[:40]
        for key in ("Datum", "Projection", "Units")
    )
    angular = projection.upper() == "GEODETIC" or header.text("RasterInfo.RegistrationCoord.Latitude")
    unit = "degree" if angular else crs.coordinate_unit(units)
    if projection.upper() in ("", "RAW", "LOCAL"):
        in_metres = header.text("RasterInfo.RegistrationCoord.MetersX")
        return crs.SpatialReference(unit=unit or ("m" if in_metres else None))
    stated = f'Datum = "{datum}"\nProjection = "{projection}"\nUnits = "{units or "METERS"}"'.upper()
    stated = f"CoordinateSpace Begin\n{stated}\nCoordinateSpace End"
    size = "RasterInfo Begin\nNrOfLines = 1\nNrOfCellsPerLine = 1\nNrOfBands = 1\nRasterInfo End"
    text = f"DatasetHeader Begin\nDataSetType = ERStorage\n{stated}\n{size}\nDatasetHeader End\n"
    found = crs.from_header("ERS", {"grid.ers": text, "grid": "0"})
    note = f"The coordinate system {datum} / {projection} is not a known one."
    return found if found.crs else crs.SpatialReference(unit=unit, notes=(note,))


def _listing(path: Path) -> Listing:
    header = _read_header(path)
    bands = [(str(band), name, header.shape) for band, name in enumerate(header.band_names, 1)]
    return list_series(partial(_read, path), bands, "band")


FORMAT = Format(
    name="ER Mapper grid",
    extensions=(".ers",),
    recognises=lambda path, head: _find_header(path, head) is not None,
    read=_read,
    listing=_listing,
    is_companion=lambda path: not path.name.lower().endswith(".ers"),
)
