"""A program that opens a window, and prints the time of day at each of its first paints.

Its arguments are "bare", or "viewer" and perhaps a path. It imports no more than that window needs.
"""

import os
import sys
import time


def main(kind, path=None):
    if kind == "bare":
        import pyqtgraph as pg

        pg.mkQApp()
        window = pg.GraphicsLayoutWidget()
        window.addViewBox().addItem(pg.ImageItem())
        window.resize(1600, 900)
        window.show()
        awaited = {"shown": (window.viewport(), lambda: True)}
    else:
        import tonescope_app.cli  # The command pays for this import too.

        window = tonescope_app.view(path, block=False)
        window.backend.runner.failure.connect(_fail)
        awaited = {"shown": (window, lambda: True)}
        if path is not None:
            awaited |= {"linear": _picture(window, "linear"), "processed": _picture(window, "compressed")}

    from PySide6.QtCore import QCoreApplication, QEvent, QObject, QTimer

    def tell(name):
        print(name, time.time(), flush=True)
        untold.remove(name)
        if not untold:
            os._exit(0)  # Whatever still compiles need not end.

    class Watcher(QObject):
        def eventFilter(self, painted, event):
            if event.type() == QEvent.Type.Paint:
                for name, (widget, ready) in list(awaited.items()):
                    if widget is painted and ready():
                        del awaited[name]
                        QTimer.singleShot(0, lambda name=name: tell(name))
            return False

    watcher, untold = Watcher(), set(awaited)
    for widget, _ in awaited.values():
        widget.installEventFilter(watcher)
    QCoreApplication.exec()


def _picture(window, name):
    from tonescope_app.views.pane import ImagePane

    pane = window.findChild(ImagePane, f"pane:{name}")
    return pane, lambda: window.backend.renders.of(pane.side, pane.axis).frame is not None


def _fail(message):
    print(message, file=sys.stderr, flush=True)
    os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
