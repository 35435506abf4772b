import contextlib
import socket
import threading

import pytest


@pytest.fixture
def listener(monkeypatch):
    """The address of a server of the test's own, and the list of its callers."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    callers, done = [], threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.02)

        def serve():
            while not done.is_set():
                with contextlib.suppress(TimeoutError):
                    connection, caller = server.accept()
                    callers.append(caller)
                    connection.close()

        thread = threading.Thread(target=serve)
        thread.start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a.tif", callers
        done.set()
        thread.join()
