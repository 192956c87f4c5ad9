"""Open a report in headless Chromium."""

import shutil
from contextlib import contextmanager
from xml.etree import ElementTree

import pandas as pd
import pytest

MARK_COLUMNS = ["x", "y", "n", "nAbsent"]
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@contextmanager
def browse(folder, fragment="", width=1280, has_filters=False):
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
        page = browser.new_page(viewport={"width": width, "height": 800}, has_touch=width < 500)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda problem: problems.append(str(problem)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address + fragment)
        if has_filters:
            page.click("#show-filters")
        yield page
    assert (problems, set(requests)) == ([], {address})


def picture(page, canvas):
    return page.evaluate("id => document.getElementById(id).toDataURL()", canvas)


def download(page, button):
    with page.expect_download() as started:
        page.click(button)
    page.wait_for_timeout(110)  # Chromium drops the eleventh download of a second.
    return started.value.path()


def export(page):
    """Save the network as SVG, and return that file's groups of elements by their ids."""
    root = ElementTree.parse(download(page, "#export")).getroot()
    return {group.get("id"): list(group) for group in root.iter("{http://www.w3.org/2000/svg}g")}


def saved(page, table):
    return pd.read_csv(download(page, f"#save-{table}"), sep="\t", keep_default_na=False)


def listed_pairs(page, table="pairs"):
    """Save a table of pairs, and return their features' ids."""
    return set(map(tuple, saved(page, table).filter(regex=" id$").to_numpy()))


def pairs_of(rows, ends=("source", "target")):
    return set(map(tuple, rows[list(ends)].to_numpy()))


def with_feature(rows, name, ends=("source", "target")):
    return rows[(rows[list(ends)] == name).any(axis=1)]


def choose(page, table, place=0):
    page.locator(f"#{table} tbody tr").nth(place).press("Enter")


def plotted(page, panel, view):
    """Switch a panel to this view, and return each picture's caption and the marks that it draws.

    Marks are in pixels, with y upwards, and with a row for each sample.
    """
    page.evaluate(
        """() => {
          window.marks = {};
          window.plainMark ??= drawMark;
          window.plainContext ??= freshContext;
          freshContext = (canvas) => { marks[canvas.id] = []; return plainContext(canvas); };
          drawMark = (context, mark, radius) => {
            marks[context.canvas.id].push(mark);
            plainMark(context, mark, radius);
          };
        }"""
    )
    page.locator(f"#{panel} .views button", has_text=view).dispatch_event("click")
    pictures = []
    for figure in page.locator(f"#{panel} figure:visible").all():
        name = figure.locator("canvas").get_attribute("id")
        marks = pd.DataFrame(page.evaluate("id => marks[id]", name), columns=MARK_COLUMNS)
        marks = marks.loc[marks.index.repeat(marks.n)].assign(y=lambda marks: -marks.y)
        pictures.append((figure.locator("figcaption").inner_text().strip(), marks))
    return pictures


def is_in_view(page, selector):
    """Tell whether the top of an element is on the screen, and not under the bar."""
    top = page.locator(selector).first.bounding_box()["y"]
    bar = page.locator("#bar").bounding_box()
    return bar["y"] + bar["height"] - 1 <= top < page.viewport_size["height"] - 40
