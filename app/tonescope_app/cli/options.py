"""The options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

# Unchecked, so that one bad path does not stop a batch, and a reader gives the cause.
PATH = click.Path(path_type=Path, readable=False)


def _pairs(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise click.UsageError(f"{option.opts[0]} takes {option.metavar}, not {text!r}")
    return {key.strip(): value for key, _, value in (text.partition("=") for text in texts)}


def _nodata(context: click.Context, option: click.Parameter, text: str | None) -> float | str | None:
    if text is None:
        return None
    from tonescope.data.nodata import parse_nodata
    from tonescope.errors import TonescopeError

    try:
        return "none" if (nodata := parse_nodata(text)) is None else nodata
    except TonescopeError as error:
        raise click.UsageError(f"--nodata: {error}") from None


def _slab(context: click.Context, option: click.Parameter, text: str | None) -> tuple[str, float] | None:
    if text is None:
        return None
    from tonescope.data.slab import Slab
    from tonescope.errors import TonescopeError

    ((mode, thickness),) = _pairs(context, option, (text,)).items()
    try:
        return mode, Slab.parse(mode, thickness).thickness
    except TonescopeError as error:
        raise click.UsageError(f"--slab: {error}") from None


def _numbers(context: click.Context, option: click.Parameter, text: str | None) -> tuple[float, ...]:
    try:
        return () if text is None else tuple(float(part) for part in text.split(","))
    except ValueError:
        raise click.UsageError(f"{option.opts[0]} takes numbers with commas between, not {text!r}") from None


def _start_logging(context: click.Context, option: click.Parameter, verbose: bool) -> None:
    from tonescope.runtime.logs import start_logging

    start_logging(verbose=verbose)


def _together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


series_option = click.option(
    "--series", metavar="ID", help="The DICOM series, variable or channel; `tonescope info` lists them."
)
nodata_option = click.option(
    "--nodata",
    metavar="VALUE|none",
    callback=_nodata,
    help="The value that marks gaps, in place of the file's; or a threshold such as '<-9000' for more gaps.",
)
slab_option = click.option(
    "--slab",
    metavar="MODE=THICKNESS",
    callback=_slab,
    help="Replace each plane by the max, min or mean of a slab so thick, in the unit of the spacing.",
)
verbose_option = click.option(
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_start_logging,
    help="Print the log and full tracebacks on standard error.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
settings_options = _together(
    click.option("--preset", metavar="NAME|FILE", help="`paper`, another preset's name, or a preset file."),
    click.option(
        "--set",
        "parameters",
        metavar="KEY=VALUE",
        multiple=True,
        callback=_pairs,
        help="A parameter; `tonescope operators NAME` lists them. The rest are suggested from the data.",
    ),
)
recipe_options = _together(
    click.option("--operator", metavar="NAME", help="The operator; by default the one that suits the data."),
    settings_options,
)
# Their names are the arguments of `ExportRequest.from_options`.
request_options = _together(
    recipe_options,
    nodata_option,
    slab_option,
    click.option(
        "--plane",
        metavar="AXIS=INDEX",
        multiple=True,
        callback=_pairs,
        help="One plane only: its index, from 0, along z, y or x, and along t.",
    ),
    click.option(
        "--style",
        metavar="KEY=VALUE",
        multiple=True,
        callback=_pairs,
        help="How the greys are shown: low, high, invert, equalise, colour_map, gap_colour, shade, azimuth, "
        "elevation, relief, marks, overlays, rotate, mirror.",
    ),
    click.option(
        "--pixel-width",
        type=float,
        metavar="MM",
        help="The width of a stored pixel by hand calibration, which is written in place of the file's.",
    ),
    click.option(
        "--depth", type=click.Choice([8, 16, 32]), help="Bits for each sample; 32 is floating point."
    ),
    click.option(
        "--content",
        type=click.Choice(["display", "values", "coloured", "sequence", "colored"]),
        help="What the screen shows (the default), the operator's own values, a coloured GeoTIFF, or a "
        "sequence of scales.",
    ),
    click.option(
        "--wavelengths",
        metavar="W,W,...",
        callback=_numbers,
        help="Those of a sequence, in pixels; by default ten.",
    ),
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace outputs that exist; never an input."
)
