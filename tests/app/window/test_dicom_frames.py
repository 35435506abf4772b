"""What the window says of a DICOM image's frames and lengths."""

import numpy as np
from PySide6.QtWidgets import QLabel

from tests.core.formats.medical.dicom_files import write_dicom, write_slice
from tonescope.formats import read
from tonescope_app.model.formatting import length_caveat


def test_named_frames_are_shown_and_played(show, qtbot, tmp_path):
    for echo in (10, 100):
        write_slice(tmp_path / "mr" / str(echo), echo, (0, 0, 0), Modality="MR", EchoTime=echo)
    user = show(read(tmp_path / "mr"), "linear")
    bar = user["slider:frame"].parent()

    def labels():
        return [label.text() for label in bar.findChildren(QLabel)]

    assert labels() == ["Frame", "TE 10 ms"]
    user["play:frames"].click()
    qtbot.waitUntil(lambda: labels() == ["Frame", "TE 100 ms"])


def test_a_length_says_what_it_rests_on(tmp_path):
    def caveat(**elements):
        return length_caveat(read(write_dicom(tmp_path / "a", np.ones((2, 2), np.uint8), **elements)))

    assert caveat() == caveat(PixelSpacing=[1, 1]) == ""
    assert caveat(ImagerPixelSpacing=[1, 1]) == " at detector"
    magnified = caveat(ImagerPixelSpacing=[1, 1], EstimatedRadiographicMagnificationFactor=1.8)
    assert magnified == " corrected for magnification 1.8"
