"""The report's plots show the data that their numbers are of, in every kind of run."""

import re

import numpy as np
import pandas as pd
import pytest
from browsing import browse, choose, download, listed_pairs, pairs_of, plotted, saved
from helpers import config_for, linked_frame, related_frame, sequenced_frame, with_hidden_cause
from matplotlib.collections import PathCollection
from matplotlib.image import imread

from fes_pipeline import run
from fes_pipeline.analyses.network import report as network_report
from fes_pipeline.analyses.network import report_pairs
from fes_pipeline.analyses.pairs.figure import draw_pair
from fes_pipeline.analyses.registry import ANALYSES
from fes_pipeline.pipeline.analysis import list_sections

pytestmark = pytest.mark.filterwarnings(
    "ignore:Sample totals run from",
    "ignore:Depth or composition is likely",
    "ignore:The table has .* missing",
    "ignore:.* of the common features follow",
)


def run_on(frame, folder, metadata=None, **sections):
    given = {"metadata": metadata, "orientation": "samples_as_rows"} | sections.pop("input", {})
    output = {"network": True, "report": True} | sections.pop("output", {})
    return run(config_for(frame, folder, input=given, output=output) | sections)


def check_pictures(page, panel):
    """Check that each plot's marks have the correlation of its caption, and return the run's."""
    for caption, marks in plotted(page, panel, "Abundances"):
        if printed := re.search(r"Spearman (\S+)", caption):
            assert marks.x.rank().corr(marks.y.rank()) == pytest.approx(
                float(printed[1]), abs=0.006
            )
    of_run = []
    for caption, marks in plotted(page, panel, "Scores"):
        numbers = re.findall(r"-?[01]\.\d\d", caption)
        assert bool(numbers) == bool(len(marks))
        of_run.append(float(numbers[0]) if numbers else np.nan)
        if numbers:  # A second number is that of the samples that are drawn.
            assert marks.x.corr(marks.y) == pytest.approx(float(numbers[-1]), abs=0.012)
    return of_run


def with_zeros(frame):
    """Thin the counts, so that many taxa are absent from many samples."""
    return frame.map(lambda count: count // 60)


def measured_with_gaps():
    frame = related_frame(160, 12)
    frame.iloc[:30, 1] = frame.iloc[20:50, 3] = np.nan
    return frame


SITES = pd.DataFrame({"site": np.resize(["x", "y", "z", "w"], 160)}).add_prefix("s", axis=0)
RUNS = {
    "ranks": (
        lambda: with_zeros(linked_frame(n_samples=160)),
        {"prepare": {"normalize": "relative"}},
    ),
    "blocks": (
        lambda: with_zeros(linked_frame(n_samples=160)),
        {"adjust": {"groups": "site", "composition": True}},
    ),
    "gaps": (measured_with_gaps, {"adjust": {"groups": "site"}, "scan": {"trend": True}}),
    "preset": (
        lambda: with_zeros(linked_frame(n_samples=160)),
        {"preset": "network", "adjust": {"groups": "site"}},
    ),
    "factors": (
        lambda: with_hidden_cause(n_samples=160)[0],
        {"preset": "network", "adjust": {"factors": "auto"}},
    ),
}


@pytest.mark.parametrize("kind", RUNS)
def test_an_edges_points_have_its_correlation(kind, tmp_path):
    make_frame, sections = RUNS[kind]
    result = run_on(make_frame(), tmp_path, SITES, **sections)
    edges = result.edges.set_index(["source", "target"])
    with browse(tmp_path) as page:
        for place in range(6):
            choose(page, "pairs", place)
            edge = edges.loc[tuple(page.inner_text("#detail-title").split(" and "))]
            assert check_pictures(page, "detail") == pytest.approx([edge.spearman], abs=0.0051)
            assert kind == "gaps" or "drawn" not in page.inner_text("#detail figcaption")
        if kind == "factors":
            assert "The run took that out" in page.inner_text("#factors-section")


@pytest.fixture(scope="module")
def habitats(tmp_path_factory):
    """OTUs 0 and 1 are linked in a, unlinked in b, and absent from c. OTU 2 is rare in c."""
    rng = np.random.default_rng(3)
    group = np.repeat(["a", "b", "c"], 90)
    latent = rng.normal(size=(270, 30))
    latent[:, [1, 3]] += 2 * latent[:, [0, 2]] * (group == "a")[:, None]
    frame = sequenced_frame(3, latent=latent / latent.std(axis=0))
    frame.iloc[180:, :2] = frame.iloc[184:, 2] = frame.iloc[:12, :2] = 0
    metadata = pd.DataFrame({"habitat": group}, frame.index)
    compare = {"column": "habitat", "permutations": 0}
    folder = tmp_path_factory.mktemp("habitats")
    return frame, run_on(frame, folder, metadata, preset="network", compare=compare)


def test_a_group_that_lacks_a_taxon_says_so_and_zeros_are_marked(habitats):
    frame, result = habitats
    differences = result.differences.set_index(["feature_a", "feature_b"]).filter(like="spearman")
    with browse(result.path) as page:
        for pair, why in {("OTU_0", "OTU_1"): "absent", ("OTU_2", "OTU_3"): "too rare"}.items():
            page.fill("#search", " ".join(pair))
            assert why in page.inner_text("#differences tbody")
            printed = check_pictures(page, "difference")
            assert printed == pytest.approx(differences.loc[pair].tolist(), abs=0.0051, nan_ok=True)
            (_, marks), _, (caption, none) = plotted(page, "difference", "Scores")
            assert why in caption.lower() and none.empty
            n_absent = (frame[list(pair)][:90] == 0).sum(axis=1)
            assert sorted(marks.nAbsent) == sorted(n_absent)

        page.fill("#search", "")
        for _ in range(2):  # Blanks come last in both directions.
            page.click("#differences th:has-text('in c')")
            is_blank = saved(page, "differences")["Correlation in c"] == ""
            assert is_blank.any() and is_blank.is_monotonic_increasing


def test_the_figure_of_a_pair_says_so_too(habitats):
    _, result = habitats
    figure = draw_pair(result, list_sections(ANALYSES), "OTU_0", "OTU_1")
    by_title = {axes.get_title().split(":")[0]: axes for axes in figure.axes}
    assert not by_title["c"].findobj(PathCollection)
    assert by_title["c"].texts[0].get_text() == "Both are absent."
    assert len(by_title["a"].findobj(PathCollection)[-1].get_offsets()) == 12
    texts = [text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))]
    assert "both absent (102)" in texts


def test_zeros_draw_no_diagonal_among_the_ranks(tmp_path):
    frame = linked_frame(n_samples=400, slope=3)
    frame.iloc[:, :2] *= frame.iloc[:, :2] > frame.iloc[:, :2].quantile(0.75)
    run_on(frame, tmp_path, preset="network")
    with browse(tmp_path, "#feature=OTU_0") as page:
        ((_, marks),) = plotted(page, "detail", "Windows")
        lacking = marks[marks.nAbsent == 2]
        assert len(lacking) > 250 and abs(lacking.x.corr(lacking.y)) < 0.2


def test_a_saved_picture_has_its_group_its_correlation_and_its_key(habitats):
    with browse(habitats[1].path, "#search=OTU_0 OTU_1") as page:
        page.evaluate(
            """() => {
              window.written = [];
              const { fillText } = CanvasRenderingContext2D.prototype;
              CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
                if (!this.canvas.isConnected) written.push(text);
                fillText.call(this, text, ...place);
              };
            }"""
        )
        with download(page, "#save-difference-1").open("rb") as file:
            assert min(imread(file, "png").shape[:2]) >= 2000
        caption = page.locator("#difference figcaption").first.inner_text().strip()
        assert re.fullmatch(r"a: correlation 0\.\d\d", caption)
        assert {"OTU_0 and OTU_1", caption, "both absent (12)"} <= set(page.evaluate("written"))


def test_shifts_are_listed_and_drawn_by_group(habitats):
    frame, result = habitats
    shifts = result.shifts.query("significant")
    with browse(result.path) as page:
        assert f"{len(shifts)} features differ in relative" in page.inner_text("#headlines")
        listed = saved(page, "shifts")
        assert listed[["Feature id", "Higher in"]].to_numpy().tolist() == (
            shifts[["feature", "higher_in"]].to_numpy().tolist()
        )
        page.fill("#search", "OTU_2")
        for view in ("Scores", "Abundances"):
            ((_, marks),) = plotted(page, "shift", view)
            by_group = marks.groupby(pd.cut(marks.x, 3, labels=False))
            assert by_group.size().tolist() == [90, 90, 90]
            is_absent = (frame.OTU_2 == 0).groupby(np.arange(270) // 90).sum()
            assert by_group.nAbsent.sum().tolist() == is_absent.tolist()
        shares = frame.OTU_2 / frame.sum(axis=1)
        heights = np.sort(marks.y[marks.nAbsent == 0])
        assert np.corrcoef(heights, np.log(np.sort(shares[shares > 0])))[0, 1] > 0.9999


def test_every_table_is_sorted_and_saved_in_the_same_way(habitats):
    result = habitats[1]
    with browse(result.path) as page:
        page.evaluate("document.querySelectorAll('details').forEach(d => { d.open = true; })")
        tables = page.locator("table:visible").all()
        assert {"pairs", "differences", "shifts", "topology"} <= {
            table.get_attribute("id") for table in tables
        }
        for table in tables:
            name = table.get_attribute("id")
            table.locator("th.number").last.click()
            direction = table.locator("th.number").last.get_attribute("aria-sort")
            with page.expect_download() as started:
                page.click(f"#save-{name}")
            assert not (result.path / started.value.suggested_filename).exists()
            rows = pd.read_csv(started.value.path(), sep="\t")
            column = rows[table.locator("th.number").last.inner_text()].dropna()
            assert len(rows) == table.locator("tbody tr").count()
            assert (column if direction == "ascending" else -column).is_monotonic_increasing


def test_support_has_a_column_a_filter_and_a_plot(tmp_path):
    frame = linked_frame(n_samples=160, slope=0.9)
    frame.iloc[3::4, 1] = 0
    result = run_on(frame, tmp_path, SITES, preset="network", adjust={"groups": "site"})
    with browse(tmp_path, has_filters=True) as page:
        n_held = (result.edges.support >= 2).sum()
        assert f"{n_held} edges can be shown to hold in at least 2" in page.inner_text("#headlines")
        for least in (2, 4):
            page.select_option("#least-support", str(least))
            assert listed_pairs(page) == pairs_of(result.edges[result.edges.support >= least])
        page.click("#clear-filters")
        page.fill("#search", "OTU_0 OTU_1")
        support = result.edges.set_index("source").support["OTU_0"]
        assert saved(page, "pairs").Support.tolist() == [support]
        ((caption, _),) = plotted(page, "detail", "Cohorts")
        assert caption.startswith(f"Shown to hold in {support:.0f} of 4 cohorts")


def test_lagged_links_have_plots_directions_and_filters(tmp_path):
    rng = np.random.default_rng(1)
    latent = rng.normal(size=(260, 30))
    fibre = rng.normal(size=260)
    latent[1:, :2] += np.outer(fibre[:-1], [1, -0.7])
    latent[2:, 3] += latent[:-2, 2]
    frame = sequenced_frame(1, latent=latent)
    metadata = pd.DataFrame({"day": np.arange(260), "fibre": fibre}, frame.index)
    sections = {"adjust": {"time": "day"}, "scan": {"lags": 2}, "input": {"variables": ["fibre"]}}
    # Some days have a diet but no sample.
    result = run_on(
        frame[np.arange(260) % 9 != 4], tmp_path, metadata, preset="network", **sections
    )
    ends = "leader", "follower"
    assert pairs_of(result.lags, ends) >= {
        ("fibre", "OTU_0"),
        ("fibre", "OTU_1"),
        ("OTU_2", "OTU_3"),
    }
    with browse(tmp_path, has_filters=True) as page:
        for place, link in result.lags.sort_values("p_adjusted").reset_index().iterrows():
            choose(page, "lags", place)
            assert f"{link.lag} day" in page.inner_text("#lag-title")
            assert check_pictures(page, "lag") == pytest.approx([link.spearman], abs=0.0051)
            assert len(plotted(page, "lag", "Scores")[0][1]) == link.n_samples
        page.fill("#search", "fibre")
        facts = page.inner_text("#chosen-facts")
        assert "These rise after it\nOTU_0" in facts and "These fall after it\nOTU_1" in facts
        page.fill("#search", "")
        page.uncheck("#patterns input[value=increasing]")
        assert listed_pairs(page, "lags") == pairs_of(result.lags.query("spearman < 0"), ends)


def test_factors_and_guilds_tell_their_samples_followers_and_metadata(tmp_path):
    frame, cause = with_hidden_cause()
    metadata = pd.DataFrame({"pH": cause, "site": np.where(cause > 0, "up", "down")}, frame.index)
    metadata.iloc[:7, 0] = np.nan
    result = run_on(frame, tmp_path, metadata, preset="network")
    with browse(tmp_path) as page:
        page.fill("#search", "Factor 1")
        followers = saved(page, "members")["Feature id"]
        assert len(followers) == result.factors.n_following[0]
        assert set(followers) >= {f"OTU_{k}" for k in range(10, 40)}
        highest = result.factor_scores.nlargest(3, "factor_1")["sample"]
        assert f"Highest in\n{', '.join(highest)}" in page.inner_text("#chosen-facts")

        test = result.guild_traits.query("column == 'pH'").nsmallest(1, "p_value").iloc[0]
        choose(page, "guilds", test.guild - 1)
        assert f"with pH ({test.effect:.2f})" in page.inner_text("#chosen-facts")
        page.locator("#traits tbody tr", has_text="pH").click()
        ((caption, marks),) = plotted(page, "trait", "Scores")
        assert caption == f"Correlation {test.effect:.2f}" and len(marks) == 143
        assert marks.x.corr(marks.y) == pytest.approx(test.effect, abs=0.005)
        page.locator("#traits tbody tr", has_text="site").click()
        assert len(plotted(page, "trait", "Scores")[0][1]) == 150


def test_a_run_too_large_for_its_page_says_what_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(network_report, "MOST_EDGES", 100)
    monkeypatch.setattr(report_pairs, "POINT_BYTES", 60_000)
    result = run_on(related_frame(2300, 40), tmp_path, output={"graph_edges": 50})
    with browse(tmp_path) as page:
        n_listed = len(pairs_of(result.edges) & listed_pairs(page))
        assert f"of {len(result.edges)} edges. This page has room for" in page.inner_text(
            "#pairs-shown"
        )
        assert n_listed >= 100
        notes = set()
        for place in range(0, 100, 5):
            choose(page, "pairs", place)
            if page.locator("#detail figure:visible").count():
                check_pictures(page, "detail")
                assert "in the 2,000 samples that are drawn" in page.inner_text(
                    "#detail figcaption"
                )
            notes.add("no room" in page.inner_text("#detail-note"))
        assert notes == {False, True}
