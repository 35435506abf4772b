"""The adapter for the rasters that GDAL decodes: their bands, colours, masks and georeferencing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Image
from tonescope.errors import TonescopeError, error_context
from tonescope.formats.base import TIFF_MAGIC, Format, Listing, choose_series, list_series, read_head
from tonescope.formats.grids.common import crs, gdal, raster_sidecars
from tonescope.formats.grids.common.grid import Grid, Transform
from tonescope.runtime.memory import require_room

_MANY_BANDS = 4096
_COLOUR = "colour"
_PRIMARIES = ("red", "green", "blue")


@dataclass(frozen=True, kw_only=True)
class RasterFile:
    """One raster as it is shown to GDAL, and what GDAL would miss about it."""

    driver: str  # GDAL's name for it
    path: Path  # the file with the samples, after which the sidecars are named
    folder: gdal.Folder
    options: Mapping[str, str] = field(default_factory=dict)
    other_folders: Sequence[gdal.Folder] = ()  # that the files of `folder` refer to
    other_files: Sequence[Path] = ()
    header: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    amend: Callable[[Grid], Grid] = lambda grid: grid
    # Takes (rows, columns, bands) stored values and their bands' numbers, and finds the cells that hold data.
    coverage: Callable[[Array, Sequence[int]], Mask | None] = lambda stored, bands: None

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Yield the rasterio dataset."""
        with ExitStack() as stack:
            for folder in (self.folder, *self.other_folders):
                stack.enter_context(folder.mounted())
            dataset = stack.enter_context(gdal.open_dataset(self.folder.first, self.driver, **self.options))
            if dataset.count > max(self.path.stat().st_size, _MANY_BANDS):
                raise TonescopeError(
                    f"the file is damaged: it claims {dataset.count:,} bands, more than its bytes"
                )
            yield dataset


@dataclass(frozen=True)
class Driver:
    """A format that GDAL decodes. `sources` checks a file and gives its rasters by name; see `Format`."""

    name: str
    extensions: tuple[str, ...]
    recognises: Callable[[Path, bytes], bool]
    sources: Callable[[Path], Mapping[str, RasterFile]]
    is_companion: Callable[[Path], bool] = lambda path: False

    def as_format(self) -> Format:
        return Format(
            name=self.name,
            extensions=self.extensions,
            recognises=self.recognises,
            read=self._read,
            listing=self._listing,
            is_companion=self.is_companion,
        )

    def _read(self, path: Path, series: str | None) -> Image:
        sources = self.sources(path)
        if len(sources) == 1:
            ((only, source),) = sources.items()
            return _read_grid(source, None if only and series == only else series).to_image()
        name, band = series, None
        if series is not None and series not in sources and ":" in series:
            name, _, band = series.rpartition(":")
        name = choose_series(list(sources), name, "raster")
        return replace(_read_grid(sources[name], band), series=series or name).to_image()

    def _listing(self, path: Path) -> Listing:
        sources, found = self.sources(path), []
        for name, source in sources.items():
            with source.open() as dataset:
                for index, (key, text) in enumerate(_choices(dataset).items()):
                    if len(sources) > 1:
                        key, text = (f"{name}:{key}", f"{name}, {text}") if index else (name, name)
                    found.append((key, text, dataset.shape))
        return list_series(partial(self._read, path), found, "band")


def mask_file(source: RasterFile) -> RasterFile | None:
    """Return the .msk file beside a raster if there is one, and it is a TIFF as GDAL writes it."""
    path = raster_sidecars.find_mask(source.path)
    if path is None or not read_head(path).startswith(TIFF_MAGIC):
        return None
    return RasterFile(driver="GTiff", path=path, folder=gdal.Folder({"mask.tif": gdal.Link(path)}))


def _read_grid(source: RasterFile, series: str | None) -> Grid:
    with source.open() as dataset:
        choices = _choices(dataset)
        chosen = choose_series(list(choices), series, "band", list(choices.values()))
        bands = _colour_bands(dataset) if chosen == _COLOUR else [int(chosen)]
        band, stored = bands[0], gdal.read_bands(dataset, bands)
        transform, reference, notes = _georeferencing(dataset)
        if source.driver == "GTiff" and dataset.subdatasets:
            notes.append(f"Only the first of the file's {len(dataset.subdatasets)} pages is shown.")
        tags = _read_tags(dataset, band)
        named_unit = next((text for key, text in tags.items() if key.lower() in ("unit", "units")), None)
        grid = Grid(
            path=source.path,
            stored=stored if len(bands) > 1 else stored[..., 0],
            transform=transform,
            reference=reference,
            marker=dataset.nodatavals[band - 1],
            valid=_intersect(*_read_masks(dataset, bands), source.coverage(stored, bands)),
            scale=dataset.scales[band - 1],
            offset=dataset.offsets[band - 1],
            unit=_band_texts(dataset, "units")[band - 1] or named_unit,
            title=_band_texts(dataset, "descriptions")[band - 1] if len(bands) == 1 else "",
            series=chosen if len(choices) > 1 else None,
            other_files=source.other_files,
            header=[
                ("Bands", dataset.count),
                ("Stored as", dataset.dtypes[band - 1]),
                *(source.header or tags.items()),
            ],
            notes=[*source.notes, *notes],
        )
        grid = raster_sidecars.apply(source.amend(grid), band, is_tiff=source.driver == "GTiff")
        if chosen == _COLOUR and len(bands) == 1:
            grid = _apply_palette(grid, dataset)
    return _apply_mask_file(grid, source, bands)


def _choices(dataset: Any) -> dict[str, str]:
    """Return the description of each series by its id: the colour picture if there is one, and the bands."""
    meanings = [meaning.name for meaning in dataset.colorinterp]
    bands = {
        str(band): description or f"Band {band}"
        for band, description in enumerate(_band_texts(dataset, "descriptions"), 1)
        if meanings[band - 1] != "alpha" or band == 1
    }
    colours = _colour_bands(dataset)
    if not colours:
        return bands
    if dataset.driver != "GTiff" and dataset.dtypes[0] != "uint8":
        # Measurements, with the colours in which some program last showed them.
        return {**bands, _COLOUR: "Colour"}
    return {_COLOUR: "Colour"} if colours == [1, 2, 3] and len(bands) == 3 else {_COLOUR: "Colour", **bands}


def _colour_bands(dataset: Any) -> list[int]:
    """Return the numbers of the red, green and blue bands, or of the one with a palette, or none."""
    meanings = [meaning.name for meaning in dataset.colorinterp[:3]]
    if meanings[:1] == ["palette"]:
        return [1] if dataset.dtypes[0].startswith(("int", "uint")) else []
    codings = set(zip(dataset.dtypes[:3], dataset.scales, dataset.offsets, strict=False))
    if set(meanings) == set(_PRIMARIES) and len(codings) == 1:
        return [meanings.index(primary) + 1 for primary in _PRIMARIES]
    return []


def _band_texts(dataset: Any, attribute: str) -> list[str]:
    """Return the bands' descriptions or units. rasterio cannot give those in an old code page."""
    try:
        return [text or "" for text in getattr(dataset, attribute)]
    except UnicodeDecodeError:
        return [""] * dataset.count


def _read_tags(dataset: Any, band: int) -> dict[str, str]:
    try:
        return {**dataset.tags(), **dataset.tags(ns="IMAGE_STRUCTURE"), **dataset.tags(band)}
    except UnicodeDecodeError:
        return {}


def _apply_palette(grid: Grid, dataset: Any) -> Grid:
    """Turn indices into colours. Cells that are transparent or have no entry are gaps."""
    require_room(dataset.shape, 4)
    try:
        palette = np.array(list(dataset.colormap(1).values())).astype(np.uint8).reshape(-1, 4)
    except ValueError as error:
        raise TonescopeError("its palette is missing or damaged") from error
    if not len(palette):
        raise TonescopeError("its palette is missing or damaged")
    indices = grid.stored
    opaque = (palette[:, 3] > 0).take(indices, mode="clip") & (indices >= 0) & (indices < len(palette))
    return replace(
        grid,
        stored=palette[:, :3].take(indices, axis=0, mode="clip"),
        valid=_intersect(grid.valid, opaque, None if grid.marker is None else indices != grid.marker),
        marker=None,
        scale=1.0,
        offset=0.0,
    )


def _read_masks(dataset: Any, bands: Sequence[int]) -> Iterator[Mask]:
    """Yield the valid cells according to an alpha band, and according to a mask in the file."""
    meanings = [meaning.name for meaning in dataset.colorinterp]
    if "alpha" in meanings[1:]:
        yield gdal.read_bands(dataset, [meanings.index("alpha", 1) + 1])[..., 0] > 0
    flags = {flag.name for flag in dataset.mask_flag_enums[bands[0] - 1]}
    if not flags:  # Each band has its own.
        yield dataset.read_masks(list(bands)).any(0)
    elif "per_dataset" in flags and "alpha" not in flags:
        yield dataset.read_masks(bands[0]) > 0


def _apply_mask_file(grid: Grid, source: RasterFile, bands: Sequence[int]) -> Grid:
    if (path := raster_sidecars.find_mask(source.path)) is None:
        return grid
    if (mask := mask_file(source)) is not None:
        with error_context(f"its mask {path.name} cannot be read"), mask.open() as dataset:
            if dataset.shape == grid.stored.shape[:2] and not 1 < dataset.count < max(bands):
                valid = np.asarray(gdal.read_bands(dataset, bands if dataset.count > 1 else [1]).any(-1))
                return replace(
                    grid, valid=_intersect(grid.valid, valid), other_files=[*grid.other_files, path]
                )
    return replace(grid, notes=[*grid.notes, f"{path.name} is not a mask of this size, and was left out."])


def _intersect(*masks: Mask | None) -> Mask | None:
    joint = None
    for mask in masks:
        if mask is not None:
            joint = mask if joint is None else joint & mask
    return joint


def _georeferencing(dataset: Any) -> tuple[Transform | None, crs.SpatialReference, list[str]]:
    from rasterio.transform import from_gcps

    if not dataset.transform.is_identity:
        return dataset.transform[:6], crs.from_crs(dataset.crs), []
    points, system = dataset.gcps
    if len(points) < 3:
        return None, crs.from_crs(dataset.crs), []
    note = f"Positions come from a plane fitted to {len(points)} control points, and are approximate."
    fitted = from_gcps(points)
    return None if fitted.is_identity else fitted[:6], crs.from_crs(system), [note]
