"""Takes the docs' screenshots, of the generated samples."""

import os
import tempfile

import PIL.Image
from PySide6.QtTest import QTest

from tests.docs.markers import ROOT


def viewer(user):
    user.draw("profile", (215, 20), (185, 365))


def radiology(user):
    user.command("three planes").draw("ellipse", (150, 190), (180, 220)).command("crosshair")


def geophysics(user):
    user.choose("colour_map", "Rainbow").click("flag:shade")


def research(user):
    user.command("wipe").command("panel sweep").choose("sweep:across", "Operators")


# Each function sets up the screenshot of its name, on that sample.
SCENES = {viewer: "ct", radiology: "ct", geophysics: "survey", research: "scene"}


def take_screenshots():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    import tonescope_app
    from tests.app.window.driver import Driver, pixels

    for scene, sample in SCENES.items():
        with tempfile.TemporaryDirectory() as settings:
            os.environ["TONESCOPE_CONFIG"] = settings
            window = tonescope_app.view(block=False)
            window.resize(1440, 860)
            window.backend.loader.open_sample(sample)
            user = Driver(window).settle()
            scene(user)
            user.backend.session.update(cursor=None)
            while user.settle().shows("work"):  # The status bar polls, and so lags behind.
                QTest.qWait(50)
            picture = PIL.Image.fromarray(pixels(window).astype("uint8"))
            picture.save(ROOT / "docs" / "images" / f"{scene.__name__}.webp", quality=88, method=6)
            window.close()
