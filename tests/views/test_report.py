"""report.html, driven in headless Chromium."""

import numpy as np
import pandas as pd
import pytest
from browsing import browse, choose, export, picture, saved
from helpers import HOSTILE_NAMES, config_for, related_frame, two_groups, write_table

from fes_pipeline import run
from fes_pipeline.render.report import page as report


def test_search_sort_and_click(hostile_run):
    pairs = hostile_run.pairs
    with browse(hostile_run.path) as page:
        rows = page.locator("#pairs tbody tr")
        assert rows.count() == len(pairs)
        assert f"{pairs.significant.sum()} of these were significant" in page.inner_text("#methods")

        page.click("#pairs th:has-text('Correlation')")
        rising = [float(text) for text in rows.locator("td:nth-child(3)").all_inner_texts()]
        assert rising == pytest.approx(sorted(pairs.spearman), abs=0.0051)
        page.click("#pairs th:has-text('Correlation')")
        assert float(rows.first.locator("td").nth(2).inner_text()) == rising[-1]

        page.fill("#search", "</SCRIPT>")
        assert rows.count() == len(hostile_run.features) - 1
        before = picture(page, "detail-1")
        choose(page, "pairs", 2)
        chosen = pairs[
            (pairs.feature_a == HOSTILE_NAMES[0]) | (pairs.feature_b == HOSTILE_NAMES[0])
        ]
        chosen = chosen.nlargest(3, "spearman").iloc[2]
        assert page.inner_text("#detail-title") == f"{chosen.feature_a} and {chosen.feature_b}"
        assert picture(page, "detail-1") != before
        page.click("#detail button:has-text('Windows')")
        assert page.locator("#windows tbody tr:visible").count() >= 1

        for act in (
            lambda: page.click("#zoom-in"),
            lambda: page.select_option("#colour-by", "module"),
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
def test_a_run_without_significant_pairs_gets_a_page(tmp_path, keep, is_tested):
    frame = related_frame(n_features=3)[["OTU_0", "OTU_2"]]
    if not is_tested:
        frame.iloc[:60, 0] = frame.iloc[60:, 1] = np.nan
    output = {"network": True, "report": True, "keep": keep}
    result = run(config_for(write_table(tmp_path / "t.tsv", frame), tmp_path, output=output))
    assert result.windows.empty and len(result.to_networkx()) == 0
    with browse(tmp_path) as page:
        why = "No pair is significant" if is_tested else "No pair could be tested"
        assert why in page.inner_text("#headlines")
        assert page.locator("#pairs tbody tr").count() == (keep == "all" and is_tested)


def test_the_page_shrinks_to_its_limit(tmp_path, monkeypatch):
    table = write_table(tmp_path / "t.tsv", related_frame(n_features=100).add_suffix("é" * 60))
    sizes = []
    for limit in (report.MOST_BYTES, 150_000):  # Scripts and style alone take two thirds of that.
        monkeypatch.setattr(report, "MOST_BYTES", limit)
        run(config_for(table, tmp_path, output={"report": True}), overwrite=True)
        sizes.append((tmp_path / "report.html").stat().st_size)
    assert sizes[1] <= 150_000 < sizes[0] / 2


def test_filters_guilds_and_export(hostile_run):
    edges, nodes = hostile_run.edges, hostile_run.nodes
    with browse(hostile_run.path, has_filters=True) as page:
        rows, drawn = page.locator("#pairs tbody tr"), export(page)
        assert (len(drawn["edges"]), len(drawn["nodes"])) == (len(edges), len(nodes))
        assert {label.text for label in drawn["labels"]} == set(nodes.display_name)
        assert page.locator("#pairs th", has_text="Adjusted p").count() == 1

        page.locator("#strength").fill("100")
        assert rows.count() == len(export(page)["edges"]) == 1
        page.locator("#strength").fill("0")
        page.uncheck("#patterns input[value=increasing]")
        assert rows.count() == len(export(page)["edges"]) == (edges.pattern != "increasing").sum()
        page.check("#patterns input[value=increasing]")

        page.locator("#guilds tbody tr").first.click()
        members = nodes.id[nodes.guild == 1]
        assert rows.count() == (edges.source.isin(members) & edges.target.isin(members)).sum()
        assert "Modules were found by the Louvain" in page.inner_text("#methods")


def test_the_contents_lead_to_each_section(hostile_run):
    with browse(hostile_run.path) as page:
        entries = page.locator("#contents button")
        assert entries.all_inner_texts() == ["Network", "Edges", "Guilds", "Topology", "Methods"]
        entries.nth(3).click()
        assert page.is_visible("#topology")
        assert page.evaluate("document.activeElement.id") == "topology-section"


def test_a_search_finds_all_edges_of_a_taxon_even_those_not_drawn(tmp_path):
    frame = related_frame(200, 120)
    taxonomy = pd.Series("g__Other", frame.columns, name="taxonomy")
    taxonomy[["OTU_1", "OTU_3"]] = "g__Akkermansia"
    output = {"report": True, "graph_edges": 50}
    edges = run(config_for(frame, tmp_path, input={"taxonomy": taxonomy}, output=output)).edges
    of_taxon = edges[(edges.source_name + edges.target_name).str.contains("Akkermansia")]
    with browse(tmp_path) as page:
        page.fill("#search", "akkermansia")
        assert page.locator("#pairs tbody tr").count() == len(of_taxon) > 100
        last = saved(page, "pairs").iloc[-1]
        assert last["Adjusted p"] == pytest.approx(of_taxon.p_adjusted.max(), rel=0.01)


def test_differences_show_both_groups(tmp_path):
    frame, metadata = two_groups()
    config = config_for(frame, tmp_path, input={"metadata": metadata}, output={"report": True})
    found = run(config | {"compare": {"column": "status"}}).differences.query("significant")
    with browse(tmp_path) as page:
        rows, before = page.locator("#differences tbody tr"), picture(page, "difference-2")
        assert rows.count() == len(found) > 1
        choose(page, "differences", 1)
        assert picture(page, "difference-1") != picture(page, "difference-2") != before
        assert f"{found.spearman_2.iloc[1]:.2f}" in page.inner_text(
            "#difference figure:nth-child(2)"
        )


def test_three_groups_have_their_networks_topology_and_differences(tmp_path):
    frame, metadata = two_groups()
    metadata.iloc[:90:2] = HOSTILE_NAMES[0]
    config = config_for(frame, tmp_path, input={"metadata": metadata}, output={"report": True})
    result = run(config | {"preset": "network", "compare": {"column": "status", "permutations": 9}})
    with browse(tmp_path) as page:
        for name in ("Topology", "Groups"):
            page.click(f"#contents button:has-text('{name}')")
        page.wait_for_selector("#own-network-3[width]")
        assert len({picture(page, f"own-network-{side}") for side in (1, 2, 3)}) > 1
        assert picture(page, "robustness-1") != picture(page, "robustness-2")
        assert HOSTILE_NAMES[0][:30] in page.inner_text("#topology thead")
        edges = saved(page, "topology").iloc[1, [1, 4, 5, 6]]
        assert list(map(float, edges)) == result.topology.query("measure == 'edges'").value.tolist()
        assert "by 9 permutations" in page.inner_text("#verdict")
        assert f"{result.differences.spearman_3[0]:.2f}" in page.inner_text(
            "#difference figure:nth-child(3)"
        )
