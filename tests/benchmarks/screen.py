"""A display for the cases that open a window."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import click


@contextmanager
def screen():
    """Yields words for the display in use. Where there is none, it is an Xvfb for the length of the block."""
    if platform := os.environ.get("QT_QPA_PLATFORM"):
        yield f"Qt's {platform} platform"
    elif sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        yield "the session's display"
    elif shutil.which("Xvfb") is None:
        raise click.ClickException("There is no display: install Xvfb, or run on a desktop.")
    else:
        # Xvfb takes a free display number, and prints it once it is ready.
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24", "-nolisten", "tcp", "-noreset"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as xvfb:
            try:
                if not (number := xvfb.stdout.readline().strip()):
                    raise click.ClickException("Xvfb did not start.")
                os.environ["DISPLAY"] = f":{number}"
                yield "Xvfb"
            finally:
                os.environ.pop("DISPLAY", None)
                xvfb.terminate()
