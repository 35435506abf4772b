"""Workspaces: the source, both sides' settings, the view and the annotations, in one TOML file."""

import dataclasses
import json
import math
import os
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from tonescope import formats
from tonescope.data.image import Image
from tonescope.data.layout import Orientation
from tonescope.data.nodata import parse_nodata
from tonescope.display.style import Style
from tonescope.errors import PARSE_ERRORS, TonescopeError, explain, wrap_error
from tonescope.pipeline.settings import OperatorRequest
from tonescope.runtime.files import atomic
from tonescope.runtime.names import is_text, readable
from tonescope.version import __version__
from tonescope_app.model import migration
from tonescope_app.model.actions import ZOOM_LIMITS, default_tool
from tonescope_app.model.opening import first_state, load_sample
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import MOST_BLEND_STEPS, SIDES, Blend, Camera, Mode, State
from tonescope_app.model.workspace_tools import parse_tool_tables, tool_tables
from tonescope_app.model.workspace_values import check_range, parse_index, parse_point

# Raise it only if an older release would show a new file wrongly. A new key that it may ignore needs no new
# format, but must be read with a default that gives older files their old behaviour.
FORMAT = 1
SUFFIX = ".tonescope"
_KIND = "tonescope workspace"
_ESCAPED = "_escaped"


class MissingSourceError(TonescopeError):
    """The workspace is valid, but its image is no longer where it was."""

    def __init__(self, workspace: Path, source: Path, is_folder: bool) -> None:
        super().__init__(f"Cannot open {workspace}: its source {source} is missing")
        self.workspace, self.source, self.is_folder = workspace, source, is_folder


def is_workspace(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return path.suffix.lower() == SUFFIX or f'"{_KIND}"'.encode() in file.read(256)
    except OSError:
        return False


def save(state: State, path: Path, *, overwrite: bool) -> None:
    document: dict[str, Any] = {
        "kind": _KIND,
        "format": FORMAT,
        "tonescope": __version__,
        "source": _source_table(state.image, path),
        **{str(side): _pane_table(state.panes[side]) for side in SIDES},
        "view": {
            "mode": state.mode.value,
            "wipe": state.wipe,
            "frame": state.frame,
            "axis": state.axis,
            "index": state.index,
            "cameras": [camera._asdict() for camera in state.cameras],
            "turns": [orientation._asdict() for orientation in state.orientations],
            "blend": state.blend._asdict(),
        },
        **tool_tables(state),
    }
    with atomic(path, overwrite, state.image.details.files) as temporary:
        temporary.write_text(tomli_w.dumps(document), "utf-8")


def load(path: Path, source: Path | None = None) -> State:
    """Reopen a workspace, on `source` if its own has moved. It reads the data: call it from a worker."""
    try:
        with _wrap_damage():
            document = _read_document(path)
            table, shape = _unescape_names(document["source"]), tuple(document["source"]["shape"])
            read = _find_source(table, path, source)
            nodata = parse_nodata(str(table.get("nodata", "none")))
            panes = [_parse_pane(document[side]) for side in SIDES]
        image = read()
        if "readers" not in table:
            panes = [(migration.in_mapped_unit(request, image), style) for request, style in panes]
        rearranged = image.shape != shape
        if rearranged and ("readers" in table or not migration.may_be_rearranged(image, shape)):
            raise TonescopeError(f"it was saved for an image of shape {shape}, not {image.shape}")
        if "nodata" in table:
            image = image.with_nodata(nodata)
        if rearranged:
            image = migration.with_shape_note(image, shape)
        left, right = (PaneSettings.resolved(image, request, style) for request, style in panes)
        if rearranged:
            return dataclasses.replace(first_state(image), left=left, right=right)
        with _wrap_damage():
            return _parse_state(document, image, left, right)
    except MissingSourceError:
        raise
    except Exception as error:
        raise wrap_error(error, f"Cannot open {path}") from error


@contextmanager
def _wrap_damage() -> Iterator[None]:
    """Blame the file for a missing key or a wrong type. Only code that parses it may run in this block."""
    try:
        yield
    except PARSE_ERRORS as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else explain(error)
        raise TonescopeError(f"the workspace is damaged ({cause})") from error


def _read_document(path: Path) -> dict[str, Any]:
    document = tomllib.loads(path.read_text("utf-8-sig"))
    if document.get("kind") != _KIND:
        raise TonescopeError("it is not a workspace")
    if document["format"] > FORMAT:
        raise TonescopeError(
            f"it has format {document['format']}, from Tonescope {document.get('tonescope', '?')}; "
            f"this is Tonescope {__version__}, which reads formats up to {FORMAT}"
        )
    return document


def _source_table(image: Image, workspace: Path) -> dict[str, Any]:
    details = image.details
    table: dict[str, Any] = {"shape": image.shape, "readers": migration.READERS}
    if image.nodata_chosen:
        table["nodata"] = "none" if image.nodata_setting is None else image.nodata_setting
    if details.format == "sample":
        return table | {"sample": details.series}
    if details.path is None:
        raise TonescopeError("A workspace needs a source file, and this image came from an array")
    table |= {"path": str(details.path), "folder": details.path.is_dir()}
    if details.path.anchor == workspace.resolve().anchor:  # Another drive has no relative path.
        table["relative_path"] = Path(os.path.relpath(details.path, workspace.resolve().parent)).as_posix()
    return _escape_names(table if details.series is None else table | {"series": details.series})


def _escape_names(table: dict[str, Any]) -> dict[str, Any]:
    """TOML holds only text, so give each name that is none a second key, with the exact name as JSON."""
    names = {key: name for key, name in table.items() if isinstance(name, str) and not is_text(name)}
    exact = {key + _ESCAPED: json.dumps(name) for key, name in names.items()}
    return table | {key: readable(name) for key, name in names.items()} | exact


def _unescape_names(table: dict[str, Any]) -> dict[str, Any]:
    return table | {key: json.loads(table[key + _ESCAPED]) for key in table if key + _ESCAPED in table}


def _pane_table(pane: PaneSettings) -> dict[str, Any]:
    recipe = pane.recipe
    return {"operator": recipe.name, "parameters": recipe.settings, "style": dataclasses.asdict(pane.style)}


def _find_source(table: dict[str, Any], workspace: Path, source: Path | None) -> Callable[[], Image]:
    """Find the workspace's image, and return the function that reads it."""
    if "sample" in table:
        return partial(load_sample, str(table["sample"]))
    stored, folder = Path(table["path"]), workspace.resolve().parent
    # A share that only the file names is never visited; the user can still choose it when asked.
    places = (folder / table.get("relative_path", stored), stored)
    safe = [place for place in places if place.anchor == folder.anchor or not _is_share(place)]
    source = source or next((place for place in safe if place.exists()), None)
    if source is None:
        raise MissingSourceError(workspace, stored, bool(table["folder"]))
    return partial(formats.read, source, str(table["series"]) if "series" in table else None)


def _is_share(path: Path) -> bool:
    return path.drive.startswith(("\\\\", "//"))


def _parse_pane(table: dict[str, Any]) -> tuple[OperatorRequest, Style]:
    return OperatorRequest(table["operator"], None, dict(table["parameters"])), Style(**table["style"])


def _parse_state(document: dict[str, Any], image: Image, left: PaneSettings, right: PaneSettings) -> State:
    view, volume = document["view"], image.extent[1] > 1
    cameras, turns = ([view[key][axis] for axis in range(3)] for key in ("cameras", "turns"))
    state = State(
        image=image,
        left=left,
        right=right,
        mode=Mode(view["mode"]) if volume or view["mode"] != Mode.PLANES else Mode.SIDE_BY_SIDE,
        wipe=check_range(view["wipe"], 0, 1),
        frame=parse_index(view["frame"], image.extent[0]),
        axis=parse_index(view["axis"], 3 if volume else 1),
        index=tuple(parse_index(i, n) for i, n in zip(view["index"], image.extent[1:], strict=True)),
        cameras=tuple(
            Camera(check_range(c["zoom"], *ZOOM_LIMITS), parse_point(c["centre"])) for c in cameras
        ),
        orientations=tuple(Orientation(int(turn["quarters"]), bool(turn["mirrored"])) for turn in turns),
        blend=_parse_blend(view["blend"]),
        **parse_tool_tables(document, image),
    )
    return dataclasses.replace(state, tool=default_tool(state))


def _parse_blend(table: dict[str, Any]) -> Blend:
    shortest = check_range(table["shortest"], 1, 1e9)
    longest = check_range(table["longest"], shortest * 1.001, math.inf)
    return Blend(longest, shortest, int(check_range(table["steps"], 2, MOST_BLEND_STEPS)))
