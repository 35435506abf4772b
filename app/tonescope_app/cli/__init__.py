"""The `tonescope` command. Each subcommand imports what it needs when it runs, so that help is quick."""

import difflib
import io
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Any, NoReturn

import click

from tonescope_app.cli.apply import apply
from tonescope_app.cli.arguments import command_line
from tonescope_app.cli.batch import batch
from tonescope_app.cli.info import info
from tonescope_app.cli.measure import measure
from tonescope_app.cli.operators import operators
from tonescope_app.cli.options import PATH, recipe_options, verbose_option
from tonescope_app.cli.terminal import format_error, print_error

_HELP = {"help_option_names": ["-h", "--help"]}
_INTERRUPTED = 130


@click.command(context_settings=_HELP)
@click.argument("paths", nargs=-1, type=PATH)
@recipe_options
@verbose_option
@click.option("--sample", metavar="KEY", help="Open a built-in sample.")
def view(
    paths: tuple[Path, ...],
    operator: str | None,
    preset: str | None,
    parameters: dict[str, str],
    sample: str | None,
) -> int:
    """Open the viewer."""
    for path in paths:
        if not os.path.lexists(path):
            meant = difflib.get_close_matches(str(path), main.commands, 1)
            hint = f"; did you mean the command {meant[0]}?" if meant else ""
            raise click.ClickException(f"Cannot read {path}: no such file or directory{hint}")
    from tonescope_app.launch import launch

    return launch(paths, operator, preset, parameters, sample)


class CommandGroup(click.Group):
    """Takes a first argument that is no subcommand to the viewer, and turns every failure into one line."""

    def main(self, args: Any = None, prog_name: str | None = None, *_: Any, **extra: Any) -> NoReturn:
        # Given no list, click would expand brackets and variables in file names on Windows.
        words = command_line() if args is None else list(args)
        if words[:1] == ["--verbose"] and words[1:] and words[1] in self.commands:
            words = [words[1], words[0], *words[2:]]
        own = bool(words) and words[0] in (*self.commands, "--version", *_HELP["help_option_names"])
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # A subcommand that is told to end tidies up, as after Ctrl+C. The viewer has a way out of its own.
        handles = own and threading.current_thread() is threading.main_thread()
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler) if handles else None
        try:
            run = super().main if own else view.main
            extra["standalone_mode"] = False
            sys.exit(run(words, prog_name, **extra) or 0)
        except (click.Abort, KeyboardInterrupt):
            print_error("Interrupted")
            sys.exit(_INTERRUPTED)
        except click.ClickException as error:
            print_error(error.format_message())
            sys.exit(error.exit_code)
        except Exception as error:
            from tonescope.errors import wrap_error
            from tonescope.runtime.logs import ErrorReport

            ErrorReport.of(wrapped := wrap_error(error)).log()
            print_error(format_error(wrapped))
            sys.exit(1)
        finally:
            if previous is not None:
                signal.signal(signal.SIGTERM, previous)

    def format_usage(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_usage(ctx.command_path, "[PATH ...] [VIEWER OPTIONS]")
        formatter.write_usage(ctx.command_path, "COMMAND [ARGS]...", prefix="   or: ")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Viewer options"):
            options = (option for option in view.params if isinstance(option, click.Option))
            formatter.write_dl([record for option in options if (record := option.get_help_record(ctx))])
        super().format_options(ctx, formatter)


@click.group(
    "tonescope",
    cls=CommandGroup,
    commands=[verbose_option(command) for command in (apply, batch, info, measure, operators)],
    context_settings=_HELP,
)
@click.version_option(package_name="tonescope", message="tonescope %(version)s", help="Show the version.")
def main() -> None:
    """View and compress images and volumes whose range exceeds a screen's.

    Without a command, the viewer opens on each PATH: a file, a DICOM folder or a workspace.
    """
