import dataclasses
import gc
import threading

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QMainWindow

import tonescope_app
from tests.app.window.driver import Driver
from tonescope import samples


@pytest.fixture
def show(qtbot):
    """Opens windows, and afterwards fails the test if one leaves a thread or a widget behind."""
    windows = []

    def opened(source=None, operator=None, **parameters):
        window = tonescope_app.view(source, operator, block=False, **parameters)
        windows.append(window)
        window.resize(1280, 720)
        window.activateWindow()
        qtbot.waitActive(window)
        return Driver(window).settle()

    yield opened
    for window in windows:
        assert window.shut_down(60)
        window.close()
        window.deleteLater()
    QApplication.processEvents()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert not [thread for thread in threading.enumerate() if thread.name == "tonescope-job"]
    if QApplication.allWidgets():
        gc.collect()
    assert not [widget for widget in QApplication.allWidgets() if isinstance(widget.window(), QMainWindow)]


@pytest.fixture
def answer(monkeypatch):
    """Sets the path that the next file dialog returns."""

    def choose(path):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        return path

    return choose


@pytest.fixture(scope="session")
def radiograph():
    return samples.radiograph((220, 200))


@pytest.fixture(scope="session")
def ct():
    image = samples.ct((20, 96, 96))
    return dataclasses.replace(image, details=dataclasses.replace(image.details, first_slice=10))


@pytest.fixture(scope="session")
def survey():
    return samples.survey((125, 150))


@pytest.fixture(scope="session")
def scene():
    return samples.scene((100, 150))
