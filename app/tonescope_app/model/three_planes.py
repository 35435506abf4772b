"""Keeps the cameras of three planes at one scale, fitted to the subject.

`State.magnification` is that scale, as a multiple of the one at which the subject fits. A camera's zoom
depends on the size of its pane too, so the view that lays out the panes sets it with `cameras_at`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.subject import subject_box
from tonescope_app.model.state import ZOOM_LIMITS, Camera, Mode, State, limited_zoom
from tonescope_app.model.viewport import Viewport


def subject_size(state: State, axis: int) -> Array:
    """The subject's width and height in the planes across `axis`, in view coordinates."""
    return np.ptp(subject_box(state.image, axis, state.orientations[axis]), axis=0)


def fitted(state: State) -> dict[str, Any]:
    """Return the changes that fit the view: to the subject in three planes, and else to the whole plane."""
    if state.mode is not Mode.PLANES:
        return {"cameras": (Camera(),) * 3, "magnification": None}
    middles = (subject_box(state.image, axis, state.orientations[axis]).mean(axis=0) for axis in range(3))
    cameras = (
        camera._replace(centre=tuple(at.tolist())) for camera, at in zip(state.cameras, middles, strict=True)
    )
    return {"cameras": tuple(cameras), "magnification": 1.0}


def after_mode_change(before: State, after: State) -> dict[str, Any]:
    """Fit on entering three planes. On leaving, show the whole plane unless the user has zoomed in."""
    if (before.mode is Mode.PLANES) == (after.mode is Mode.PLANES):
        return {}
    if after.mode is Mode.PLANES:
        return fitted(after)
    if before.magnification is None:
        return {}
    if before.magnification < 1.001:
        return fitted(after)
    cameras = []
    for axis, camera in enumerate(before.cameras):
        filling = float((before.layout(axis).size / subject_size(before, axis)).min())
        cameras.append(camera._replace(zoom=limited_zoom(before.magnification * filling)))
    return {"cameras": tuple(cameras), "magnification": None}


def with_camera(state: State, axis: int, camera: Camera) -> dict[str, Any]:
    """Return the changes that give one plane a camera. Planes at one scale follow, about the crosshair."""
    cameras, factor = list(state.cameras), camera.zoom / state.cameras[axis].zoom
    if state.magnification is None or factor == 1:
        cameras[axis] = camera
        return {"cameras": tuple(cameras)}
    if not all(ZOOM_LIMITS[0] <= other.zoom * factor <= ZOOM_LIMITS[1] for other in cameras):
        least, most = (extreme(other.zoom for other in cameras) for extreme in (min, max))
        factor = min(max(factor, ZOOM_LIMITS[0] / least), ZOOM_LIMITS[1] / most)
        camera = state.cameras[axis]
    for other, (zoom, centre) in enumerate(state.cameras):
        crosshair = state.layout(other).to_view(np.delete(state.index, other))
        x, y = camera.centre if other == axis else (crosshair + (centre - crosshair) / factor).tolist()
        cameras[other] = Camera(limited_zoom(zoom * factor), (x, y))
    return {"cameras": tuple(cameras), "magnification": state.magnification * factor}


def cameras_at(state: State, scale: float, panes: Mapping[int, tuple[int, int]]) -> tuple[Camera, ...]:
    """Give each plane `scale` pixels for a unit of length, in a pane of the width and height for its axis."""
    return tuple(
        camera._replace(zoom=limited_zoom(scale / Viewport(state.layout(axis), Camera(), *panes[axis]).scale))
        for axis, camera in enumerate(state.cameras)
    )
