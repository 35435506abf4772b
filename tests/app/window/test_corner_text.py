"""Corner text makes way for a file's overlays."""

import numpy as np

from tests.app.window.driver import seen
from tests.core.formats.medical.dicom_files import write_dicom
from tests.core.formats.medical.overlay_files import overlay
from tonescope_app.views import captions


def test_no_text_covers_a_marker_in_a_corner(show, tmp_path, monkeypatch):
    boxes, label = {}, captions.label

    def record(painter, at, lines, *more, **options):
        box = label(painter, at, lines, *more, **options)
        boxes.update(dict.fromkeys(lines, box))
        return box

    monkeypatch.setattr(captions, "label", record)
    empty = show(write_dicom(tmp_path / "a.dcm", np.zeros((2, 2), np.int16)), "linear")
    rows, columns = empty.left.height() // 4, empty.left.width() // 4
    marks = np.zeros((rows, columns), bool)
    corners = [(row, column) for row in (3, rows - 5) for column in (4, columns - 5)]
    for row, column in corners:
        marks[row - 1 : row + 2, column - 1 : column + 2] = True
    elements = {"Modality": "CR", "PatientName": "Roe", "raw": overlay(marks)}
    user = show(write_dicom(tmp_path / "b.dcm", np.zeros(marks.shape, np.int16), **elements), "linear")
    boxes.clear()
    for pane in (user.left, user.right):
        pane._redraw()
        for row, column in corners:
            assert seen(pane, row, column).min() == 255
    assert {"Roe", "CR"} <= boxes.keys()
