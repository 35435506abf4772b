"""`tonescope measure`: the metrics of one image under several operators."""

import sys
from pathlib import Path

import click

from tonescope_app.cli.options import (
    PATH,
    json_option,
    nodata_option,
    series_option,
    settings_options,
    slab_option,
)
from tonescope_app.cli.terminal import print_json, print_table


@click.command()
@click.argument("path", type=PATH)
@click.option(
    "--operator",
    "names",
    metavar="NAME",
    multiple=True,
    help="Once for each operator; by default linear and the one that suits the data.",
)
@settings_options
@series_option
@nodata_option
@slab_option
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def measure(
    path: Path,
    names: tuple[str, ...],
    preset: str | None,
    parameters: dict[str, str],
    series: str | None,
    nodata: float | str | None,
    slab: tuple[str, float] | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Compare operators on one image by their metrics.

    Each --set goes to the named operators that have that parameter.
    """
    if as_json and as_csv:
        raise click.UsageError("give either --json or --csv")
    from tonescope.analysis import metrics
    from tonescope.export.tables import print_csv
    from tonescope.operators.framework.registry import get_operator
    from tonescope.pipeline.settings import OperatorRequest, resolve
    from tonescope_app.cli.request import read, through_slab

    owned = {name: {p.name for p in get_operator(name).all_parameters} for name in names}
    # What no operator has goes to each, whose refusal then lists what it does have.
    stray = parameters.keys() - set().union(*owned.values())
    image = through_slab(read(path, series, nodata), slab)
    requests = [
        OperatorRequest(name, preset, {key: value for key, value in parameters.items() if key in own | stray})
        for name, own in owned.items()
    ] or [OperatorRequest("linear"), OperatorRequest(None, preset, parameters)]
    recipes = [resolve(image, request) for request in requests]
    measured = [(recipe, metrics.measure(image, recipe)) for recipe in recipes]
    if as_json:
        of = {} if image.slab is None else {"slab": image.slab.record(image.geometry)}
        print_json([{"operator": r.name, "parameters": r.settings, **of, "metrics": m} for r, m in measured])
    elif as_csv:
        keys = [metric.key for metric in metrics.METRICS]
        print_csv(sys.stdout, ["operator", *keys], [[r.name, *map(found.get, keys)] for r, found in measured])
    else:
        corner = "" if image.slab is None else f"Slab: {image.slab.words(image.geometry)}"
        rows = [[corner, *(recipe.name for recipe in recipes)]]
        for key, label, unit, _ in metrics.METRICS:
            cells = [f"{found[key]:.5g}" if key in found else "" for _, found in measured]
            if any(cells):
                rows.append([f"{label} ({unit})" if unit else label, *cells])
        print_table(rows)
