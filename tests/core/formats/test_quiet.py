"""Silencing a decoder costs other threads none of their output."""

import os
import subprocess
import sys
import threading

import numpy as np
import OpenEXR

from tonescope.formats.quiet import no_native_output, no_warnings


def test_only_the_marked_lines_are_dropped(capfd):
    def other():
        with no_warnings():
            print("result")
            os.write(2, b"trouble\n")

    with no_native_output("decoder"):
        print("decoder: warning")
        os.write(2, b"decoder: error\n")
        thread = threading.Thread(target=other)
        thread.start()
        thread.join(60)
        assert not thread.is_alive()
    assert [text.split() for text in capfd.readouterr()] == [["result"], ["trouble"]]


def test_a_program_without_standard_error_reads_exr(tmp_path):
    OpenEXR.File({}, {"Y": np.ones((4, 5), np.float32)}).write(str(tmp_path / "a.exr"))
    code = "import os, sys, tonescope; os.close(2); sys.stderr = sys.__stderr__ = None; "
    code += "print(tonescope.read('a.exr').shape)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip() == "(4, 5)"
