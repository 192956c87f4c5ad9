"""report.html, driven in headless Chromium."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from helpers import HOSTILE_NAMES, config_for, related_frame, write_table

from fes_pipeline import run
from fes_pipeline.views.report import page as report

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture
def browse():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not program:
        pytest.skip("Chromium is not installed")

    @contextmanager
    def browse(folder):
        address, problems, requests = (folder / "report.html").as_uri(), [], []
        with playwright.sync_playwright() as driver:
            page = driver.chromium.launch(executable_path=program, args=QUIET).new_page()
            for event in ("console", "pageerror", "dialog"):
                page.on(event, lambda problem: problems.append(str(problem)))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(address)
            yield page
        assert (problems, requests) == ([], [address])

    return browse


def picture(page, canvas):
    return page.evaluate("id => document.getElementById(id).toDataURL()", canvas)


def test_search_sort_and_click(hostile_run, browse):
    pairs = hostile_run.pairs
    with browse(hostile_run.path) as page:
        rows = page.locator("#pairs tbody tr")
        assert rows.count() == len(pairs)
        assert f"{pairs.significant.sum()} of these were significant" in page.inner_text("#methods")

        page.click("#pairs th:has-text('Spearman')")
        rising = [float(text) for text in rows.locator("td:nth-child(5)").all_inner_texts()]
        assert rising == pytest.approx(sorted(pairs.spearman), abs=0.0051)
        page.click("#pairs th:has-text('Spearman')")
        assert float(rows.first.locator("td").nth(4).inner_text()) == rising[-1]

        page.fill("#search", "</SCRIPT>")
        assert rows.count() == len(hostile_run.features) - 1
        before = picture(page, "scatter")
        rows.nth(2).click()
        chosen = pairs[
            (pairs.feature_a == HOSTILE_NAMES[0]) | (pairs.feature_b == HOSTILE_NAMES[0])
        ]
        chosen = chosen.nlargest(3, "spearman").iloc[2]
        assert page.inner_text("#detail-title") == f"{chosen.feature_a} and {chosen.feature_b}"
        assert picture(page, "scatter") != before
        assert page.locator("#windows tbody tr").count() >= 1

        for act in (
            lambda: page.click("#zoom-in"),
            lambda: page.select_option("#colour-by", "phylum"),
        ):
            before = picture(page, "network")
            act()
            assert picture(page, "network") != before
        assert "<b>=x" in page.inner_text("#node-key") and page.locator("img").count() == 0


@pytest.mark.filterwarnings("ignore:The table has")
@pytest.mark.parametrize(
    ("keep", "is_tested"), [("all", True), ("significant", True), ("all", False)]
)
def test_a_run_without_significant_pairs_gets_a_page(tmp_path, browse, keep, is_tested):
    frame = related_frame(n_features=3)[["OTU_0", "OTU_2"]]
    if not is_tested:
        frame.iloc[:60, 0] = frame.iloc[60:, 1] = np.nan
    output = {"network": True, "report": True, "keep": keep}
    result = run(config_for(write_table(tmp_path / "t.tsv", frame), tmp_path, output=output))
    assert result.windows.empty and len(result.to_networkx()) == 0
    with browse(tmp_path) as page:
        assert "No pair is significant" in page.inner_text(".notice")
        assert page.locator("#pairs tbody tr").count() == (keep == "all" and is_tested)


def test_the_page_shrinks_to_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_BYTES", 80_000)
    table = write_table(tmp_path / "t.tsv", related_frame(n_features=100).add_suffix("é" * 60))
    run(config_for(table, tmp_path, output={"report": True}))
    assert (tmp_path / "report.html").stat().st_size <= 80_000
