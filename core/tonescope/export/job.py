"""What is to be exported."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Image
from tonescope.data.layout import Orientation, PlaneLayout
from tonescope.data.planes import PlaneIndex, stored_planes
from tonescope.data.slab import AXES
from tonescope.display.graphics import has_overlay
from tonescope.display.style import Style
from tonescope.errors import TonescopeError
from tonescope.measure.calibration import calibrated_geometry, check_pixel_width
from tonescope.pipeline.fusion import FusionLayer
from tonescope.pipeline.recipe import Recipe
from tonescope.result import Result
from tonescope.version import __version__

CONTENTS = ("display", "values", "coloured", "sequence")
# Of the record that exports carry. Raise it when a key changes its meaning.
RECORD_FORMAT = 1


@dataclass(frozen=True)
class ExportJob:
    """An image, how it is processed and shown, and which part of the result is wanted."""

    image: Image
    recipe: Recipe
    style: Style = field(default=Style())
    plane_index: PlaneIndex | None = None  # one plane, or None for the whole image
    orientation: Orientation = field(default=Orientation())
    depth: int | None = None  # 8, 16 or 32 (float) bits, or None for the format's default
    content: str = "display"
    wavelengths: tuple[float, ...] = ()  # of a sequence
    results: tuple[Result, ...] = ()  # already computed, so that their planes need no rendering
    fusion: FusionLayer | None = None  # a second image in colour, for formats that hold the screen's pixels
    pixel_width: float | None = None  # of the stored slices in mm, by hand calibration; see `calibrated`

    def __post_init__(self) -> None:
        if self.content not in CONTENTS:
            raise TonescopeError(f"content must be one of {', '.join(CONTENTS)}, not {self.content!r}")
        if self.content == "sequence" and self.recipe.operator.scale is None:
            raise TonescopeError(f"{self.recipe.name} has no scale to make a sequence of; phase has")
        if self.content == "sequence" and not self.wavelengths:
            raise TonescopeError("a sequence needs at least one wavelength")
        if (plane_index := self.plane_index) is not None:
            if self.image.frame_geometries and (plane_index.axis or plane_index.slice):
                raise TonescopeError("plane: slices that are not parallel are chosen by t alone")
            for letter, index in (("t", plane_index.frame), ("zyx"[plane_index.axis], plane_index.slice)):
                length = self.image.extent["tzyx".index(letter)]
                if not 0 <= index < length:
                    raise TonescopeError(f"plane: {letter} must be from 0 to {length - 1}, not {index}")

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that were read, which no export may overwrite."""
        return self.image.details.files + (() if self.fusion is None else self.fusion.image.details.files)

    @property
    def plane_indices(self) -> list[PlaneIndex]:
        return stored_planes(self.image) if self.plane_index is None else [self.plane_index]

    @property
    def recipes(self) -> list[Recipe]:
        """The recipe of each step of a sequence, or else just the job's own."""
        scale = self.recipe.operator.scale
        if self.content != "sequence" or scale is None:
            return [self.recipe]
        return [self.recipe.changed(**{scale.parameter: wavelength}) for wavelength in self.wavelengths]

    @property
    def count(self) -> int:
        """How many planes there are to write."""
        return len(self.plane_indices) * len(self.recipes)

    @property
    def layout(self) -> PlaneLayout:
        axis = 0 if self.plane_index is None else self.plane_index.axis
        frame = None if self.plane_index is None else self.plane_index.frame
        return PlaneLayout.of(self.image, axis, self.orientation, frame=frame)

    @property
    def crosses_slices(self) -> bool:
        """True if the plane is perpendicular to the stored slices, as a coronal one of an axial stack."""
        return self.plane_index is not None and self.plane_index.axis != 0

    def calibrated(self, pixel_width: float | None) -> "ExportJob":
        """Return the job with a calibration by hand, which a plane across the slices does not take."""
        if pixel_width is None:
            return self
        check_pixel_width(self.image, pixel_width)
        return self if self.crosses_slices else dataclasses.replace(self, pixel_width=float(pixel_width))

    def geometry_of(self, plane_index: PlaneIndex | None) -> Geometry | None:
        """The geometry that the export states for one plane, or for all. The picture uses the image's own."""
        if self.pixel_width is not None:
            return calibrated_geometry(self.image, self.pixel_width)
        return self.image.geometry if plane_index is None else self.image.geometry_of(plane_index.frame)

    @property
    def georeferenced(self) -> bool:
        geometry = self.image.geometry
        on_map = geometry is not None and geometry.space is Space.MAP
        return on_map and not self.crosses_slices

    @property
    def overlay_remark(self) -> str:
        """A sentence on what becomes of the file's overlays in this export, or "" if it has none."""
        if self.image.graphics is None or not self.image.graphics.overlays:
            return ""
        if self.content == "values" or self.crosses_slices or not self.style.overlays:
            return "It lacks the file's overlay, which may hold a side marker."
        if any(has_overlay(self.image, plane_index) for plane_index in self.plane_indices):
            return "It holds the file's overlay, with any text that it holds."
        return ""

    @property
    def slab_words(self) -> str:
        """What slab the image is, as in "slab: maximum of 20 mm", or "" if it is none.

        A slab that does not lie across the exported planes smears them, so its axis is named.
        """
        if (slab := self.image.slab) is None:
            return ""
        across = slab.axis == (self.plane_index or PlaneIndex()).axis
        return f"slab: {slab.words(self.image.geometry)}" + ("" if across else f" along {AXES[slab.axis]}")

    @property
    def style_changes(self) -> dict[str, Any]:
        """The fields of the style that are not at their default."""
        plain = dataclasses.asdict(Style())
        return {name: value for name, value in dataclasses.asdict(self.style).items() if value != plain[name]}

    @property
    def record(self) -> str:
        """How the export was made, as one line of ASCII JSON. It names no file, since names can identify."""
        record = {
            "software": "Tonescope",
            "version": __version__,
            "format": RECORD_FORMAT,
            "processed": True,
            "operator": self.recipe.name,
            "parameters": self.recipe.settings,
            "content": self.content,
            "style": self.style_changes,
        }
        if (slab := self.image.slab) is not None:
            record["slab"] = slab.record(self.image.geometry)
        if self.fusion is not None:
            record["overlay"] = self.fusion.record(self.image)
        if self.pixel_width is not None:
            record["pixel_width_mm_by_hand_calibration"] = self.pixel_width
        return json.dumps(record | ({"wavelengths": self.wavelengths} if self.content == "sequence" else {}))
