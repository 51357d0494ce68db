"""A real Chromium, and pages that may ask nothing of any other origin."""

import contextlib
import re
import shutil

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_UNSEEN = "WebUIOmniboxPopup,WebUIOmniboxAimPopup"
"""The address bar's menus. Even a headless window loads them, which doubles the cost of a new page."""


@contextlib.contextmanager
def launched():
    with sync_playwright() as playwright:

        def launch(*flags):
            return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[*_QUIET, *flags])

        # A second --disable-features replaces Playwright's own, so a first browser is asked what that holds.
        with contextlib.closing(launch()) as first:
            command = first.new_browser_cdp_session().send("SystemInfo.getInfo")["commandLine"]
        disabled = re.findall(r"--disable-features=([^\s\"']+)", command)
        yield launch(f"--disable-features={','.join([*disabled, _UNSEEN])}")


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
