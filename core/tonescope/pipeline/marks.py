"""The marks that an operator puts on its own output."""

from tonescope.data.arrays import Floats, Pixels
from tonescope.operators.framework.operator import Overlay
from tonescope.operators.framework.source import Plane
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import output, settings_for


def overlay_marks(overlay: Overlay, plane: Plane, recipe: Recipe, values: Floats) -> Pixels:
    """Find the marks of a plane's output. In volume mode the overlay also sees the planes on either side."""
    image, index, beside = plane.source.image, plane.plane_index, []
    if recipe.uses_volume(image):
        for number in (index.slice - 1, index.slice + 1):
            if 0 <= number < image.extent[1 + index.axis]:
                other = Plane(plane.source, index._replace(slice=number), plane.region)
                beside.append((other, output(other, recipe)))
    return overlay.find(plane, settings_for(plane, recipe), values, beside)
