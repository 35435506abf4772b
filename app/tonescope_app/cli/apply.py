"""`tonescope apply`: one image to one file."""

from pathlib import Path
from typing import Any

import click

from tonescope_app.cli.options import PATH, overwrite_option, request_options, series_option
from tonescope_app.cli.terminal import print_line


@click.command()
@click.argument("path", type=PATH)
@click.option(
    "-o", "--output", required=True, type=PATH, metavar="OUT", help="Its extension gives the format."
)
@series_option
@request_options
@overwrite_option
def apply(path: Path, output: Path, series: str | None, overwrite: bool, **options: Any) -> None:
    """Process a file or DICOM folder and write the result.

    The formats are .png, .jpg, .tif (GeoTIFF for a grid), .npy, .nii, .nii.gz, .dcm, .gif, .apng and .webp.
    """
    from tonescope.export import export, remarks
    from tonescope.export.outputs import suffix_of
    from tonescope_app.cli.request import ExportRequest, read

    request = ExportRequest.from_options(**options)
    suffix_of(output)
    job = request.job(read(path, series, request.nodata))
    export(job, output, overwrite=overwrite)
    notes = [*remarks(job, output), *job.image.details.notes]
    print_line(" ".join([f"Wrote {output} with {job.recipe.name}.", *notes]))
