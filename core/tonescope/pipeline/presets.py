"""Named settings: the paper's, the file's own, the built-in ones and the user's."""

import codecs
import os
import re
import sys
import tomllib
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from importlib import resources
from pathlib import Path

import tomli_w

from tonescope import operators
from tonescope.errors import TonescopeError, explain
from tonescope.export.files import atomic
from tonescope.image import Image
from tonescope.operators.parameters import Settings
from tonescope.operators.source import Source
from tonescope.pipeline.recipe import Recipe
from tonescope.version import __version__

PAPER = "paper"
# Of preset files. Raise it when an older release would misread a new file.
FORMAT = 1
_LARGEST_FILE = 1 << 20
_LONGEST_NAME = 60
# What Windows allows in no file name. The same holds everywhere, so that presets can be passed on.
_BAD_NAME = re.compile(r'[<>:"/\\|?*]|^\.|\.toml$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


def presets(image: Image, operator: str) -> dict[str, Settings]:
    """The presets of an operator for this image, by name; `PAPER` and damaged files are not among them."""
    found = dict(operators.operator(operator).file_presets(Source(image)))
    for name, file in _files(operator).items():
        with suppress(TonescopeError):
            found[name] = _settings(file, operator)[1]
    return found


def resolve(
    image: Image, operator: str | None, preset: str | os.PathLike[str] | None, given: Settings
) -> Recipe:
    """The recipe for what a user asked: `given` over the preset over what suits the data."""
    operator, preset, given = unfold(operator, preset, given)
    operator = operator or operators.suggest_operator(image)
    if preset == PAPER:
        return Recipe.completed(image, operator, given, paper=True)
    if preset is None:
        preset = operators.operator(operator).suggest_preset(Source(image), given)
    if not preset:
        return Recipe.completed(image, operator, given)
    known = presets(image, operator)
    if preset not in known:
        raise TonescopeError(f"{operator} has no preset {preset!r}; it has {', '.join([PAPER, *known])}")
    return Recipe.completed(image, operator, {**known[preset], **given})


def unfold(
    operator: str | None, preset: str | os.PathLike[str] | None, given: Settings
) -> tuple[str | None, str | None, Settings]:
    """The same request with a preset's file read into it, so that it holds on any machine.

    The preset is then "", which keeps a suggested one out. Names that depend on the image stay.
    """
    if preset is None or preset in ("", PAPER):
        return operator, None if preset is None else str(preset), given
    if not isinstance(preset, str | os.PathLike):
        raise TonescopeError(f"preset must be a name or a file, not {preset!r}")
    file = Path(preset)
    if isinstance(preset, str) and not preset.lower().endswith(".toml"):
        names = operators.NAMES if operator is None else [operators.operator(operator).name]
        owned = [files[preset] for name in names if preset in (files := _files(name))]
        if len(owned) == 1:
            file = owned[0]
        elif owned or not os.path.isfile(preset):  # noqa: PTH113 (Path.is_file raises on a long name)
            return operator, preset, given
    operator, settings = _settings(file, operator)
    return operator, "", {**settings, **given}


def read_preset(path: str | os.PathLike[str]) -> tuple[str, Settings]:
    """The operator and the checked settings of a preset file."""
    try:
        return _parse(Path(path))
    except (TonescopeError, OSError) as error:
        raise TonescopeError(f"Cannot read the preset {path}: {explain(error)}") from error
    except (ValueError, RecursionError) as error:
        raise TonescopeError(f"Cannot read the preset {path}: it is not TOML ({explain(error)})") from error


def write_preset(
    path: str | os.PathLike[str], recipe: Recipe, *, overwrite: bool = False, inputs: Iterable[Path] = ()
) -> None:
    """Write every parameter of `recipe` to a preset file, which is none of `inputs`."""
    content = {"format": FORMAT, "tonescope": __version__, "operator": recipe.name}
    with atomic(path, overwrite, inputs) as temporary:
        temporary.write_bytes(tomli_w.dumps({**content, "parameters": recipe.settings}).encode())


def save_preset(name: str, recipe: Recipe, *, overwrite: bool = False) -> Path:
    """Keep `recipe` among the user's presets."""
    name = unicodedata.normalize("NFC", name.strip())
    if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable() or _BAD_NAME.search(name):
        raise TonescopeError(
            f"{name!r} cannot name a preset: use up to {_LONGEST_NAME} characters that suit a file name"
        )
    if name.casefold() in (PAPER, *map(str.casefold, _files_in(_built_in_folder(recipe.name)))):
        raise TonescopeError(f"{name!r} is the name of a built-in preset")
    path = _user_folder(recipe.name) / f"{name}.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TonescopeError(f"Cannot write {path}: {explain(error)}") from error
    write_preset(path, recipe, overwrite=overwrite)
    return path


def delete_preset(name: str, operator: str) -> None:
    """Remove one of the user's presets."""
    file = _files_in(_user_folder(operator)).get(name)
    if file is None:
        raise TonescopeError(f"you have no preset {name!r} for {operator}")
    try:
        file.unlink()
    except OSError as error:
        raise TonescopeError(f"Cannot delete {file}: {explain(error)}") from error


def user_presets(operator: str) -> tuple[str, ...]:
    """The names of the user's own presets."""
    return tuple(_files_in(_user_folder(operator)))


def preset_names(operator: str) -> tuple[str, ...]:
    """The names that hold for every image."""
    return PAPER, *_files(operator)


def config_folder() -> Path:
    """Where the user's presets and settings are kept. It may not exist yet."""
    if chosen := os.environ.get("TONESCOPE_CONFIG"):
        return Path(chosen)
    # Path.home raises where the account has no home, as in some containers.
    home = Path(os.path.expanduser("~"))  # noqa: PTH111
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or home / "AppData" / "Roaming") / "Tonescope"
    if sys.platform == "darwin":
        return home / "Library" / "Application Support" / "Tonescope"
    return Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config") / "tonescope"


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


def _settings(file: Path, operator: str | None) -> tuple[str, Settings]:
    found, settings = read_preset(file)
    if operator not in (None, found):
        raise TonescopeError(f"the preset {file} is for {found}, not for {operator}")
    return found, settings


def _parse(path: Path) -> tuple[str, Settings]:
    if path.stat().st_size > _LARGEST_FILE or not path.is_file():
        raise TonescopeError("it is not a small text file")
    encoded = path.read_bytes()
    wide = encoded.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A comment in a legacy code page does no harm.
    content = tomllib.loads(encoded.decode("utf-16" if wide else "utf-8-sig", errors="replace"))
    version, name, settings = content.get("format"), content.get("operator"), content.get("parameters", {})
    if type(version) is int and version > FORMAT:
        raise TonescopeError(
            f"it is in format {version}, from a newer Tonescope; version {__version__} reads format {FORMAT}"
        )
    if version != FORMAT or not isinstance(name, str) or not isinstance(settings, dict):
        raise TonescopeError(f'it needs format = {FORMAT}, operator = "NAME" and a table [parameters]')
    if stray := content.keys() - {"format", "tonescope", "operator", "parameters"}:
        raise TonescopeError(f"{min(stray)!r} stands outside the table [parameters]")
    operator = operators.operator(name)
    return name, {key: operator.parameter(key).check(value) for key, value in settings.items()}
