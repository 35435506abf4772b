"""What the options ask for, apart from any one image. Plain values, so that it can travel to a worker."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tonescope
from tonescope import Image, TonescopeError
from tonescope.export import ExportJob
from tonescope.export.job import CONTENTS
from tonescope.export.options import parse_plane, parse_style
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.registry import get_operator
from tonescope.pipeline.presets import Preset
from tonescope.pipeline.sequence import default_range, geometric_steps
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope.spelling import respell


@dataclass(frozen=True)
class ExportRequest:
    """The values of `request_options`, checked as far as they can be without an image."""

    settings: OperatorRequest
    nodata: float | str | None
    plane: Settings
    style: Settings
    depth: int | None
    content: str
    wavelengths: tuple[float, ...]
    slab: tuple[str, float] | None = None  # its mode and thickness
    pixel_width: float | None = None

    @classmethod
    def from_options(
        cls,
        operator: str | None,
        preset: str | None,
        parameters: Settings,
        content: str | None,
        **others: Any,
    ) -> "ExportRequest":
        settings = OperatorRequest(operator, preset, parameters).checked()
        content = respell(content or ("sequence" if others["wavelengths"] else "display"), CONTENTS)
        if content == "sequence":
            settings = dataclasses.replace(settings, operator=settings.operator or "phase").checked()
        elif others["wavelengths"]:
            raise TonescopeError(f"--wavelengths belongs to a sequence, not to --content {content}")
        parse_style(others["style"])
        return cls(settings, content=content, **others)

    @property
    def digest(self) -> str:
        """A short hash of the request. Batch records store it, so what is hashed must never change."""
        fields = dataclasses.asdict(self)
        fields |= fields.pop("settings")
        if self.slab is None:
            del fields["slab"]
        if self.pixel_width is None:
            del fields["pixel_width"]
        if isinstance(preset := self.settings.preset, Preset):
            fields |= {"preset": "", "parameters": {**preset.settings, **self.settings.parameters}}
            if preset.quantity:
                fields["quantity"] = preset.quantity
        return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]

    def job(self, image: Image) -> ExportJob:
        """Apply the request to one image."""
        settings, wavelengths = self.settings, self.wavelengths
        plane = parse_plane(image, self.plane)
        image = through_slab(image, self.slab, 0 if plane is None else plane.axis)
        if self.content == "sequence" and (scale := get_operator(str(settings.operator)).scale) is not None:
            wavelengths = wavelengths or geometric_steps(*default_range(image.extent[2:]))
            # As in `scale_sequence`, the longest one sets the grey range.
            given = {**settings.parameters, scale.parameter: max(wavelengths)}
            settings = dataclasses.replace(settings, parameters=given)
        recipe = resolve(image, settings)
        style, orientation = parse_style(self.style)
        job = ExportJob(image, recipe, style, plane, orientation, self.depth, self.content, wavelengths)
        return job.calibrated(self.pixel_width)


def through_slab(image: Image, slab: tuple[str, float] | None, axis: int = 0) -> Image:
    """Apply the value of `--slab` to an image, across the planes of `axis`."""
    return image if slab is None else tonescope.slab(image, slab[1], slab[0], "zyx"[axis])


def read(path: Path, series: str | None, nodata: float | str | None) -> Image:
    """Read an image, and apply the value of `--nodata` to it."""
    image = tonescope.read(path, series)
    return image if nodata is None else image.with_nodata(nodata)
