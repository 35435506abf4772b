"""Measure the papers' claims on the real files in TONESCOPE_TEST_DATA, and print the tables."""

import os
from pathlib import Path

import click

import tonescope
from tests.claims import bartz, first_picture, kovesi, maitre, retinex, wang_kang
from tests.claims.report import blocks, rewritten

PAPERS = {
    "maitre": maitre,
    "bartz": bartz,
    "kovesi": kovesi,
    "retinex": retinex,
    "wang-kang": wang_kang,
    "first-picture": first_picture,
}
PAGE = Path(__file__).parents[2] / "docs" / "claims.md"


def read_files(paper):
    folder = os.environ.get("TONESCOPE_TEST_DATA")
    if not folder:
        raise click.ClickException("set TONESCOPE_TEST_DATA to the folder of real files")
    try:
        return {label: tonescope.read(Path(folder, name)) for label, name in paper.FILES.items()}
    except tonescope.TonescopeError as error:
        raise click.ClickException(str(error)) from error


@click.command(help=__doc__)
@click.argument("papers", nargs=-1, type=click.Choice(list(PAPERS)))
@click.option("--write", is_flag=True, help="Also put the tables into docs/claims.md.")
def main(papers, write):
    found = {}
    for name in papers or PAPERS:
        paper = PAPERS[name]
        tables = blocks(name, paper.reproduce(read_files(paper)))
        click.echo(f"# {paper.TITLE}\n")
        for marker, table in tables.items():
            click.echo(f"## {marker}\n\n{table}\n")
        found |= tables
    if write:
        PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8"), found), encoding="utf-8")


if __name__ == "__main__":
    main(prog_name="python -m tests.claims")
