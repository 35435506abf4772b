"""GDAL's virtual rasters, made of local files and with no code.

GDAL never sees the file itself. `elements` copies the parts that are known to be harmless, and here each
source is checked and replaced by a link that only one driver may open.
"""

import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.errors import TonescopeError, error_context
from tonescope.formats.base import read_head
from tonescope.formats.grids.common import gdal, numbers, sidecars
from tonescope.formats.grids.common.raster import Driver, RasterFile
from tonescope.formats.grids.vrt import elements, inputs
from tonescope.formats.lengths import require_length

_MOST_DEPTH = 8
# Counted with every repetition, since a few small files that each name the next many times take for ever.
_MOST_SOURCES = 200_000
_MOST_ABOVE = 3
_NETCDF_VARIABLE = re.compile(r'NETCDF:("[^"]+"|.+):([^:]+)', re.IGNORECASE)
_BACKGROUND = 101  # any value but 0 that every type can hold


@dataclass
class _Tree:
    """A virtual raster and all below it, as GDAL is to see them."""

    background: int | None = None  # what cells that no source covers hold, in bands without a no-data value
    checked: dict[tuple[Path, str | None], inputs.Input] = field(default_factory=dict)  # by file and variable
    nested: dict[Path, tuple[gdal.Folder, int, int]] = field(default_factory=dict)  # with bands and sources
    folders: list[gdal.Folder] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lacks_nodata: bool = False

    def source(self, path: Path) -> RasterFile:
        folder, _, _ = self._add_virtual(path.resolve(), ())
        for found in self.checked.values():
            self.folders += found.folders
            self.files += found.files
            self.notes += found.notes
        return RasterFile(
            driver="VRT",
            path=path,
            folder=folder,
            other_folders=[other for other in self.folders if other is not folder],
            other_files=self.files,
            notes=list(dict.fromkeys(self.notes)),
        )

    def _add_virtual(self, path: Path, parents: tuple[Path, ...]) -> tuple[gdal.Folder, int, int]:
        if path in parents:
            raise TonescopeError("it is a source of itself")
        if len(parents) > _MOST_DEPTH:
            raise TonescopeError(f"its virtual rasters are nested more than {_MOST_DEPTH} deep")
        if path not in self.nested:
            root = elements.read(path, self.notes)
            self.files.append(path)
            count = sum(self._link(user, name, (*parents, path), root) for user, name in elements.names(root))
            if not count:
                raise TonescopeError("it has no source")
            if count > _MOST_SOURCES:
                raise TonescopeError(f"it has more than {_MOST_SOURCES:,} sources")
            self._set_background(root)
            folder = gdal.Folder({"grid.vrt": tostring(root, encoding="unicode").encode()})
            self.folders.append(folder)
            self.nested[path] = folder, len(root.findall("VRTRasterBand")), count
        return self.nested[path]

    def _link(self, user: Element, name: Element, parents: tuple[Path, ...], root: Element) -> int:
        """Replace the file name of a source by a link, and return how many sources that stands for."""
        path, variable = self._find(name, parents[-1].parent)
        name.set("relativetovrt", "0")
        with error_context(f"its source {path.name} cannot be used"):
            if user.tag == "VRTRasterBand":
                require_length(path, _raw_length(user, root))
                self.folders.append(raw := gdal.Folder({"grid.raw": gdal.Link(path)}))
                self.files.append(path)
                name.text = raw.first
                return 1
            if elements.recognises(path, read_head(path)):
                folder, bands, count = self._add_virtual(path, parents)
                name.text = folder.first
            else:
                if (found := self.checked.get((path, variable))) is None:
                    found = self.checked[path, variable] = inputs.check(path, variable)
                name.text, bands, count = found.name, found.bands, 0
            if max(elements.bands_used(user), default=1) > bands:
                raise TonescopeError(f"it has only {bands} of the bands that are asked for")
        return count + 1

    def _find(self, name: Element, folder: Path) -> tuple[Path, str | None]:
        """Return the file that a source names, and the netCDF variable if it names one."""
        text, variable = (name.text or "").strip(), None
        if netcdf := _NETCDF_VARIABLE.fullmatch(text):
            text, variable = netcdf[1].strip('"'), netcdf[2]
        _require_local(text, folder)
        # GDAL names a file outside the VRT's folder from where it was run, which is mostly a folder above.
        others = (*folder.parents[:_MOST_ABOVE], Path()) if name.get("relativetovrt") == "0" else ()
        for start, spelling in itertools.product((folder, *others), (text, text.replace("\\", "/"))):
            if sidecars.is_file(start / spelling):
                if start != folder:
                    place = "a folder above its own" if start.is_absolute() else "the current folder"
                    self.notes.append(f"Its sources were found by their names from {place}.")
                return (start / spelling).resolve(), variable
        if re.match(r"\w{2,}:", text):
            raise TonescopeError(f"its source {text[:80]!r} is a connection string, not a local file")
        cause = "a folder, not a file" if os.path.isdir(folder / text) else "missing"  # noqa: PTH112 (never raises)
        raise TonescopeError(f"its source {text[-200:]!r} is {cause}")

    def _set_background(self, root: Element) -> None:
        for band in root.findall("VRTRasterBand"):
            if band.find("NoDataValue") is None and band.get("subclass") != "VRTRawRasterBand":
                self.lacks_nodata = True
                if self.background is not None:
                    SubElement(band, "NoDataValue").text = str(self.background)
                    SubElement(band, "HideNoDataValue").text = "1"
        for option in root.iterfind("GDALWarpOptions/Option"):
            if self.background is not None and (option.get("name"), option.text) == ("INIT_DEST", "0"):
                option.text = str(self.background)


def _sources(path: Path) -> dict[str, RasterFile]:
    tree = _Tree()
    source = tree.source(path)
    return {"": replace(source, coverage=partial(_coverage, path, tree)) if tree.lacks_nodata else source}


def _coverage(path: Path, tree: _Tree, stored: Array, bands: Sequence[int]) -> Mask | None:
    """Tell the zeros between the tiles of a mosaic from measured ones, by reading on another background."""
    zero = np.asarray((stored == 0).all(-1))
    if not zero.any():
        return None
    with _Tree(background=_BACKGROUND, checked=tree.checked).source(path).open() as dataset:
        return ~(zero & (gdal.read_bands(dataset, bands) == _BACKGROUND).all(-1))


def _require_local(name: str, folder: Path) -> None:
    """Refuse an address or a share, before anything is asked of the system about it."""
    share = PureWindowsPath(name).drive if re.match(r"[/\\]{2}", name) else ""
    on_other_share = re.match(r"[/\\]{2}|[/\\]\?\?", name) and (not share or share != folder.drive)
    if on_other_share or "://" in name or re.match(r"[/\\]vsi|<", name):
        raise TonescopeError(f"its source {name[:80]!r} is not a local file, and nothing is fetched")


def _raw_length(band: Element, root: Element) -> int:
    """Return the length that the file of a raw band needs."""

    def integer(word: str | None, name: str) -> int:
        return numbers.header_int(word or "", name)

    kind = band.get("datatype", "Byte")
    bits = re.search(r"\d{1,2}", kind)
    size = (int(bits[0]) // 8 if bits else 1) * (2 if kind.upper().startswith("C") else 1)
    columns, rows = (integer(root.get(f"raster{axis}size"), "size") for axis in "xy")
    start = integer(band.findtext("ImageOffset", "0"), "ImageOffset")
    across = integer(band.findtext("PixelOffset", str(size)), "PixelOffset")
    down = integer(band.findtext("LineOffset", str(across * columns)), "LineOffset")
    return start + max(across * (columns - 1), 0) + max(down * (rows - 1), 0) + size


FORMAT = Driver("GDAL virtual raster", (".vrt",), elements.recognises, _sources).as_format()
