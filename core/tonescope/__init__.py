"""Range compression for images and volumes. `__all__` is the whole public interface."""

from tonescope.api import apply, scale_sequence, slab, write
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats import read
from tonescope.result import Result
from tonescope.version import __version__

__all__ = [
    "Image",
    "Result",
    "TonescopeError",
    "__version__",
    "apply",
    "read",
    "scale_sequence",
    "slab",
    "write",
]
