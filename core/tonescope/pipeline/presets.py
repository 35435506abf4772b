"""Named settings: the paper's, the file's own, the built-in ones and the user's."""

import codecs
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import tomli_w

from tonescope.data.image import Image
from tonescope.errors import TonescopeError, error_context, explain
from tonescope.operators.baselines.linear import STANDARD_WINDOWS
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.registry import NAMES, get_operator
from tonescope.operators.framework.source import Source
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.window_presets import settings_for, window_preset
from tonescope.runtime.files import atomic
from tonescope.runtime.folders import config_folder
from tonescope.version import __version__

PAPER = "paper"
# Of preset files. Raise it when an older release would misread a new file.
FORMAT = 1
_LARGEST_FILE = 1 << 20
_LONGEST_NAME = 60
# What Windows allows in no file name. The same holds everywhere, so that presets can be passed on.
_BAD_NAME = re.compile(r'[<>:"/\\|?*]|^\.|\.toml$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


class Preset(NamedTuple):
    """The content of a preset file."""

    name: str  # as the user gave it: a name or a path
    operator: str
    settings: Settings
    # What a saved window is in, such as "HU", "SUVbw" or "MR". It is empty if the preset suits any image.
    quantity: str = ""

    def on(self, image: Image) -> Settings:
        """Return the settings in an image's own unit, or refuse an image that lacks the quantity."""
        if (settings := settings_for(image, self.quantity, self.settings)) is None:
            raise TonescopeError(
                f"the preset {self.name} is a window for {self.quantity}, not for this image"
            )
        return settings


def presets(image: Image, operator: str) -> dict[str, Settings]:
    """The presets of an operator for this image, by name; not `PAPER`, nor damaged or unsuited files."""
    found = dict(get_operator(operator).file_presets(Source(image)))
    for name, file in _files(operator).items():
        with suppress(TonescopeError):
            found[name] = read_preset(file, operator).on(image)
    return found


def load_preset(preset: str | os.PathLike[str] | Preset | None, operator: str | None) -> str | Preset | None:
    """Read the file that a preset's name or path stands for, and check that it is for `operator`.

    A name that has no single file is returned as it is: `PAPER`, or one that only an image can supply.
    """
    if preset is None or preset == "":
        return None
    if isinstance(preset, Preset):
        return preset
    if not isinstance(preset, str | os.PathLike):
        raise TonescopeError(f"preset must be a name or a file, not {preset!r}")
    if preset == PAPER:
        return PAPER
    if isinstance(preset, str) and not preset.lower().endswith(".toml"):
        names = NAMES if operator is None else [operator]
        owned = [files[preset] for name in names if preset in (files := _files(name))]
        if len(owned) == 1:
            return read_preset(owned[0], operator)._replace(name=preset)
        if owned or not os.path.isfile(preset):  # noqa: PTH113 (Path.is_file raises on a long name)
            return preset
    return read_preset(Path(preset), operator)


def read_preset(path: Path, operator: str | None = None) -> Preset:
    """Read a preset file. It is refused if it is for another operator than the one given."""
    with error_context(f"Cannot read the preset {path}"):
        preset = _parse(path)
    if operator not in (None, preset.operator):
        raise TonescopeError(f"the preset {path} is for {preset.operator}, not for {operator}")
    return preset


def write_preset(
    path: str | os.PathLike[str],
    recipe: Recipe,
    *,
    overwrite: bool = False,
    inputs: Iterable[Path] = (),
    image: Image | None = None,
) -> None:
    """Write every parameter of `recipe` to a preset file, which is none of `inputs`.

    With the `image` that it was set on, a window of the linear view is written for that image's quantity.
    """
    content, settings = {"format": FORMAT, "tonescope": __version__, "operator": recipe.name}, recipe.settings
    if image is not None and recipe.operator.is_pointwise and not (recipe["srgb"] or recipe["lut"]):
        content["quantity"], window = window_preset(image, recipe["window"], recipe["level"])
        settings = dict(window)
    with atomic(path, overwrite, inputs) as temporary:
        temporary.write_bytes(tomli_w.dumps({**content, "parameters": settings}).encode())


def save_preset(name: str, recipe: Recipe, *, overwrite: bool = False, image: Image | None = None) -> Path:
    """Keep `recipe` among the user's presets. `image` is as in `write_preset`."""
    name = unicodedata.normalize("NFC", name.strip())
    if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable() or _BAD_NAME.search(name):
        raise TonescopeError(
            f"{name!r} cannot name a preset: use up to {_LONGEST_NAME} characters that suit a file name"
        )
    windows = STANDARD_WINDOWS if recipe.operator.is_pointwise else ()
    if name.casefold() in map(str.casefold, (PAPER, *windows, *_files_in(_built_in_folder(recipe.name)))):
        raise TonescopeError(f"{name!r} is the name of a built-in preset")
    path = _user_folder(recipe.name) / f"{name}.toml"
    with error_context(f"Cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_preset(path, recipe, overwrite=overwrite, image=image)
    return path


def delete_preset(name: str, operator: str) -> None:
    """Remove one of the user's presets."""
    file = _files_in(_user_folder(operator)).get(name)
    if file is None:
        raise TonescopeError(f"you have no preset {name!r} for {operator}")
    with error_context(f"Cannot delete {file}"):
        file.unlink()


def user_presets(operator: str) -> tuple[str, ...]:
    """The names of the user's own presets."""
    return tuple(_files_in(_user_folder(operator)))


def preset_names(operator: str) -> tuple[str, ...]:
    """List the presets that need no image: the paper's, the built-in ones and the user's."""
    return PAPER, *_files(operator)


def _built_in_folder(operator: str) -> Path:
    return Path(str(resources.files("tonescope_resources"))) / "presets" / operator


def _user_folder(operator: str) -> Path:
    return config_folder() / "presets" / operator


def _files(operator: str) -> dict[str, Path]:
    return _files_in(_built_in_folder(operator)) | _files_in(_user_folder(operator))


def _files_in(folder: Path) -> dict[str, Path]:
    try:
        files = sorted(folder.glob("[!.]*.toml"), key=lambda file: file.stem.casefold())
    except OSError:
        return {}
    return {unicodedata.normalize("NFC", file.stem): file for file in files}


def _parse(path: Path) -> Preset:
    if path.stat().st_size > _LARGEST_FILE or not path.is_file():
        raise TonescopeError("it is not a small text file")
    encoded = path.read_bytes()
    wide = encoded.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A comment in a legacy code page does no harm.
    text = encoded.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise TonescopeError(f"it is not TOML ({explain(error)})") from error
    version, name, settings = content.get("format"), content.get("operator"), content.get("parameters", {})
    if type(version) is int and version > FORMAT:
        raise TonescopeError(
            f"it is in format {version}, from a newer Tonescope; version {__version__} reads format {FORMAT}"
        )
    if version != FORMAT or not isinstance(name, str) or not isinstance(settings, dict):
        raise TonescopeError(f'it needs format = {FORMAT}, operator = "NAME" and a table [parameters]')
    if stray := content.keys() - {"format", "tonescope", "operator", "quantity", "parameters"}:
        raise TonescopeError(f"{min(stray)!r} stands outside the table [parameters]")
    operator = get_operator(name)
    if not isinstance(quantity := content.get("quantity", ""), str) or (
        quantity and not operator.is_pointwise
    ):
        raise TonescopeError('quantity must be text such as "HU", and belongs to the operator linear')
    return Preset(str(path), operator.name, operator.check(settings), quantity)
