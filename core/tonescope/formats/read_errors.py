"""Tells a damaged file from a fault in a reader."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tonescope.errors import InternalError, TonescopeError, explain, wrap_error

# The packages that decode files for the readers. They raise all sorts of exceptions on damaged input.
_DECODERS = {
    *("astropy", "imagecodecs", "nibabel", "nrrd", "OpenEXR", "PIL", "pydicom", "rasterio", "tifffile"),
    *("bz2", "gzip", "h5py", "struct", "xml", "zipfile", "zlib"),
}


@contextmanager
def wrap_read_errors(path: Path) -> Iterator[None]:
    """Turn any exception into a `TonescopeError` that names the file.

    The file is called damaged only if a decoder rejected it. A reader must refuse all other bad input
    itself, since any other exception is reported as a fault of the program.
    """
    try:
        yield
    except ImportError as error:
        raise TonescopeError(f"Cannot read {path}: {explain(error)}") from error
    except Exception as error:
        if not isinstance(error, TonescopeError | OSError | MemoryError) and from_decoder(error):
            cause = f"the file is damaged or cut off ({explain(error)})"
            raise TonescopeError(f"Cannot read {path}: {cause}") from error
        raise wrap_error(error, f"Cannot read {path}") from error


@contextmanager
def refuse_decoder_errors(cause: str) -> Iterator[None]:
    """Refuse the file with `cause` if a decoder rejects it within the block. Other exceptions pass."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError) or not from_decoder(error):
            raise
        raise TonescopeError(f"{cause} ({explain(error)})") from error


def is_fault(error: Exception) -> bool:
    """True if `error` shows a fault in Tonescope, and not a bad file or a failure of the system."""
    expected = isinstance(error, TonescopeError | OSError | MemoryError) or from_decoder(error)
    return isinstance(error, InternalError) or not expected


def from_decoder(error: Exception) -> bool:
    """True if the exception's class is a decoder's, or a decoder raised it below Tonescope's last frame."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    # A frame of compiled Cython code has no module, only a file name such as "imagecodecs/_tiff.pyx".
    modules = [frame.f_globals.get("__name__", frame.f_code.co_filename) for frame in frames]
    for module in (type(error).__module__, *reversed(modules)):
        if (package := re.split(r"[./\\]", module)[0]) in (*_DECODERS, "tonescope"):
            return package in _DECODERS
    return False
