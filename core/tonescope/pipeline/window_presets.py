"""Saved windows of the linear view. Each names its quantity, and suits only the images that have it."""

from tonescope.data.image import Image
from tonescope.operators.framework.parameters import Settings


def window_preset(image: Image, width: float, level: float) -> tuple[str, Settings]:
    """Return the quantity and the settings that store a window on an image: in SUV, if it has one."""
    suv = image.details.suv
    settings = {"window": width, "level": level, "lut": "", "file_window": "", "srgb": False}
    return (_quantity(image), settings) if suv is None else (suv.name, _scaled(settings, suv.factor))


def settings_for(image: Image, quantity: str, settings: Settings) -> Settings | None:
    """Convert a preset's settings to an image's own unit. Returns None if the image lacks the quantity."""
    if (suv := image.details.suv) is not None and quantity == suv.name:
        return _scaled(settings, 1 / suv.factor)
    return settings if quantity in ("", _quantity(image)) else None


def _quantity(image: Image) -> str:
    """Name what an image's values are: their unit, or without one the kind of image, such as "MR"."""
    return image.unit or str(image.kind)


def _scaled(settings: Settings, factor: float) -> Settings:
    """Multiply the window and the level. Twelve digits keep a round number round."""
    names = settings.keys() & {"window", "level"}
    return {**settings, **{name: float(f"{settings[name] * factor:.12g}") for name in names}}
