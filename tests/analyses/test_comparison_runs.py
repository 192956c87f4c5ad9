"""Runs that compare two groups of samples."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_rows, config_for, two_groups

from fes_pipeline import InputError, run

DIFFERENT = {("OTU_0", "OTU_1"), ("OTU_2", "OTU_3")}


def compare(folder, frame, metadata, preset="network", **sections):
    given = {"metadata": metadata} | sections.pop("input", {})
    sections["compare"] = {"column": "status", "networks": False} | sections.get("compare", {})
    return run(config_for(frame, folder, input=given, **sections) | {"preset": preset})


def differing(result):
    return set(
        map(tuple, result.differences.query("significant")[["feature_a", "feature_b"]].to_numpy())
    )


@pytest.mark.parametrize("preset", ["scan", "network"])
def test_vanished_and_reversed_links_differ_and_shifts_do_not(tmp_path, preset):
    result = compare(tmp_path, *two_groups(), preset)
    assert differing(result) == DIFFERENT
    rows = result.differences.set_index(["feature_a", "feature_b"])
    assert rows.spearman_1["OTU_2", "OTU_3"] > 0.5 > -0.5 > rows.spearman_2["OTU_2", "OTU_3"]
    assert rows.is_edge["OTU_4", "OTU_5"] and ("OTU_6", "OTU_7") not in rows.index
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "differences.tsv", sep="\t"), result.differences
    )


def test_pieces_order_and_keep_change_nothing(tmp_path, request):
    frame, metadata = two_groups()
    whole = compare(tmp_path / "whole", frame, metadata).differences
    request.getfixturevalue("small_pieces")
    cut = compare(tmp_path / "cut", frame, metadata[::-1], output={"keep": "significant"})
    assert_same_rows(cut.differences, whole)
    swapped = compare(
        tmp_path / "b", frame[::-1], metadata, compare={"column": "status", "groups": ["B", "a"]}
    )
    np.testing.assert_allclose(
        swapped.differences[["spearman_2", "log10_p"]], whole[["spearman_1", "log10_p"]], atol=1e-5
    )


@pytest.mark.filterwarnings("ignore:With only 15 features, a fixed total")
def test_two_tables_and_other_adjustments(tmp_path):
    frame, metadata = two_groups(n_samples=500)
    metadata = metadata.assign(site=np.arange(500) % 3, age=np.arange(500) % 70)
    given, adjust = {"second_table": frame.iloc[:, 1::2]}, {"groups": "site", "gradients": "age"}
    result = compare(
        tmp_path,
        frame.iloc[:, ::2],
        metadata,
        "scan",
        input=given,
        adjust=adjust,
        prepare={"normalize_second": "auto"},
    )
    assert differing(result) == DIFFERENT


def test_a_new_correction_reuses_the_scan_and_lost_differences_are_made_again(tmp_path):
    first = compare(tmp_path, *two_groups()).differences
    strict = compare(tmp_path, *two_groups(), correction={"method": "bonferroni"})
    assert strict.summary["n_tiles_scanned"] == 0
    assert strict.differences.p_adjusted[1] == pytest.approx(2 * first.p_adjusted[1])
    compare(tmp_path, *two_groups())
    (tmp_path / "fes-store/differences.parquet").write_bytes(b"damaged")
    assert_same_rows(compare(tmp_path, *two_groups()).differences, first)
    with pytest.raises(InputError, match=r"compare\.groups"):
        compare(tmp_path, *two_groups(), compare={"column": "status", "groups": ["b", "a"]})


def test_the_figure_has_the_same_nodes_in_the_same_places(tmp_path):
    left, right, key = compare(tmp_path, *two_groups()).plot().axes
    assert [axes.texts[0].get_text() for axes in (left, right)] == [
        "a: 150 samples",
        "b: 149 samples",
    ]
    *_, specks, linked = right.collections
    places = {*map(tuple, np.vstack([specks.get_offsets(), linked.get_offsets()]))}
    assert places == {*map(tuple, np.array(left.collections[-1].get_offsets()))}
    # The marks of pairs that show and that do not, and then the edges by kind and sign.
    assert [len(some.get_paths()) for some in left.collections[:-1]] == [2, 0, 1, 2]
    assert [len(some.get_paths()) for some in right.collections[:-2]] == [1, 1, 1, 1]
    present, absent = (right.collections[k].get_linewidth()[0] for k in (0, 1))
    assert absent < present and any(text.get_text().startswith("2 of ") for text in key.texts)


@pytest.mark.parametrize(
    ("labels", "settings", "message"),
    [
        ("a", {}, "needs two groups.*holds 'a'"),
        ("abc", {"groups": ["a", "b", "a"]}, "two or more different labels"),
        ("abc", {"groups": ["a", "z"]}, "No sample is in the group 'z'"),
        ("abc", {"groups": ["a"]}, "two or more different labels"),
        ("a" * 29 + "b", {}, "'b' of 'status' is too small.*10 usable"),
        ("ab", {"column": "Status "}, "Did you mean 'status'"),
        ("ab", {"column": None, "groups": ["a", "b"]}, r"needs compare\.column"),
    ],
)
def test_unusable_groups_are_clear_errors(tmp_path, labels, settings, message):
    frame, metadata = two_groups()
    metadata["status"] = np.resize([*labels], len(frame))
    with pytest.raises(InputError, match=message):
        compare(tmp_path, frame, metadata, compare={"column": "status"} | settings)


def test_other_groups_are_dropped_and_reported(tmp_path):
    frame, metadata = two_groups()
    metadata.iloc[:20], metadata.iloc[20:30] = "c", None
    summary = compare(
        tmp_path, frame, metadata, compare={"column": "status", "groups": ["a", "b"]}
    ).summary
    assert [drop["count"] for drop in summary["dropped"][:2]] == [10, 20]
    assert sum(summary["comparison"]["sizes"]) == summary["n_samples"] <= 270
