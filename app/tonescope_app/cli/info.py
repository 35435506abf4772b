"""`tonescope info`: what a file holds."""

import math
from pathlib import Path
from typing import Any

import click

from tonescope_app.cli.options import PATH, json_option, series_option
from tonescope_app.cli.terminal import print_json, print_line, print_table


@click.command()
@click.argument("path", type=PATH)
@series_option
@json_option
def info(path: Path, series: str | None, as_json: bool) -> None:
    """Describe a file or DICOM folder, and list its series."""
    entries = _describe(path, series)
    if as_json:
        print_json(entries)
        return
    windows, listed, notes = (entries.pop(key) for key in ("windows", "all_series", "notes"))
    rows = [(key.replace("_", " "), _text(value)) for key, value in entries.items() if value is not None]
    rows += [("window", f"{w['name']}: width {w['width']:g}, level {w['level']:g}") for w in windows]
    print_table(rows + [("note", note) for note in notes])
    if len(listed) > 1:
        print_line()
        rows_of_series = [tuple(map(_text, each.values())) for each in listed]
        print_table([("--series", "modality", "shape", "description"), *rows_of_series])


def _describe(path: Path, series: str | None) -> dict[str, Any]:
    from tonescope.formats import listing, read
    from tonescope.operators.framework.source import Source
    from tonescope.pipeline.settings import suggest_operator

    image = read(path, series)
    details, geometry = image.details, image.geometry
    valid = math.prod(image.shape) if image.valid is None else int(image.valid.sum())
    statistics = Source(image).statistics
    return {
        "path": str(details.path),
        "format": details.format,
        "kind": str(image.kind),
        "series": details.series,
        "shape": list(image.data_shape),
        "axes": "t" * image.has_frames + "zyx"[image.has_frames - len(image.shape) :] + "c" * image.colour,
        "dtype": str(image.dtype),
        "colour": image.colour,
        "inverted": image.inverted,
        "minimum": float(statistics.minimum) if valid else None,
        "maximum": float(statistics.maximum) if valid else None,
        "unit": image.unit,
        "suv_type": None if details.suv is None else details.suv.name,
        "suv_bw_factor": details.suv.factor if details.suv and details.suv.by_weight else None,
        "invalid_samples": math.prod(image.shape) - valid,
        "nodata": float(image.nodata) if image.nodata is not None and math.isfinite(image.nodata) else None,
        "spacing": None if image.spacing is None else list(image.spacing),
        "spacing_unit": None if geometry is None else _one_or_each(geometry.spacing_units),
        "crs": image.crs,
        "suggested_operator": suggest_operator(image) if valid else None,
        "windows": [
            {"name": w.name, "width": float(width), "level": float(level)}
            for w in image.windows
            for width, level in [w.stated or (w.width, w.level)]
        ],
        "all_series": [
            {"id": s.id, "modality": s.modality, "shape": [*map(int, s.shape)], "description": s.description}
            for s in listing(path).series
        ],
        "notes": list(details.notes),
    }


def _one_or_each(units: tuple[str | None, ...]) -> str | None:
    """Name the unit of the spacing, or that of each axis if they differ."""
    return units[0] if len(set(units)) == 1 else " × ".join(unit or "none" for unit in units)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " × ".join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.7g}" if isinstance(value, float) else str(value)
