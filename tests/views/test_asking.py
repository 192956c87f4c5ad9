"""Asking about one feature, in the report and in figures."""

import numpy as np
import pandas as pd
import pytest
from browsing import (
    browse,
    choose,
    download,
    export,
    is_in_view,
    listed_pairs,
    pairs_of,
    picture,
    saved,
    with_feature,
)
from helpers import HOSTILE_NAMES, config_for, sequenced_frame
from matplotlib.collections import PathCollection
from matplotlib.image import imread

from fes_pipeline import InputError, run
from fes_pipeline.analyses.pairs.figure import draw_pair
from fes_pipeline.analyses.registry import ANALYSES
from fes_pipeline.pipeline.analysis import list_sections

GENERA = {0: "Bacillus", 10: "Lentibacillus", 20: "Sphingomonas", 58: "Lonely", 59: "Scarce"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two hubs, a chain, a hump, a U, and a genus whose links only one group has."""
    rng, is_b = np.random.default_rng(7), np.arange(400) % 2
    latent = rng.normal(size=(400, 60))
    latent[:, 1:4] += 1.2 * latent[:, [0]]
    latent[:, 11:18] += np.linspace(0.25, 1.2, 7) * latent[:, [10]]
    latent[:, 21:26] += np.where(is_b, 1.5, -0.3)[:, None] * latent[:, [20]]
    latent[:, [31, 33]] = 0.4 * latent[:, [31, 33]] + [-1, 1] * np.abs(latent[:, [30, 32]])
    for k in range(41, 52):
        latent[:, k] += (-1) ** k * (k - 38) / 20 * latent[:, k - 1]
    frame = sequenced_frame(7, latent=(latent - latent.mean(axis=0)) / latent.std(axis=0))
    frame["OTU_59"] = (np.arange(400) < 3).astype(int)
    frame.columns = [GENERA.get(k, f"Genus{k}") for k in range(60)]
    given = {"metadata": pd.DataFrame({"status": np.array(["a", "b"])[is_b]}, frame.index)}
    views = {"network": True, "report": True}
    config = config_for(frame, tmp_path_factory.mktemp("asking"), input=given, output=views)
    return run(config | {"preset": "network", "compare": {"column": "status", "permutations": 0}})


def test_random_filters_list_and_draw_what_the_files_have(study):
    edges, rng = study.edges, np.random.default_rng(0)
    # Just above and below an edge's own probability, where rounding would tell.
    limits = np.floor(100 * edges.probability.sort_values().to_numpy()[:10]) + np.arange(10) % 2
    with browse(study.path, has_filters=True) as page:
        for limit in limits.clip(max=99).astype(int):
            patterns = [pattern for pattern in edges.pattern.unique() if rng.random() < 0.8]
            name = rng.choice(["", "", *rng.choice(study.nodes.id, 2)])
            page.locator("#probability").fill(str(limit))
            for box in page.locator("#patterns input").all():
                box.set_checked(box.get_attribute("value") in patterns)
            page.fill("#search", name)
            wanted = edges[(edges.probability >= limit / 100) & edges.pattern.isin(patterns)]
            assert page.inner_text("#drawn").startswith(f"{len(wanted)} of {len(edges)} ")
            assert listed_pairs(page) == pairs_of(with_feature(wanted, name) if name else wanted)


def test_a_name_finds_that_feature_and_all_that_the_run_knows_of_it(study):
    ends = "feature_a", "feature_b"
    with browse(study.path) as page:
        page.fill("#search", "lenti")
        assert page.locator("#names option").evaluate_all("all => all.map(o => o.value)") == [
            "Lentibacillus"
        ]
        page.fill("#search", "Bacillus")
        assert listed_pairs(page) == pairs_of(with_feature(study.edges, "Bacillus"))
        assert "Rises with\nGenus" in page.inner_text("#chosen-facts")

        page.fill("#search", "Genus1")
        others = with_feature(study.pairs.query("significant and not direct"), "Genus1", ends)
        shown = saved(page, "indirect")
        assert sorted(shown["Explained by"]) == sorted(others.explained_by.fillna(""))
        assert "Bacillus" in set(shown["Explained by"])

        page.fill("#search", "Sphingomonas")
        differing = with_feature(study.differences.query("significant"), "Sphingomonas", ends)
        assert listed_pairs(page, "differences") == pairs_of(differing, ends)
        assert len(differing) == 5


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("Lonely", "It was tested, and none of its pairs is significant"),
        ("Scarce", "It was dropped before the tests: "),
        ("Lonley", "No feature has “lonley” in its name"),
    ],
)
def test_a_feature_without_an_edge_says_why(study, name, answer):
    with browse(study.path) as page:
        page.fill("#search", name)
        assert answer in page.inner_text("#chosen")
        assert page.is_hidden("#detail") and page.is_hidden("#difference")


def test_the_choice_is_in_the_address_and_back_works(study):
    guild = study.nodes.set_index("id").guild["Bacillus"]
    with browse(study.path, "#feature=Bacillus") as page:
        title = page.locator("#chosen-title")
        assert title.inner_text() == page.input_value("#search") == "Bacillus"
        page.click("#chosen-facts a[href^='#guild']")
        title.get_by_text(f"Guild {guild}").wait_for()
        members = page.locator("#members a").all_inner_texts()
        assert sorted(members) == sorted(study.nodes.id[study.nodes.guild == guild])
        page.go_back()
        title.get_by_text("Bacillus", exact=True).wait_for()

        page.click("#network", position={"x": 3, "y": 3})
        assert page.input_value("#search") == "Bacillus"
        assert page.url.endswith("#feature=Bacillus")


def test_a_chosen_row_is_answered_at_once_and_also_a_second_time(study):
    with browse(study.path, "#feature=Bacillus") as page:
        for _ in range(2):
            page.click("#contents button:has-text('Methods')")
            # Within one script, no event can come between the click and the reading.
            title, address = page.evaluate(
                """() => {
                  document.querySelector("#guilds tbody tr").click();
                  return [document.getElementById("chosen-title").textContent, location.hash];
                }"""
            )
            assert title.startswith("Guild 1") and address == "#guild=1"
            assert is_in_view(page, "#chosen-title")
        page.go_back()
        page.locator("#chosen-title").get_by_text("Bacillus", exact=True).wait_for()


def test_curves_are_found_by_the_way_that_they_bend(study):
    with browse(study.path, has_filters=True) as page:
        page.fill("#search", "hump")
        assert listed_pairs(page) == {("Genus30", "Genus31")}
        assert "Genus31 peaks at middling amounts of Genus30" in page.inner_text("#detail-note")
        page.fill("#search", "U-shaped")
        assert listed_pairs(page) == {("Genus32", "Genus33")}
        page.fill("#search", "Genus33")
        assert "Dips at middling amounts of\nGenus32" in page.inner_text("#chosen-facts")
        page.fill("#search", "curves")
        assert listed_pairs(page) == pairs_of(study.edges.query("pattern == 'non-monotone'"))
        page.fill("#search", "")
        before = picture(page, "network")
        page.check("#only-missed")
        missed = listed_pairs(page)
        assert ("Genus30", "Genus31") in missed
        assert missed == pairs_of(study.edges.query("-0.098 < spearman < 0.098"))  # p > 0.05
        assert len(export(page)["edges"]) == len(missed) and picture(page, "network") != before


def test_the_keyboard_walks_the_whole_page(study):
    stops = "a[href], button, input, select, summary, [tabindex]"
    with browse(study.path, "#feature=Sphingomonas", has_filters=True) as page:
        n_stops = page.evaluate(
            """stops => [...document.querySelectorAll(stops)]
              .filter(stop => stop.tabIndex >= 0 && stop.checkVisibility())
              .map((stop, place) => { stop.dataset.stop = place; }).length""",
            stops,
        )
        page.focus("#search")
        visited = []
        for _ in range(n_stops + 10):  # A box that scrolls can be a stop too.
            visited.append(page.evaluate("document.activeElement.dataset.stop"))
            page.keyboard.press("Tab")
        assert set(visited) - {None} == set(map(str, range(n_stops)))

        page.evaluate("addEventListener('keydown', e => { window.taken = e.defaultPrevented; })")
        for table in ("guilds", "pairs", "differences"):
            for key in ("Control+c", "Control+f", "PageDown"):
                page.locator(f"#{table} tbody tr").first.press(key)
                assert page.evaluate("window.taken") is False

        second = page.locator("#pairs tbody tr").nth(1).locator("a").all_inner_texts()
        page.locator("#pairs tbody tr").first.press("ArrowDown")
        page.keyboard.press("Enter")
        assert page.inner_text("#detail-title") == " and ".join(second)


def test_a_saved_table_keeps_names_as_text(hostile_run):
    with browse(hostile_run.path) as page:
        rows = saved(page, "pairs")
    written = pd.read_csv(hostile_run.path / "edges.tsv", sep="\t", keep_default_na=False)
    ids = {*rows["Taxon A id"], *rows["Taxon B id"]}
    assert ids >= {*written.source, *written.target} >= {f"'{HOSTILE_NAMES[2]}"}
    assert not any(cell.startswith(("=", "@", "-", "+")) for cell in ids)


def test_every_plot_can_be_taken_away_and_labels_stand_on_white(study):
    with browse(study.path) as page:
        drawn = export(page)
        assert len(drawn["backings"]) == len(drawn["labels"]) > 10
        assert {backing.get("fill") for backing in drawn["backings"]} == {"#fff"}
        page.evaluate("document.querySelectorAll('details').forEach(d => { d.open = true; })")
        for canvas in page.locator("canvas:not(#network):visible").all():
            with download(page, f"#save-{canvas.get_attribute('id')}").open("rb") as file:
                image = imread(file, "png")
            assert image[..., 3].min() == 1 and image[..., :3].min() < 0.5
            assert image.shape[1] >= 2000


@pytest.mark.parametrize(("width", "medium"), [(1280, "screen"), (375, "screen"), (718, "print")])
def test_no_cell_is_cut_off(study, width, medium):
    with browse(study.path, "#feature=Genus1" if width == 375 else "", width) as page:
        page.emulate_media(media=medium)
        cut = page.evaluate(
            """() => [...document.querySelectorAll(".listing td")].filter(cell => {
              if (!cell.checkVisibility() || cell.closest("#topology")) return false;
              const area = cell.getBoundingClientRect();
              const box = cell.closest(".scroll").getBoundingClientRect();
              const isBelow = matchMedia("print").matches && area.bottom > box.bottom + 1;
              const isWide = cell.scrollWidth > cell.clientWidth + 1 || area.right > box.right + 1;
              return isWide || isBelow;
            }).map(cell => cell.textContent)"""
        )
        assert cut == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_picture_never_stays_on_a_pair_that_is_no_longer_listed(study):
    with browse(study.path, "#feature=Genus1") as page:
        choose(page, "indirect")
        other = page.locator("#indirect tbody tr a").first.inner_text()
        assert page.inner_text("#detail-title") == f"Genus1 and {other}"
        for name in ("Lentibacillus", "Genus2", "Genus45"):
            page.fill("#search", name)
            assert name in page.inner_text("#detail-title").split(" and ")
            assert page.locator("#edges-section tr.chosen:visible").count() == 1


@pytest.mark.parametrize("width", [1280, 375])
def test_whatever_is_asked_for_comes_into_view(study, width):
    with browse(study.path, width=width) as page:
        assert is_in_view(page, "#network") and page.is_visible("#search")
        page.click("#contents button:has-text('Methods')")
        assert is_in_view(page, "#methods")
        page.fill("#search", "Sphingomonas")
        assert is_in_view(page, "#chosen-title")

        page.click("#chosen button:has-text('5 differences')")
        assert is_in_view(page, "#differences tbody tr")
        assert page.evaluate("document.activeElement.sectionRowIndex") == 0
        page.keyboard.press("ArrowDown")
        page.keyboard.press("Enter")
        assert is_in_view(page, "#difference-1")

        page.fill("#search", "")
        choose(page, "pairs", len(study.edges) - 1)
        assert is_in_view(page, "#detail-1")


def test_filters_apply_as_shown_and_say_what_they_hide(study):
    n_edges = len(with_feature(study.edges, "Lentibacillus"))
    with browse(study.path, "#feature=Lentibacillus", has_filters=True) as page:
        page.uncheck("#patterns input[value=increasing]")
        page.click(f"#chosen button:has-text('{n_edges} edges')")
        assert f"The filters hide {n_edges}." in page.inner_text("#pairs-shown")
        assert page.inner_text("#show-filters") == "Filters (1 on)"
        page.click("#pairs-shown button")
        assert len(listed_pairs(page)) == n_edges and page.inner_text("#show-filters") == "Filters"

        page.fill("#search", "")
        page.locator("#probability").fill("90")
        likely = pairs_of(study.edges.query("probability >= 0.9"))
        differing = pairs_of(study.differences.query("significant"), ("feature_a", "feature_b"))
        assert listed_pairs(page, "differences") == differing & likely != differing
        page.goto("about:blank")
        page.go_back()
        page.evaluate("new Promise(done => setTimeout(done))")  # The page's own timer runs first.
        least = int(page.input_value("#probability")) / 100
        assert listed_pairs(page) == pairs_of(study.edges[study.edges.probability >= least])


def test_the_slider_of_p_reaches_the_differences(study):
    found = study.differences.query("significant")
    with browse(study.path, has_filters=True) as page:
        counts = set()
        for position in (20, 45, 70, 90):
            page.locator("#strength").fill(str(position))
            limit = 10 ** page.evaluate("filter.weakest")
            assert len(saved(page, "differences")) == (found.p_adjusted <= limit).sum()
            assert len(saved(page, "pairs")) == (study.edges.p_adjusted <= limit).sum()
            counts.add(len(saved(page, "differences")))
        assert len(counts) > 1


def test_two_fingers_zoom_the_network(study):
    def measure_spread():
        return np.std([float(node.get("cx")) for node in export(page)["nodes"]])

    with browse(study.path, width=375) as page:
        before = measure_spread()
        page.locator("#network").scroll_into_view_if_needed()
        y = page.locator("#network").bounding_box()["y"] + 200
        session = page.context.new_cdp_session(page)
        for kind, gap in (("Start", 30), ("Move", 60), ("Move", 90), ("End", 0)):
            fingers = [{"x": 180 + side * gap, "y": y} for side in (-1, 1) if gap]
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
            )
        assert measure_spread() == pytest.approx(3 * before, rel=0.05)
        assert page.is_hidden("#chosen")


def texts_in(figure):
    return "".join(text.get_text() for axes in figure.axes for text in axes.texts)


def test_a_feature_is_drawn_with_all_its_partners(study, call):
    edges = with_feature(study.edges, "Lentibacillus")
    written = texts_in(study.plot(feature="Lentibacillus"))
    assert len(edges) > 4 and "Genus1 " not in written
    assert all(f"{edge.target} ({edge.spearman:.2f})" in written for edge in edges.itertuples())
    call("plot", study.path, "Bacillus", "-o", "one.svg")
    assert "has no edge" in call("plot", study.path, "Lonely", "-o", "x.svg", status=2).err
    with pytest.raises(InputError, match="Did you mean 'Lonely'"):
        study.plot(feature="Lonley")


def test_a_difference_is_drawn_with_each_groups_correlation(study):
    pair = study.differences.iloc[0]
    figure = draw_pair(study, list_sections(ANALYSES), pair.feature_a, pair.feature_b)
    written = [
        text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))
    ]
    assert f"{pair.feature_a}\n(% of the sample)" in written
    dots = figure.axes[0].findobj(PathCollection)
    assert sum(len(marks.get_offsets()) for marks in dots) == 400
    assert len(np.unique(dots[0].get_facecolors(), axis=0)) == 2
    printed = {}
    for axes in figure.axes:
        title, _, number = axes.get_title().partition(": correlation ")
        if number:
            points = np.ma.vstack([marks.get_offsets() for marks in axes.findobj(PathCollection)])
            assert np.corrcoef(points.T)[0, 1] == pytest.approx(float(number), abs=0.0051)
            printed[title] = float(number)
    pooled = study.pairs.set_index(["feature_a", "feature_b"]).spearman
    wanted = [pooled[pair.feature_a, pair.feature_b], pair.spearman_1, pair.spearman_2]
    assert list(printed) == ["Adjusted scores", "a", "b"]
    assert list(printed.values()) == pytest.approx(wanted, abs=0.0051)


def test_the_adjacency_matrix_has_the_signed_edges(study, call):
    call("network", study.path, "--format", "matrix")
    matrix = pd.read_csv(study.path / "adjacency.tsv", sep="\t", index_col=0)
    assert list(matrix.index) == list(matrix.columns) == list(study.nodes.display_name)
    assert (matrix.to_numpy() == matrix.to_numpy().T).all()
    assert np.count_nonzero(matrix) == 2 * len(study.edges)
    cells = [matrix.at[edge.source_name, edge.target_name] for edge in study.edges.itertuples()]
    assert cells == pytest.approx(study.edges.spearman.tolist(), rel=1e-5) and min(cells) < 0
