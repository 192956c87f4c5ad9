"""Names of features and guilds, units of abundance, and effects against labels."""

import numpy as np
import pandas as pd
import pytest
from helpers import config_for, linked_frame, with_hidden_cause

from fes_pipeline import run

pytestmark = pytest.mark.filterwarnings("ignore:.*of the common features follow")


def run_network(frame, folder, **sections):
    config = config_for(frame, folder, output={"network": True}, **sections)
    return run(config | {"preset": "network"})


def test_unclassified_taxa_get_plain_names(tmp_path):
    names = {
        "s__Olsenella_unclassified": "uncl. Olsenella",
        "s__Peptostreptococcaceae_noname_unclassified": "uncl. Peptostreptococcaceae",
        "g__unclassified_Lachnospiraceae": "uncl. Lachnospiraceae",
        "s__gut_metagenome": "gut metagenome",
    }
    frame = linked_frame(n_samples=100).add_prefix("s__Genus_")
    frame.columns = [*names, *frame.columns[len(names) :]]
    nodes = run_network(frame, tmp_path).nodes.set_index("id")
    assert nodes.display_name[list(names)].to_dict() == names


@pytest.mark.parametrize("seed", [0, 1])
def test_a_guild_is_named_after_its_hubs(seed, tmp_path):
    guilds = run_network(with_hidden_cause(seed)[0], tmp_path).guilds.query("size >= 5")
    assert len(guilds) > 0
    assert [name.split(", ") for name in guilds.name] == [h.split("; ")[:2] for h in guilds.hubs]


@pytest.mark.parametrize(("whole", "rank"), [(1, None), (100, "genus")])
def test_shares_come_back_as_shares(whole, rank, tmp_path):
    counts = linked_frame(n_samples=100) // 40  # With zeros, as real shares have.
    shares = whole * counts.div(counts.sum(axis=1), axis=0)
    shares.columns = [f"g__Genus{k // 2:02}; s__kind{k}" for k in range(shares.shape[1])]
    result = run_network(shares, tmp_path, prepare={"collapse": rank})
    assert result.summary["adjustment"]["composition"] == ["restored counts"]
    expected = shares.loc[result.summary["samples"]].mean().to_numpy()
    expected = expected.reshape(-1, 2).sum(axis=1) if rank else expected
    np.testing.assert_allclose(np.sort(result.features.mean_abundance), np.sort(expected))


@pytest.mark.parametrize("labels", ["abc", "cba"])
def test_an_effect_is_not_zero_where_a_label_never_varies(labels, tmp_path):
    """Only the first country has two studies, so one label says nothing within the groups."""
    study = np.repeat(list(labels), 50)
    frame = with_hidden_cause(cause=np.repeat([1.5, -1.5, 0], 50))[0]
    country = np.repeat(["X", "X", "Y"], 50)
    metadata = pd.DataFrame({"study": study, "country": country}, frame.index)
    result = run_network(
        frame, tmp_path, input={"metadata": metadata}, adjust={"groups": ["country"]}
    )
    found = result.guild_traits.query("significant")
    assert len(found) > 0 and found.effect.max() > 0.5 and (found.effect > 0.1).all()


@pytest.mark.parametrize("labels", [("healthy", "sick"), ("Lake", "River")])
def test_the_list_for_r_names_a_variable_as_the_nodes_do(labels, tmp_path):
    frame = with_hidden_cause(cause=np.repeat([1.5, -1.5], 75))[0]
    metadata = pd.DataFrame({"state": np.repeat(labels, 75)}, frame.index)
    result = run_network(frame, tmp_path, input={"metadata": metadata, "variables": ["state"]})
    listed = pd.read_csv(result.path / "fes-store/features.tsv", sep="\t", index_col="id")
    assert listed.display_name["state"] == f"state: {labels[1]}"
    assert result.nodes.set_index("id").display_name["state"] == f"state: {labels[1]}"
