"""The window's thick slab: what the user chose, the images that show it, and the words for it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, slab_span
from tonescope.data.slab import SLAB_MODES, Slab, thickness_unit
from tonescope.data.slab_image import SlabImage

_MEDICAL_NAMES = {"max": "MIP", "min": "MinIP", "mean": "Mean"}


class SlabChoice(NamedTuple):
    """One mode and thickness for every plane in view. Each plane's slab lies across its own axis."""

    mode: str = ""  # empty for plain slices
    thickness: float | None = None  # None until a slab has been shown; it is kept for the next one
    volume_sides: tuple[str, ...] = ()  # the panes that go back to volume mode when the slab is switched off

    def images(self, image: Image, kept: tuple[SlabImage, ...]) -> tuple[SlabImage, ...]:
        """The slabs across z, y and x, or none. They are `kept` if those fit, with all that they cache."""
        if not self.mode or self.thickness is None or image.extent[1] == 1:
            return ()
        slabs = [Slab(self.mode, self.thickness, axis, image.slab) for axis in range(3)]
        if kept and kept[0].source is image and kept[0].slab == slabs[0]:
            return kept
        return tuple(SlabImage.through(image, slab) for slab in slabs)

    @property
    def table(self) -> dict[str, Any]:
        """What a workspace adds to its view."""
        return {} if self.thickness is None else {"slab": self._asdict()}

    @classmethod
    def parse(cls, view: Mapping[str, Any]) -> "SlabChoice":
        """Read a workspace's view, which may hold no slab."""
        if "slab" not in view:
            return cls()
        mode, sides = view["slab"]["mode"], tuple(view["slab"]["volume_sides"])
        if not set(sides) <= {"left", "right"}:
            raise ValueError(f"{sides} are not sides")
        return cls(
            mode, Slab.checked("max" if mode == "" else mode, view["slab"]["thickness"]).thickness, sides
        )


def without_slab(image: Image) -> Image:
    """The image through which a slab was made, or else the image itself."""
    return without_slab(image.source) if isinstance(image, SlabImage) else image


def slab_name(image: Image) -> str:
    """Name an image's slab, as in "MIP 20 mm". It is empty if the image is none."""
    if (slab := image.slab) is None:
        return ""
    name = _MEDICAL_NAMES[slab.mode] if image.kind.medical else SLAB_MODES[slab.mode].capitalize()
    return f"{name} {slab.thickness:g} {thickness_unit(image.geometry, slab.axis)}"


def slab_text(image: Image, plane_index: PlaneIndex) -> str:
    """Name the slab, and say how many slices this plane of it holds."""
    if (span := slab_span(image, plane_index)) is None:
        return slab_name(image)
    held = "this slice only" if span.planes == 1 else f"{'cut to ' * span.cut}{span.planes} slices"
    return f"{slab_name(image)}, {held}"


def with_slab_name(text: str, image: Image) -> str:
    """Add the name of the image's slab, if it has one, to the words for a value."""
    return f"{text}, {slab_name(image)}" if image.slab else text
