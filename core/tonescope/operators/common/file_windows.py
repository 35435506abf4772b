"""Lets the linear view follow the windows that a file states for each of its images.

The view follows while `file_window` names a window, and `window`, `level` and `lut` are what the file states
for it on any one image. Other values are the user's own, and hold for every image.
"""

from tonescope.data.image import Image, VoiWindow
from tonescope.data.planes import PlaneIndex, stored_number
from tonescope.operators.framework.parameters import Settings


def stated_settings(window: VoiWindow) -> Settings:
    """Return the linear view's `window`, `level` and `lut` for a window, as its file states them."""
    width, level = window.stated or (window.width, window.level)
    return {"window": width, "level": level, "lut": "" if window.lut is None else window.name}


def followed_window(image: Image, settings: Settings, plane_index: PlaneIndex) -> VoiWindow | None:
    """Return the file's window for a plane, or None if the settings do not follow the file.

    A plane across the slices takes one window for all of them: that in `settings` if it is one of its
    frame's, and otherwise that of the frame's middle slice.
    """
    if not (name := settings.get("file_window")) or settings["srgb"] or not image.windows:
        return None
    values = settings["window"], settings["level"], settings["lut"]
    by_frame = image.cached(("file windows", name), lambda: _index_by_values(image, name))
    if not any(values in windows for windows in by_frame):
        return None
    if plane_index.axis:
        middle = PlaneIndex(plane_index.frame, 0, image.extent[1] // 2)
        return by_frame[plane_index.frame].get(values) or _window_of(image, name, middle)
    return _window_of(image, name, plane_index)


def has_dim_images(image: Image, value: float) -> bool:
    """True if a tenth of the stored slices have a window that is white at less than half of `value`.

    What lies below `value` is then no background, but the subject of a late echo or of a weaker acquisition.
    """
    windows = [plane.windows[0] for plane in image.plane_details if plane.windows]
    return 10 * sum(0 < w.level + w.width / 2 < value / 2 for w in windows) > len(windows)


def _window_of(image: Image, name: str, plane_index: PlaneIndex) -> VoiWindow:
    """Return a stored slice's window of this name, or its first if it has no such window."""
    own = image.plane_details
    windows = own[stored_number(image, plane_index)].windows if own else image.windows
    return next((window for window in windows if window.name == name), windows[0])


def _index_by_values(image: Image, name: str) -> list[dict[tuple[object, ...], VoiWindow]]:
    """For each frame, map the values of `stated_settings` to the windows of its slices."""
    frames, slices, _, _ = image.extent
    by_frame = ([_window_of(image, name, PlaneIndex(t, 0, z)) for z in range(slices)] for t in range(frames))
    return [{tuple(stated_settings(window).values()): window for window in each} for each in by_frame]
