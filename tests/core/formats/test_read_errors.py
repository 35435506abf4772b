"""A fault in a reader is reported as one, and is never blamed on the file."""

import imagecodecs
import numpy as np
import pytest
from pydicom import uid

from tests.core.formats.medical.dicom_files import write_slice
from tonescope.errors import InternalError, TonescopeError
from tonescope.formats import listing, read, read_in_context
from tonescope.formats.finding import find_images
from tonescope.formats.read_errors import wrap_read_errors


@pytest.fixture(params=[ZeroDivisionError, TypeError, KeyError, ValueError, IndexError])
def inject(request, monkeypatch):
    """Make a function under `tonescope.formats` fail."""

    def fail(*_, **__):
        raise request.param("injected")

    return lambda name: monkeypatch.setattr(f"tonescope.formats.{name}", fail)


@pytest.fixture
def folder(tmp_path):
    coded = [bytes(imagecodecs.jpegls_encode(np.ones((4, 5), np.uint16)))]
    for z in range(2):
        write_slice(tmp_path / str(z), 1, (0, 0, z), syntax=uid.JPEGLSLossless, coded=coded)
    return tmp_path


def assert_fault(function, *arguments):
    with pytest.raises(InternalError, match=r"fault in Tonescope.*injected") as fault:
        function(*arguments)
    assert "damaged" not in str(fault.value)


def test_in_a_single_file(tmp_path, inject):
    (tmp_path / "a").write_bytes(imagecodecs.png_encode(np.ones((2, 2), np.uint8)))
    inject("pictures.exif.upright")
    assert_fault(read, tmp_path / "a")


@pytest.mark.parametrize(
    "name", ["dataset.DatasetLocation", "frames.locate", "codecs.low_bits", "metadata.title"]
)
def test_in_a_dicom_folder(folder, inject, name):
    inject(f"medical.dicom.{name}")
    assert_fault(read, folder)
    assert_fault(read, folder / "0")
    assert_fault(read_in_context, folder / "0")


def test_in_a_preview(folder, inject):
    (series,) = listing(folder).series
    inject("medical.dicom.codecs.low_bits")
    assert_fault(series.preview)


@pytest.mark.parametrize("name", ["medical.dicom.is_dicom", "medical.dicom.frames.locate"])
def test_a_search_lists_the_files_that_meet_a_fault(folder, inject, name):
    inject(name)
    findings = find_images([folder], lambda _: False)
    assert (len(findings.images), findings.ignored) == (2, 0)
    assert_fault(read, findings.images[0].path)


def test_a_compiled_decoder_may_raise_a_built_in_exception(tmp_path):
    content = imagecodecs.tiff_encode(np.ones((2, 2), np.uint8))
    with pytest.raises(TonescopeError, match="the file is damaged"), wrap_read_errors(tmp_path):
        imagecodecs.tiff_decode(content, index=3)
