"""Make the network's part of the report: its picture, its tables of pairs, and its topology."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...method.graph.measures import MEASURES
from ...render.names import list_label_directions, short_name
from ...render.patterns import KINDS, PATTERNS
from ...render.report.encoding import (
    describe_table,
    encode_columns,
    keep_strongest_of_each,
    log10_of_adjusted,
)
from ...render.section import PagePart
from ...store.pair_batches import Strongest, has_column, read_significant
from ...store.stored_run import StoredRun, count_blocks
from ...text.formatting import shorten
from ...threads import remembered
from ..comparison.networks import group_networks_of, has_network_tests, list_topology_tests
from ..comparison.words import describe_tests, warn_of_unequal_sizes
from ..direct.kinds import count_kinds, describe_kinds, number_causes
from ..pairs.edges import edge_column, has_probabilities
from ..pairs.highlights import is_missed, list_for_report
from ..pairs.words import describe_error_rate, explain_empty_network
from .build import list_topology, network_of, topology_of
from .choice import choice_of, fair_share
from .edges import list_added_columns
from .measures import CONNECTOR_PARTICIPATION, HUB_Z, ROLES
from .report_pairs import describe_pair_data
from .words import describe_estimates, name_measure

_HERE = Path(__file__).parent
_SCRIPTS = [_HERE / f"{name}.js" for name in ("edges", "network", "detail", "listings", "topology")]

# These limits keep the page small enough to send by email.
MOST_EDGES = 330_000
_MOST_DRAWN = 10_000
_LEAST_SHARE_WITH_ALL = 0.1  # With less room, the page lists only the edges that it draws.
_MOST_OTHER_PAIRS = 100_000  # "Other pairs" are the significant ones that are no edge.
_FEWEST_OTHER_PAIRS = 40_000
_PAIRS_PER_FEATURE = 10  # A feature's names and node take the room of so many other pairs.
_MOST_READ_OTHER_PAIRS = 500_000
_MOST_ROLES = 3000

_OTHER_PAIR_COLUMNS = ["a", "b", "log10_p", "p_adjusted", "spearman", "probability", "explained_by"]


def make_page(run: StoredRun, share: float) -> PagePart:
    """Gather what the page shows of the network, given this share of the usual room."""
    network = network_of(run)
    drawn = fair_share(network.edges, int(_MOST_DRAWN * share))
    edges = keep_strongest_of_each(network.analysed, int(MOST_EDGES * share))
    edges = pd.concat([drawn, edges[~edges.index.isin(drawn.index)]])
    if share < _LEAST_SHARE_WITH_ALL:
        edges = drawn = drawn[: int(len(drawn) * share)]
    nodes = network.nodes.loc[np.union1d(drawn.a, drawn.b)].reset_index(names="number")
    pairs = list_for_report(run, share)
    other_pairs, n_other_pairs = _find_other_pairs(run)
    room = max(_MOST_OTHER_PAIRS - _PAIRS_PER_FEATURE * len(network.features), _FEWEST_OTHER_PAIRS)
    other_pairs = keep_strongest_of_each(other_pairs, int(room * share**2))
    causes = pd.concat([rows.cause for rows in (other_pairs, edges) if "cause" in rows])
    kinds = count_kinds(run.summary)
    return PagePart(
        template=_HERE / "report.html",
        values={
            "has_probabilities": has_probabilities(run) and network.n_edges > 0,
            "kinds": kinds,
            "by_kind": describe_kinds(kinds) if kinds and network.n_edges else "",
            "why_empty": explain_empty_network(run.summary),
            "error_rate": describe_error_rate(run.summary),
            "topology": _tabulate_topology(run),
        },
        scripts=_SCRIPTS,
        data={
            **describe_pair_data(run, pairs, _list_most_linked(run), share),
            "nodes": nodes[["number", "x", "y", "module"]].to_dict("records"),
            "edges": _encode_edges(edges, count_blocks(run)),
            "nDrawn": len(drawn),
            "nOnPage": len(edges),
            "nEdges": network.n_edges,
            "nBlocks": count_blocks(run),
            "kinds": KINDS,
            "labels": list_label_directions(network.features),
            "indirect": _encode_other_pairs(other_pairs),
            "topology": _describe_topology(run, share),
        },
        features=[
            causes[causes >= 0],
            *(rows[end] for rows in (pairs, edges, other_pairs) for end in "ab"),
        ],
        counts={"degree": network.nodes.degree, "nIndirect": n_other_pairs},
    )


@remembered
def _find_other_pairs(run: StoredRun) -> tuple[pd.DataFrame, pd.Series]:
    """Find the strongest significant pairs that are no edge, and count all of them by feature.

    Each has the number of its `cause`, as in `Verdicts`.
    """
    strongest = Strongest(_MOST_READ_OTHER_PAIRS)
    counts = np.zeros(run.summary["n_features"], int)
    choice = choice_of(run)
    if edge_column(run) != "significant":
        for rows in read_significant(
            run, lambda column: ~choice.passes(column) & column("significant")
        ):
            strongest.add(
                rows.select([name for name in _OTHER_PAIR_COLUMNS if has_column(rows, name)])
            )
            for end in "ab":
                counts += np.bincount(rows[end].to_numpy(), minlength=len(counts))
    pairs = strongest.to_frame(run).reindex(columns=_OTHER_PAIR_COLUMNS)
    names = pa.array(pairs.pop("explained_by").astype(object), pa.string(), from_pandas=True)
    causes = number_causes(run, pa.table({"explained_by": names}))
    return pairs.assign(cause=causes), pd.Series(counts)


def _encode_other_pairs(pairs: pd.DataFrame) -> dict[str, list[str]]:
    return encode_columns(
        a=("int32", pairs.a),
        b=("int32", pairs.b),
        cause=("int32", pairs.cause),
        log10_adjusted=("float32", log10_of_adjusted(pairs)),
        spearman=("int8", (100 * pairs.spearman.fillna(0)).round()),
        probability=("uint8", np.floor(100 * pairs.probability.fillna(0))),
    )


def _list_most_linked(run: StoredRun) -> np.ndarray:
    """List the features that have a significant pair, and those with most edges first."""
    counts = pd.DataFrame({"others": _find_other_pairs(run)[1]})
    counts["edges"] = network_of(run).nodes.degree.reindex(counts.index, fill_value=0)
    linked = counts[counts.any(axis=1)]
    return linked.sort_values(["edges", "others"], ascending=False, kind="stable").index.to_numpy()


def _encode_edges(edges: pd.DataFrame, n_blocks: int) -> dict[str, list[str]]:
    """Pack the edges into small numbers, which edges.js unpacks.

    Correlations and probabilities are in hundredths. `shape` holds the pattern, and also whether a
    correlation would have missed the edge. The columns that other analyses add keep their names.
    """
    number_type = "uint16" if edges.b.to_numpy().max(initial=0) < 2**16 else "uint32"
    missed = is_missed(edges.assign(significant=True), n_blocks)
    columns = {
        "a": (number_type, edges.a),
        "b": (number_type, edges.b),
        "log10_adjusted": ("float32", log10_of_adjusted(edges)),
        "spearman": ("int8", (100 * edges.spearman.fillna(0)).round()),
        "shape": ("uint8", edges.pattern + len(PATTERNS) * missed),
    }
    if "probability" in edges:
        columns["probability"] = "uint8", np.floor(100 * edges.probability + 1e-9)
        columns["kind"] = "uint8", edges.kind
    if "cause" in edges:
        columns["cause"] = "int32", edges.cause
    columns |= {name: ("float32", edges[name]) for name in list_added_columns(edges)}
    return encode_columns(**columns)


def _tabulate_topology(run: StoredRun) -> dict[str, Any]:
    """Arrange the measures in a table, with a row for each and columns for each network."""
    summary = run.summary
    groups = group_networks_of(run)
    labels = [shorten(group.label, 40) for group in groups]
    rows = list_topology(run)
    columns = [("Measure", [name_measure(name).capitalize() for name in MEASURES])]
    for place, name in enumerate(["Whole network", *labels]):
        of_network = rows[place * len(MEASURES) : (place + 1) * len(MEASURES)]
        columns.append((name, of_network.value.tolist()))
        if not place:
            columns.append(("Rewired", of_network.random_mean.tolist()))
            columns.append(("Its standard deviation", of_network.random_sd.tolist()))
    if has_network_tests(summary):
        tests = list_topology_tests(run)
        for number, label in enumerate(labels, 1):
            columns.append((f"{label}, as tested", tests[f"value_{number}"].tolist()))
        columns.append(("Adjusted p", tests.p_adjusted.tolist()))
    table = pd.DataFrame({place: cells for place, (_, cells) in enumerate(columns)})
    notes = describe_estimates(summary["network"])
    return {
        "table": describe_table("topology", table) | {"columns": [name for name, _ in columns]},
        "has_groups": bool(groups),
        "has_tests": has_network_tests(summary),
        "notes": notes + (warn_of_unequal_sizes(summary["comparison"]) if groups else []),
        "verdict": ", ".join(describe_tests(summary)) if groups else "",
    }


def _describe_topology(run: StoredRun, share: float) -> dict[str, Any]:
    """Give the scripts the nodes' roles, and each network's curves of robustness."""
    nodes = network_of(run).nodes
    nodes = nodes.assign(is_peripheral=nodes.role == ROLES[0])
    nodes = nodes.sort_values(["is_peripheral", "degree"], ascending=[True, False], kind="stable")
    nodes = nodes[: int(_MOST_ROLES * share)]
    roles = nodes.assign(name=nodes.display_name.map(short_name))
    roles = roles[["name", "role", "guild", "participation", "within_guild_z"]]
    topologies = [(shorten(group.label, 40), group.topology) for group in group_networks_of(run)]
    return {
        "roles": roles.round(3).to_numpy().tolist(),
        "limits": [CONNECTOR_PARTICIPATION, HUB_Z],
        "curves": [
            [name, *topology.curves.round(3).tolist()]
            for name, topology in topologies or [("Whole network", topology_of(run))]
        ],
    }
