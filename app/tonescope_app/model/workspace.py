"""Workspaces: each image's source, settings, view and annotations, in one TOML file."""

import dataclasses
import json
import math
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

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
from tonescope_app.model.actions import default_tool
from tonescope_app.model.comparison import ROWS, Anchor, Comparison, ViewLink
from tonescope_app.model.fusion import Fusion
from tonescope_app.model.linking import links_by_world
from tonescope_app.model.opening import first_state, load_sample
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.same_settings import share_settings, why_not_shared
from tonescope_app.model.slab import SlabChoice
from tonescope_app.model.state import (
    MOST_BLEND_STEPS,
    SIDES,
    ZOOM_LIMITS,
    Blend,
    Camera,
    Mode,
    State,
    limited_zoom,
)
from tonescope_app.model.workspace_tools import parse_tool_tables, tool_tables
from tonescope_app.model.workspace_values import check_range, parse_index, parse_point

# Raise it only if an older release would show a new file wrongly. A new key that it may ignore needs no new
# format, but must be read with a default that gives older files their old behaviour.
FORMAT = 2  # Format 1 has no slab, second image, angle or calibration, and is read as it is.
SUFFIX = ".tonescope"
_KIND = "tonescope workspace"
_ESCAPED = "_escaped"

# Where the user says that sources are now, by their stored paths. None leaves a second image out.
Moved: TypeAlias = Mapping[Path, Path | None]


class MissingSourceError(TonescopeError):
    """The workspace is valid, but one of its images is no longer where it was."""

    def __init__(self, workspace: Path, source: Path, is_folder: bool, moved: Moved, is_second: bool) -> None:
        which = "its second image" if is_second else "its source"
        super().__init__(f"Cannot open {workspace}: {which} {source} is missing")
        self.workspace, self.source, self.is_folder = workspace, source, is_folder
        self.moved, self.is_second = moved, is_second


def is_workspace(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return path.suffix.lower() == SUFFIX or f'"{_KIND}"'.encode() in file.read(256)
    except OSError:
        return False


def save(shown: State | Comparison, path: Path, *, overwrite: bool) -> None:
    comparison = Comparison((shown,)) if isinstance(shown, State) else shown
    first, *others = (_state_table(state, path) for state in comparison.states)
    document = {"kind": _KIND, "format": FORMAT, "tonescope": __version__, **first}
    if others:
        document |= {"second": others[0], "compare": _comparison_table(comparison)}
    with atomic(path, overwrite, comparison.inputs) as temporary:
        temporary.write_text(tomli_w.dumps(document), "utf-8")


def load(path: Path) -> State:
    """Reopen a workspace, and return the state of its first image."""
    return load_rows(path).states[0]


def load_rows(path: Path, moved: Moved | None = None) -> Comparison:
    """Reopen a workspace. It reads the data: call it from a worker."""
    find = partial(_find_source, workspace=path, moved=moved or {})
    try:
        with _wrap_damage():
            document = _read_document(path)
            key = next((key for key in ("second", "overlay") if key in document), None)
            read = find(document["source"], is_second=False)
            read_second = None if key is None else find(document[key]["source"], is_second=True)
        assert read is not None
        first = _load_state(document, read)
        if read_second is None:
            return Comparison((first,))
        if key == "overlay":
            fusion = Fusion.of(first.image, _load_image(document[key], read_second)[0])
            with _wrap_damage():
                return Comparison((dataclasses.replace(first, fusion=fusion.restored(document[key])),))
        states = first, _load_state(document["second"], read_second)
        with _wrap_damage():
            return _checked(_parse_comparison(document["compare"], states))
    except MissingSourceError:
        raise
    except Exception as error:
        raise wrap_error(error, f"Cannot open {path}") from error


def _state_table(state: State, path: Path) -> dict[str, Any]:
    table: dict[str, Any] = {
        "source": _source_table(state.image, path),
        **{str(side): _pane_table(state.panes[side]) for side in SIDES},
        "view": {
            "mode": state.mode.value,
            "wipe": state.wipe,
            "frame": state.frame,
            "axis": state.axis,
            "index": state.index,
            "cameras": [_camera_table(camera) for camera in state.cameras],
            **({} if state.magnification is None else {"magnification": state.magnification}),
            "turns": [orientation._asdict() for orientation in state.orientations],
            "blend": state.blend._asdict(),
            **state.slab.table,
        },
        **tool_tables(state),
    }
    if state.fusion is not None:
        table["overlay"] = state.fusion.settings | {"source": _source_table(state.fusion.image, path)}
    return table


def _load_state(document: dict[str, Any], read: Callable[[], Image]) -> State:
    with _wrap_damage():
        panes = [_parse_pane(document[side]) for side in SIDES]
    image, rearranged = _load_image(document, read)
    if "readers" not in document["source"]:
        panes = [(migration.in_mapped_unit(request, image), style) for request, style in panes]
    left, right = (PaneSettings.resolved(image, request, style) for request, style in panes)
    if rearranged:
        return dataclasses.replace(first_state(image), left=left, right=right)
    with _wrap_damage():
        return _parse_state(document, image, left, right)


def _load_image(document: dict[str, Any], read: Callable[[], Image]) -> tuple[Image, bool]:
    """Read a source. Also returns whether today's reader arranges it otherwise than when it was saved."""
    with _wrap_damage():
        table, shape = document["source"], tuple(document["source"]["shape"])
        nodata = parse_nodata(str(table.get("nodata", "none")))
    image = read()
    rearranged = image.shape != shape
    if rearranged and ("readers" in table or not migration.may_be_rearranged(image, shape)):
        raise TonescopeError(f"it was saved for an image of shape {shape}, not {image.shape}")
    if "nodata" in table:
        image = image.with_nodata(nodata)
    return migration.with_shape_note(image, shape) if rearranged else image, rearranged


def _checked(comparison: Comparison) -> Comparison:
    """Drop a link or a switch that no longer suits the images, since their files may have changed."""
    images = [state.image for state in comparison.states]
    if comparison.link == ViewLink() and not links_by_world(*images):
        comparison = dataclasses.replace(comparison, link=None)
    if why_not_shared(*images):
        return dataclasses.replace(comparison, same_settings=False)
    return share_settings(comparison, comparison.active) if comparison.same_settings else comparison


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


def _camera_table(camera: Camera) -> dict[str, Any]:
    """A linked row takes the other's scale, which may be a zoom beyond its own limits."""
    return camera._replace(zoom=limited_zoom(camera.zoom))._asdict()


def _comparison_table(comparison: Comparison) -> dict[str, Any]:
    anchors = () if comparison.link is None else comparison.link.anchors
    return {
        "active": comparison.active,
        "linked": comparison.link is not None,
        "same_settings": comparison.same_settings,
        "anchors": [anchor._asdict() | {"orientation": anchor.orientation._asdict()} for anchor in anchors],
    }


def _find_source(
    table: dict[str, Any], workspace: Path, moved: Moved, is_second: bool
) -> Callable[[], Image] | None:
    """Find one of the workspace's images, and return the function that reads it, or None to leave it out."""
    table = _unescape_names(table)
    if "sample" in table:
        return partial(load_sample, str(table["sample"]))
    stored, folder = Path(table["path"]), workspace.resolve().parent
    # A share that only the file names is never visited; the user can still choose it when asked.
    places = (folder / table.get("relative_path", stored), stored)
    safe = [place for place in places if place.anchor == folder.anchor or not _is_share(place)]
    source = moved.get(stored) or next((place for place in safe if place.exists()), None)
    if source is None and is_second and stored in moved:
        return None
    if source is None:
        raise MissingSourceError(workspace, stored, bool(table["folder"]), moved, is_second)
    return partial(formats.read, source, str(table["series"]) if "series" in table else None)


def _is_share(path: Path) -> bool:
    return path.drive.startswith(("\\\\", "//"))


def _parse_pane(table: dict[str, Any]) -> tuple[OperatorRequest, Style]:
    return OperatorRequest(table["operator"], None, dict(table["parameters"])), Style(**table["style"])


def _parse_state(document: dict[str, Any], image: Image, left: PaneSettings, right: PaneSettings) -> State:
    view, volume = document["view"], image.extent[1] > 1
    cameras, turns = ([view[key][axis] for axis in range(3)] for key in ("cameras", "turns"))
    one_scale = volume and view["mode"] == Mode.PLANES and "magnification" in view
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
        magnification=check_range(view["magnification"], 1e-6, 1e6) if one_scale else None,
        orientations=tuple(map(_parse_orientation, turns)),
        blend=_parse_blend(view["blend"]),
        slab=SlabChoice.parse(view),
        **parse_tool_tables(document, image),
    )
    return dataclasses.replace(state, tool=default_tool(state))


def _parse_orientation(table: dict[str, Any]) -> Orientation:
    return Orientation(int(table["quarters"]), bool(table["mirrored"]))


def _parse_comparison(table: dict[str, Any], states: tuple[State, ...]) -> Comparison:
    pairs = zip(table["anchors"], states, strict=True) if table["anchors"] else ()
    link = ViewLink(tuple(_parse_anchor(anchor, state) for anchor, state in pairs))
    active = parse_index(table["active"], len(ROWS))
    return Comparison(states, active, link if table["linked"] else None, bool(table["same_settings"]))


def _parse_anchor(table: dict[str, Any], state: State) -> Anchor:
    z, y, x = (check_range(value, -1e12, 1e12) for value in table["voxel"])
    axis = parse_index(table["axis"], 3 if state.is_volume else 1)
    frame = parse_index(table["frame"], state.image.extent[0])
    scale = check_range(table["scale"], 1e-30, 1e30)
    return Anchor(axis, _parse_orientation(table["orientation"]), (z, y, x), frame, scale)


def _parse_blend(table: dict[str, Any]) -> Blend:
    shortest = check_range(table["shortest"], 1, 1e9)
    longest = check_range(table["longest"], shortest * 1.001, math.inf)
    return Blend(longest, shortest, int(check_range(table["steps"], 2, MOST_BLEND_STEPS)))
