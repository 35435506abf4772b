"""Measure the papers' claims on the real files in TONESCOPE_TEST_DATA, and print the tables."""

import os
from pathlib import Path

import click

import tonescope
from tests.claims import bartz, first_picture, kovesi, maitre, retinex, volume_mode, wang_kang
from tests.docs.markers import ROOT, replace_block
from tests.real_data.registry import explain_absence

PAPERS = {
    "maitre": maitre,
    "bartz": bartz,
    "kovesi": kovesi,
    "retinex": retinex,
    "wang-kang": wang_kang,
    "first-picture": first_picture,
    "volume-mode": volume_mode,
}
PAGES = [ROOT / "docs" / name for name in ("claims.md", "first-picture.md", "operators/pyramid-3d.md")]


def read_files(paper):
    """Read those of a paper's files that the data folder has, and name the others on standard error."""
    folder = os.environ.get("TONESCOPE_TEST_DATA")
    if not folder:
        raise click.ClickException("set TONESCOPE_TEST_DATA to the folder of real files")
    images = {}
    for label, source in paper.FILES.items():
        name, series = source if isinstance(source, tuple) else (source, None)
        if reason := explain_absence(Path(folder), name):
            click.echo(f"Skipped {label}: {reason}", err=True)
            continue
        try:
            images[label] = tonescope.read(Path(folder, name), series)
        except tonescope.TonescopeError as error:
            raise click.ClickException(str(error)) from error
    if not images:
        raise click.ClickException(f"{folder} has none of the files for {paper.TITLE}")
    return images


def write_tables(tables):
    """Put each of {marker: table} into the page that has a place for it. Most tables have none."""
    for page in PAGES:
        text = page.read_text("utf-8")
        for marker, table in tables.items():
            if f"<!-- {marker} -->" in text:
                text = replace_block(text, marker, table)
        page.write_text(text, "utf-8")


@click.command(help=__doc__)
@click.argument("papers", nargs=-1, type=click.Choice(list(PAPERS)))
@click.option("--write", is_flag=True, help="Also update the tables in the docs.")
def main(papers, write):
    for name in papers or PAPERS:
        paper = PAPERS[name]
        tables = paper.reproduce(read_files(paper)).as_markdown()
        click.echo(f"# {paper.TITLE}\n\n{paper.__doc__.strip()}\n")
        for title, table in tables.items():
            click.echo(f"## {title}\n\n{table}\n")
        if write:
            write_tables({f"claims: {name} {title}": table for title, table in tables.items()})


if __name__ == "__main__":
    main(prog_name="python -m tests.claims")
