"""The viewer's page in headless Chromium."""

import contextlib
import os
import shutil
import threading

import pytest

PATIENCE = 90_000  # ms; software WebGL on a loaded machine
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--enable-unsafe-swiftshader",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-first-run",
]


def chromium():
    """Its path. A test is skipped without it, except in CI."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs Chromium: apt-get install chromium"
        )
    return path


@contextlib.contextmanager
def visit(url, width=1000, height=700):
    """Playwright's page, with the lists `requested`, of URLs, and `errors`."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=_FLAGS)
        try:
            page = browser.new_page(viewport={"width": width, "height": height})
            page.set_default_timeout(PATIENCE)
            page.requested, page.errors = [], []
            page.on("request", lambda request: page.requested.append(request.url))
            page.on("websocket", lambda socket: page.requested.append(socket.url))
            page.on("pageerror", lambda error: page.errors.append(str(error)))
            page.goto(url)
            # viser's warning that WebGL runs in software.
            page.add_style_tag(content=".mantine-Notifications-root {display: none}")
            yield page
        finally:
            browser.close()


@contextlib.contextmanager
def light_visit(url):
    """A websocket that viser takes for a page, and that throws away all it is sent."""
    import msgspec
    import viser
    from websockets.exceptions import ConnectionClosed
    from websockets.sync.client import connect

    camera = {
        "type": "ViewerCameraMessage",
        **{"wxyz": (1, 0, 0, 0), "fov": 1.0, "near": 0.1, "far": 10.0},
        **dict.fromkeys(("position", "look_at", "up_direction"), (0.0, 0.0, 1.0)),
        **dict.fromkeys(("image_height", "image_width"), 100),
    }

    def drain():
        with contextlib.suppress(ConnectionClosed):
            while True:
                socket.recv()

    protocols = [f"viser-v{viser.__version__}"]
    with connect("ws" + url.removeprefix("http"), subprotocols=protocols, max_size=None) as socket:
        socket.send(msgspec.msgpack.encode(camera))
        threading.Thread(target=drain, daemon=True).start()
        yield
