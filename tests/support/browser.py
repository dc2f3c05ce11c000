"""Chromium, driven by Playwright, and a viewer for it to open."""

import shutil
import threading
from contextlib import contextmanager

from hpcinv.viewer.server import ViewerServer

_PATIENCE_MS = 180_000  # the other tests may have the processors
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def chromium_path():
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


@contextmanager
def chromium_page(width=1400, height=850):
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium_path(), args=_QUIET) as browser,
    ):
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(_PATIENCE_MS)
        yield page


@contextmanager
def serving(scene, depths=None):
    with ViewerServer(scene, 0, depths) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def drawn(page):
    """Wait until the viewer shows what its controls ask for."""
    page.wait_for_selector("body[aria-busy=false]")
