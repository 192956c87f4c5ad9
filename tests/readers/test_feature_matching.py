"""Finding the features of one table in another."""

import pytest

from fes_pipeline.tables.feature_matching import FeatureList, match_features

READ = "ACGT" * 10


def match(ours, theirs, our_lineages=None, their_lineages=None):
    return match_features(
        FeatureList(ours, our_lineages or [None] * len(ours)),
        FeatureList(theirs, their_lineages or [None] * len(theirs)),
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("k__Bacteria|p__Firmicutes|g__Dorea", "d__Bacteria; p__Bacillota; g__Dorea"),
        ("f__Ruminococcaceae; g__Dorea", "f__Oscillospiraceae; g__Dorea"),
        ("k__Bacteria; g__Dorea; s__longicatena", "Dorea longicatena"),
        ("s__Eubacterium_rectale", "[Eubacterium] rectale"),
        ("Dorea_longicatena", "Dorea longicatena"),
        ("g__Bilophila|s__Bilophila_unclassified", "s__Bilophila_unclassified"),
        ("p__Firmicutes; f__Aaceae; g__uncultured", "p__Bacillota; f__Aaceae; g__uncultured"),
        ("p__Firmicutes; f__Aaceae; g__UCG-002", "p__Bacillota; f__Aaceae; g__UCG-002"),
        (READ + "TTT", READ),
    ],
)
def test_other_spellings_of_a_feature_match(ours, theirs):
    assert match([ours], ["other", theirs]).rows.tolist() == [1]
    assert match([theirs], [ours]).rows.tolist() == [0]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("f__Aaceae; g__uncultured", "f__Baceae; g__uncultured"),
        ("f__Aaceae; g__uncultured", "f__Aaceae; g__unclassified"),
        ("f__Aaceae; g__uncultured", "uncultured"),
        ("f__Aaceae; g__UCG-002", "f__Baceae; g__UCG-002"),
        ("k__Bacteria; g__Morganella", "k__Fungi; g__Morganella"),
        ("p__Actinobacteria", "p__Actinobacteriota; c__Actinobacteria"),
        ("g__[Prevotella]", "g__Prevotella"),
        ("g__Dorea; s__communis", "g__Blautia; s__communis"),
        ("g__Dorea; s__Dorea_communis; t__SGB1", "g__Dorea; s__Dorea_communis; t__SGB2"),
        ("(+)-catechin", "(-)-catechin"),
        (READ + "TTT", READ + "GGG"),
    ],
)
def test_other_features_do_not(ours, theirs):
    assert match([ours], [theirs]).rows.tolist() == [-1]


@pytest.mark.parametrize("name", ["Clostridium", "Ruminococcus"])
def test_homonyms_match_only_where_their_parents_agree(name):
    ours = [f"p__Firmicutes; f__{family}aceae; g__{name}" for family in "AB"]
    theirs = [f"p__Bacillota; f__{family}aceae; g__{name}" for family in "CA"]
    found = match(ours, theirs)
    assert found.rows.tolist() == [1, -1] and found.ambiguous == [1]
    found = match([name], theirs)
    assert found.rows.tolist() == [-1] and found.ambiguous == [0]


def test_one_database_does_not_move_a_genus_between_its_families():
    shared = [f"f__{'AB'[k % 2]}aceae; g__Genus{letter}" for k, letter in enumerate("abcdefghijkl")]
    found = match(["f__Aaceae; g__Clostridium", *shared], ["f__Baceae; g__Clostridium", *shared])
    assert found.rows[0] == -1 and found.ambiguous == [0]


def test_a_short_read_that_starts_two_long_ones_matches_neither():
    found = match([READ], [READ + "AAA", READ + "CCC"])
    assert found.rows.tolist() == [-1] and found.ambiguous == [0] and found.shared_bases == 40


def test_asvs_are_not_matched_by_their_taxon():
    assert match(["ASV1"], ["ASV2"], ["g__Dorea"], ["g__Dorea"]).rows.tolist() == [-1]


@pytest.mark.parametrize(
    ("pattern", "is_serial"), [("bin.{}", True), ("s{}_x", False), ("K{}0431", False)]
)
def test_equal_ids_are_checked_against_their_lineages(pattern, is_serial):
    ids = [pattern.format(k + 1) for k in range(6)]
    lineages = [f"g__Genus{letter}" for letter in "abcdef"]
    assert match(ids, ids, lineages, lineages).rows.tolist() == [*range(6)]
    found = match(ids, ids, lineages, lineages[::-1])
    assert found.conflict == (ids[0], 0) and (found.rows == -1).all()
    assert match(ids, ids).unconfirmed_id == (ids[0] if is_serial else None)
