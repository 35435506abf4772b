"""`tonescope operators`: the operators and their parameters, from their declarations."""

import textwrap

import click

from tonescope_app.cli.terminal import print_line, print_table

_WIDTH = 100


@click.command()
@click.argument("name", required=False)
def operators(name: str | None) -> None:
    """List the operators, or the parameters and presets of one."""
    from tonescope.operators.framework.parameters import as_text
    from tonescope.operators.framework.registry import NAMES, get_operator
    from tonescope.pipeline.presets import preset_names

    if name is None:
        print_table([(known, get_operator(known).purpose) for known in NAMES])
        return
    chosen = get_operator(name)
    print_line(f"{chosen.title}. {chosen.purpose}")
    print_line(chosen.reference)
    print_line(f"Presets: {', '.join(preset_names(chosen.name))}")
    for parameter in chosen.all_parameters:
        paper = as_text(parameter.paper) or "empty"
        default = f"default {paper}" if parameter.suggest is None else "suggested from the data"
        if parameter.suggest is not None and parameter.paper is not None:
            default += f", paper {paper}"
        print_line()
        print_line(f"{parameter.name}: {parameter.takes}; {default}")
        for line in textwrap.wrap(parameter.help, _WIDTH, initial_indent="    ", subsequent_indent="    "):
            print_line(line)
