"""Download the public test files into FOLDER. Those that are there with the right checksum are kept."""

import bz2
import io
import logging
import sys
import zipfile
from pathlib import Path
from urllib.parse import urldefrag

import click
import pooch

from tests.real_data.registry import REGISTRY, read_registry


def download(url, target, _pooch):
    """Download `url` to `target` and unpack it, so that pooch checks the checksum of the file itself."""
    address, member = urldefrag(url)
    received = io.BytesIO()
    pooch.HTTPDownloader(chunk_size=2**16)(address, received, None)
    content = received.getvalue()
    if member:
        with zipfile.ZipFile(received) as archive:
            content = archive.read(member)
    elif address.endswith(".bz2"):
        content = bz2.decompress(content)
    Path(target).write_bytes(content)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--registry",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    default=REGISTRY,
    help="Another list of files, such as one with the addresses of a mirror.",
)
def main(folder, registry):
    pooch.get_logger().setLevel(logging.WARNING)
    files, failures = read_registry(registry), []
    with click.progressbar(files, label="Fetching", file=sys.stderr) as progress:
        for file in progress:
            target = folder / file.path
            try:
                pooch.retrieve(file.url, file.sha256, target.name, target.parent, downloader=download)
            # These are a failed request or write, a wrong checksum, and an archive without the member.
            except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
                failures.append(f"{file.path}, from {file.url}: {error}")
    for failure in failures:
        click.echo(f"Failed: {failure}", err=True)
    click.echo(f"{len(files) - len(failures)} of {len(files)} files are in {folder}.")
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main(prog_name="python -m tests.real_data.fetch")
