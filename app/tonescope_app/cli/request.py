"""What the options ask for, apart from any one image. Plain values, so that it can travel to a worker."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import tonescope
from tonescope import Image, TonescopeError, operators
from tonescope.export import Job
from tonescope.export.options import parse_plane, parse_style
from tonescope.operators.parameters import Settings
from tonescope.pipeline.presets import resolve, unfold
from tonescope.pipeline.sequence import default_range, geometric_steps


@dataclass(frozen=True)
class Request:
    """The values of `request_options`."""

    operator: str | None
    preset: str | None
    parameters: Settings
    nodata: float | str | None
    plane: Settings
    style: Settings
    depth: int | None
    content: str | None
    wavelengths: tuple[float, ...]

    def checked(self) -> "Request":
        """The same with its preset read in, after refusing what would fail on every image."""
        operator, preset, parameters = unfold(self.operator, self.preset, self.parameters)
        content = self.content or ("sequence" if self.wavelengths else "display")
        if content == "sequence":
            operator = operator or "phase"
        elif self.wavelengths:
            raise TonescopeError(f"--wavelengths belongs to a sequence, not to --content {content}")
        if operator is not None:
            declared = operators.operator(operator)
            parameters = {key: declared.parameter(key).check(value) for key, value in parameters.items()}
        parse_style(self.style)
        return dataclasses.replace(
            self, operator=operator, preset=preset, parameters=parameters, content=content
        )

    def job(self, image: Image) -> Job:
        """The job of a checked request."""
        given, wavelengths = dict(self.parameters), self.wavelengths
        if self.content == "sequence" and (scale := operators.operator(str(self.operator)).scale) is not None:
            wavelengths = wavelengths or geometric_steps(*default_range(image.extent[2:]))
            # As in `scale_sequence`, the longest one sets the grey range.
            given[scale.parameter] = max(wavelengths)
        recipe = resolve(image, self.operator, self.preset, given)
        style, turn = parse_style(self.style)
        cut = parse_plane(image, self.plane)
        return Job(image, recipe, style, cut, turn, self.depth, str(self.content), wavelengths)


def read(path: Path, series: str | None, nodata: float | str | None) -> Image:
    """The image, with `nodata` as `--nodata` gives it."""
    image = tonescope.read(path, series)
    return image if nodata is None else image.with_nodata(None if isinstance(nodata, str) else nodata)
