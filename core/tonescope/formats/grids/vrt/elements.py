"""Copies the harmless parts of a VRT file, and refuses a file that needs any other.

GDAL mostly ignores the case of names, and takes an attribute for an element of the same name. So the copy has
its elements in one spelling, and only the attributes that are listed, in lower case.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import numbers
from tonescope.formats.grids.common.text import decode, detect_encoding
from tonescope.runtime.memory import require_room

_SOURCES = "SimpleSource ComplexSource AveragedSource KernelFilteredSource NoDataFromMaskSource"
_SOURCE_PARTS = """SourceFilename SourceBand SrcRect DstRect NODATA UseMaskBand ScaleOffset ScaleRatio LUT
    ColorTableComponent Exponent SrcMin SrcMax DstMin DstMax Kernel MaskValueThreshold RemappedValue"""
_TRANSFORMERS = "ApproxTransformer GenImgProjTransformer"
# The elements that each may hold. One that is not a key holds only text.
_CHILDREN = {
    parent: frozenset(children.split())
    for parent, children in {
        "VRTDataset": """SRS GeoTransform GCPList Metadata VRTRasterBand MaskBand BlockXSize BlockYSize
            GDALWarpOptions""",
        "GCPList": "GCP",
        "Metadata": "MDI",
        "MaskBand": "VRTRasterBand",
        "VRTRasterBand": f"""{_SOURCES} Description UnitType Offset Scale NoDataValue HideNoDataValue
            ColorInterp ColorTable Metadata MaskBand SourceFilename ImageOffset PixelOffset LineOffset
            ByteOrder""",
        "ColorTable": "Entry",
        **dict.fromkeys(_SOURCES.split(), _SOURCE_PARTS),
        "Kernel": "Size Coefs",
        "GDALWarpOptions": """WarpMemoryLimit ResampleAlg WorkingDataType Option SourceDataset Transformer
            BandList SrcAlphaBand DstAlphaBand Cutline CutlineBlendDist""",
        "BandList": "BandMapping",
        "BandMapping": "SrcNoDataReal SrcNoDataImag DstNoDataReal DstNoDataImag",
        "Transformer": _TRANSFORMERS,
        "BaseTransformer": "GenImgProjTransformer ReprojectionTransformer",
        "ApproxTransformer": "MaxError MaxErrorForward MaxErrorReverse BaseTransformer",
        "GenImgProjTransformer": """SrcGeoTransform SrcInvGeoTransform DstGeoTransform DstInvGeoTransform
            ReprojectTransformer SrcGCPTransformer SrcTPSTransformer""",
        "SrcGCPTransformer": "GCPTransformer",
        "GCPTransformer": "Order Reversed Refine MinimumGcps Tolerance GCPList",
        "SrcTPSTransformer": "TPSTransformer",
        "TPSTransformer": "Reversed GCPList SrcApproxErrorInPixel",
        "ReprojectTransformer": "ReprojectionTransformer ApproxTransformer",
        "ReprojectionTransformer": "SourceSRS TargetSRS Options",
        "Options": "Option",
    }.items()
}
_SPELLINGS = {name.lower(): name for names in (_CHILDREN, *_CHILDREN.values()) for name in names}
# These change no value at full resolution.
_LEFT_OUT = {
    *("overview", "overviewlist", "srcovrlevel", "histograms", "categorynames", "gdalrasterattributetable"),
    "sourceproperties",
}
_ATTRIBUTES = {
    *("rasterxsize", "rasterysize", "datatype", "band", "blockxsize", "blockysize", "subclass", "key"),
    *("dataaxistosrsaxismapping", "resampling", "xoff", "yoff", "xsize", "ysize", "normalized", "clip"),
    *("c1", "c2", "c3", "c4", "id", "pixel", "line", "x", "y", "z", "src", "dst", "projection", "name"),
    "relativetovrt",
}
_SUBCLASSES = ("VRTSourcedRasterBand", "VRTRawRasterBand", "VRTWarpedDataset", "VRTWarpedRasterBand")
_WARP_OPTIONS = (
    *("INIT_DEST", "UNIFIED_SRC_NODATA", "ERROR_OUT_IF_EMPTY_SOURCE_WINDOW", "SAMPLE_GRID", "SAMPLE_STEPS"),
    *("SOURCE_EXTRA", "SRC_ALPHA_MAX", "DST_ALPHA_MAX", "CUTLINE_ALL_TOUCHED", "XSCALE", "YSCALE"),
    *("CENTER_LONG", "AREA_OF_INTEREST"),
)
_IDLE_OPTIONS = (
    "NUM_THREADS",
    "OPTIMIZE_SIZE",
    "SKIP_NOSOURCE",
    "WRITE_FLUSH",
    "GEOREF_SOURCES",
    "ROOT_PATH",
)
_SYSTEM = re.compile(r"[A-Z_]{4,20}\[|EPSG:[\d+]+$|\+proj=|WGS84$|NAD(27|83)$", re.IGNORECASE)
_MOST_DEPTH = 16


def recognises(path: Path, head: bytes) -> bool:
    text = decode(head).lstrip()
    return text.startswith("<") and re.search(r"<VRTDataset[\s>]", text) is not None


def read(path: Path, notes: list[str]) -> Element:
    """Return the copy of a file's root element. The names of its sources are still unchecked."""
    require_room([path.stat().st_size], 100)
    content = path.read_bytes()
    text = content.decode(detect_encoding(content), errors="replace").lstrip()
    if "<!DOCTYPE" in text:
        raise TonescopeError("it declares a document type, which a virtual raster does not have")
    try:
        root = fromstring(text)
    except ParseError as error:
        raise TonescopeError(f"the file is damaged or cut off ({error})") from error
    if root.tag != "VRTDataset":
        raise TonescopeError("it is an XML file that only quotes a virtual raster")
    if any("pixelfunction" in element.tag.lower() for element in root.iter()):
        raise TonescopeError("it has a pixel function, and Tonescope runs no code from a file")
    return _copy(root, 0, notes)


def names(root: Element) -> Iterator[tuple[Element, Element]]:
    """Yield each element that names a file, after the source, band or warp that it belongs to."""
    for parent in root.iter():
        found = [child for child in parent if child.tag in ("SourceFilename", "SourceDataset")]
        is_raw = parent.tag == "VRTRasterBand" and parent.get("subclass") == "VRTRawRasterBand"
        if not found and (is_raw or parent.tag in (*_SOURCES.split(), "GDALWarpOptions")):
            raise TonescopeError("one of its sources names no file")
        yield from ((parent, child) for child in found)


def bands_used(user: Element) -> list[int]:
    """Return the numbers of the bands that a source or a warp takes from its file."""
    words = [band.text or "" for band in user.findall("SourceBand")]
    words += [mapping.get("src", "1") for mapping in user.iter("BandMapping")]
    return [numbers.header_int(re.sub(r"(?i)^mask,?", "", word) or "1", "SourceBand") for word in words]


def _copy(original: Element, depth: int, notes: list[str]) -> Element:
    if depth > _MOST_DEPTH:
        raise TonescopeError(f"its elements are nested more than {_MOST_DEPTH} deep")
    attributes = {key.lower(): value for key, value in original.attrib.items() if key.lower() in _ATTRIBUTES}
    copy = Element(_SPELLINGS[original.tag.lower()], attributes)
    if (subclass := attributes.get("subclass")) is not None and subclass not in _SUBCLASSES:
        raise TonescopeError(f"it uses a {subclass[:40]}, and Tonescope runs no processing from a file")
    if not _is_system(attributes.get("projection", "WGS84")):
        del copy.attrib["projection"]
    if copy.tag not in _CHILDREN:
        copy.text = (original.text or "").strip()
    for child in original:
        if _is_kept(child, copy.tag, notes):
            copy.append(_copy(child, depth + 1, notes))
    return copy


def _is_kept(element: Element, parent: str, notes: list[str]) -> bool:
    """True for an element to copy, False for one that is not needed. Any other is refused."""
    tag = _SPELLINGS.get(element.tag.lower(), element.tag.lower())
    attributes = {key.lower(): value for key, value in element.attrib.items()}
    if tag.lower() in _LEFT_OUT or (
        tag == "Metadata" and (attributes.get("domain") or attributes.get("format"))
    ):
        return False
    if tag == "openoptions":
        for option in element:
            _is_option_kept(option.get("key", ""), ())
        return False
    if tag not in _CHILDREN.get(parent, ()):
        raise TonescopeError(
            f"it uses the element <{element.tag[:40]}>, which Tonescope does not follow there"
        )
    if tag == "Option":
        return all(
            _is_option_kept(attributes[key], _WARP_OPTIONS) for key in ("name", "key") if key in attributes
        )
    if tag in ("SRS", "SourceSRS", "TargetSRS") and not _is_system(element.text or ""):
        if tag != "SRS":
            raise TonescopeError("it reprojects with a coordinate system that is not spelled out in it")
        notes.append("Its coordinate system could not be read.")
        return False
    if tag == "ReprojectionTransformer" and os.environ.get("PROJ_NETWORK", "").upper() in (
        "ON",
        "YES",
        "TRUE",
    ):
        raise TonescopeError("it reprojects, for which PROJ may download grids unless PROJ_NETWORK is OFF")
    return True


def _is_option_kept(name: str, kept: tuple[str, ...]) -> bool:
    if name.upper() not in (*kept, *_IDLE_OPTIONS):
        raise TonescopeError(f"it uses the option {name[:40]}, which Tonescope does not follow")
    return name.upper() in kept


def _is_system(text: str) -> bool:
    """True for a coordinate system that is spelled out, and names no address."""
    return _SYSTEM.match(text.strip()) is not None and not re.search(r"://|[/\\]vsi|[/\\]{2}", text)
