"""A real Chromium, and pages that may ask nothing of any other origin."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextlib.contextmanager
def launched():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)


def opened(browser, service, path, width):
    """`faults` lists its uncaught errors and foreign requests, and `logged` the errors on its console."""
    page, origin = browser.new_page(viewport={"width": width, "height": 800}), str(service.base_url)
    page.faults, page.logged = [], []
    page.route(
        lambda url: not url.startswith((origin, f"blob:{origin}")),
        lambda route: (page.faults.append(route.request.url), route.abort()),
    )
    page.on("pageerror", lambda error: page.faults.append(error))
    page.on("console", lambda message: message.type == "error" and page.logged.append(message.text))
    page.goto(origin + path)
    return page
