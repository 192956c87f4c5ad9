"""Open a report in headless Chromium."""

import shutil
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@contextmanager
def browse(folder, fragment="", width=1280):
    """Open the report. Fail if it logs anything, opens a dialog or asks for another file."""
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not program:
        pytest.skip("Chromium is not installed")
    address, problems, requests = (folder / "report.html").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": 800})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda problem: problems.append(str(problem)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address + fragment)
        yield page
    assert (problems, requests) == ([], [address])


def picture(page, canvas):
    return page.evaluate("id => document.getElementById(id).toDataURL()", canvas)


def download(page, button):
    with page.expect_download() as started:
        page.click(button)
    return started.value.path()


def export(page):
    """Save the network as SVG, and return that file's groups of elements by their ids."""
    root = ElementTree.parse(download(page, "#export")).getroot()
    return {group.get("id"): list(group) for group in root.iter("{http://www.w3.org/2000/svg}g")}
