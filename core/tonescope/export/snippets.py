"""A job as a command or as Python, with every value spelled out so that it gives the same result."""

import itertools
import os
import re
import shlex
from collections.abc import Mapping
from typing import Any

from tonescope.export.fusion import LACKS_FUSION
from tonescope.export.job import ExportJob
from tonescope.export.options import plane_of, style_of
from tonescope.operators.framework.parameters import as_text
from tonescope.runtime.names import is_text

# Stands for an image that came from no file.
_NO_FILE = "INPUT"
_PLAIN_IN_POWERSHELL = re.compile(r"--?[a-z]+|[A-Za-z][\w.=+-]*", re.ASCII)


def command_shell() -> str:
    """Name the shell that `as_command` writes for. In cmd.exe, no quoting keeps "%NAME%" as text."""
    return "PowerShell" if os.name == "nt" else "a POSIX shell"


def as_command(job: ExportJob, output: str | os.PathLike[str] | None = None) -> str:
    """Return one line for `command_shell` that writes the job to `output`."""
    image, details = job.image, job.image.details
    source = str(details.path or _NO_FILE)
    source = f"./{source}" if source.startswith("-") else source
    words = ["tonescope", "apply", source, "-o", _output(job, output)]
    if details.path is not None and details.series is not None:
        words += ["--series", details.series]
    if image.nodata_chosen:
        words += ["--nodata", "none" if image.nodata_setting is None else as_text(image.nodata_setting)]
    if image.slab is not None:
        words += ["--slab", f"{image.slab.mode}={as_text(image.slab.thickness)}"]
    words += ["--operator", job.recipe.name]
    pairs = {"--set": job.recipe.settings, "--plane": plane_of(job), "--style": style_of(job)}
    for option, values in pairs.items():
        for name, value in values.items():
            words += [option, f"{name}={as_text(value)}"]
    if job.pixel_width is not None:
        words += ["--pixel-width", repr(job.pixel_width)]
    if job.depth is not None:
        words += ["--depth", str(job.depth)]
    if job.content != "display":
        words += ["--content", job.content]
    if job.content == "sequence":
        words += ["--wavelengths", as_text(job.wavelengths)]
    return (
        _join_for_powershell(words)
        if command_shell() == "PowerShell"
        else " ".join(map(_quote_for_posix, words))
    )


def as_python(job: ExportJob, output: str | os.PathLike[str] | None = None) -> str:
    """Return a script that defines `image` and `result`, and writes the job to `output`."""
    image, settings, scale = job.image, job.recipe.settings, job.recipe.operator.scale
    source = repr(str(image.details.path or _NO_FILE))
    series = image.details.series if image.details.path else None
    lines = ["import tonescope", "", _format_call("image = tonescope.read", [source], {"series": series})]
    if job.fusion is not None:
        lines.insert(0, f"# {LACKS_FUSION}")
    if image.nodata_chosen:
        setting = image.nodata_setting
        nodata = f"float({as_text(setting)!r})" if isinstance(setting, float) else repr(setting)
        lines.append(f"image = image.with_nodata({nodata})")
    if (slab := image.slab) is not None:
        lines.append(
            f"image = tonescope.slab(image, {slab.thickness!r}, {slab.mode!r}, {'zyx'[slab.axis]!r})"
        )
    if job.content == "sequence" and scale is not None:
        del settings[scale.parameter]
        wavelengths = repr([float(wavelength) for wavelength in job.wavelengths])
        lines.append(_format_call("result = tonescope.scale_sequence", ["image", wavelengths], settings))
    else:
        lines.append(_format_call("result = tonescope.apply", ["image", repr(job.recipe.name)], settings))
    options = {
        "plane": plane_of(job) or None,
        "style": style_of(job) or None,
        "depth": job.depth,
        "pixel_width": job.pixel_width,
        "content": job.content if job.content in ("values", "coloured") else None,
    }
    lines.append(_format_call("tonescope.write", ["result", repr(_output(job, output))], options))
    return "\n".join(lines) + "\n"


def _output(job: ExportJob, output: str | os.PathLike[str] | None) -> str:
    if output is not None:
        return os.fspath(output)
    picture = job.content == "display" and job.count == 1 and job.depth != 32
    return f"{job.recipe.name}.{'png' if picture else 'tif'}"


def _quote_for_posix(word: str) -> str:
    """Quote a word. Bytes that are not text would not survive the clipboard, so printf makes them."""
    parts = []
    for textual, characters in itertools.groupby(word, is_text):
        part = "".join(characters)
        codes = "".join(f"\\{byte:o}" for byte in part.encode(errors="surrogateescape"))
        parts.append(shlex.quote(part) if textual else f"\"$(printf '{codes}')\"")
    return "".join(parts) or "''"


def _join_for_powershell(words: list[str]) -> str:
    """Nothing is special within single quotes but a single quote, of which PowerShell knows five forms."""
    line = " ".join(
        word if _PLAIN_IN_POWERSHELL.fullmatch(word) else "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
        for word in words
    )
    # Pasted into cmd.exe, these characters would act. It refuses a line that starts with the call operator.
    return f"& {line}" if re.search("[&|<>]", line) else line


def _format_call(start: str, positional: list[str], keywords: Mapping[str, Any]) -> str:
    arguments = positional + [f"{name}={value!r}" for name, value in keywords.items() if value is not None]
    line = f"{start}({', '.join(arguments)})"
    return line if len(line) <= 100 else f"{start}(\n" + "".join(f"    {a},\n" for a in arguments) + ")"
