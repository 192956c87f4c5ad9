"""Define the types of a run's summary, which is run.json. docs/outputs.md explains the keys.

Where a type is not total, some of its keys depend on the run's settings, or on its format.
"""

from typing import Any, NotRequired, TypedDict, cast

Record = dict[str, Any]  # Its keys follow a table's columns, the settings or an input's format.


class Dropped(TypedDict):
    kind: str  # Samples or features.
    count: int
    reason: str
    ids: NotRequired[list[str]]
    setting: NotRequired[str]  # The one that dropped these samples. Earlier releases lack it.


class FollowedColumn(TypedDict):
    """A metadata column that the table follows, and that the run does not adjust for."""

    column: str
    share: float  # Of the common features, which follow it.
    setting: str  # The one that would adjust for it.
    neighbours: float  # The correlation of samples that are neighbours in it, if it is a time.
    is_major: bool
    flags: str | None  # Those that adjust for it, if a run would accept them.
    flags_if_replicates: str | None
    n_lacking: int  # The samples without a value in it.
    stray_word: str | None  # A cell that keeps it from being read.
    takes: NotRequired[dict[str, float]]  # The share of each variable that adjusting would take.
    alike: NotRequired[list[str]]  # Other columns that say the same.


class Merged(TypedDict):
    column: str
    n_before: int
    n_after: int


class Normalization(TypedDict):
    method: str
    rarefy_depth: int | None


class TablePart(TypedDict):
    name: str
    kind: str
    input: int | None  # Its place in `inputs`, or None for the metadata variables.
    n_features: int
    notes: list[str]
    missing: list[Record]


class Adjusted(TypedDict, total=False):
    composition: list[str | None]  # By table: the kind of its values, if it is adjusted for.
    composition_off: str | None  # Why it is not adjusted for.
    n_blocks: int
    smallest_block: int
    largest_block: int
    alone: list[str]  # The samples that are alone in their block.
    has_series: bool
    n_harmonics: int  # Of the yearly cycle, if one was taken out.
    idle: list[str]  # What was to be adjusted for, but could not be.
    scores: Any  # The fields of a `ScoreLayout`. A group without adjusted scores has None.


class TimeSpan(TypedDict):
    column: str
    first: str
    last: str
    gap: float | None  # The typical gap between the samples of a series.
    unit: str


class Factor(TypedDict, total=False):
    factor: int
    table: int
    variance_share: float
    n_following: int
    highest: list[Record]
    lowest: list[Record]
    removed: bool
    apart: Record  # The samples that it sets apart, if it does.
    follows: list[Record]


class Family(TypedDict):
    tables: list[int]  # The two tables of its pairs, counted from 0.
    n_samples: int  # The samples that a typical pair has.
    n_tested: int
    n_significant: int


class NetworkTests(TypedDict):
    permutations: int  # Those that were needed.
    # With `auto`: the limit, and how often each measure had to be reached to stop before it.
    most_permutations: NotRequired[int]
    enough: NotRequired[int]
    why_none: str | None
    n_features: int
    n_each: int
    is_within_subjects: bool
    moves_subjects: bool
    are_contrasts: NotRequired[bool]
    measures: list[Record]


class GroupNetworks(TypedDict):
    folder: str
    groups: list["Summary"]  # For each, the keys in which its summary differs from the run's.
    tests: NetworkTests


class Compared(TypedDict, total=False):
    column: str
    groups: list[str]
    sizes: list[int]
    subject: str
    n_paired: int
    n_tested: int
    n_different: int
    networks: GroupNetworks
    strongest: list[Record]


class Summary(TypedDict, total=False):
    """Describe a run. The plan gives the first keys, the pairs more, and the findings the last."""

    settings: Record
    inputs: list[Record]
    tables: list[TablePart]
    checksums: dict[str, str]
    n_traits: int
    collapsed: list[int | None]
    commonest_taxa: list[list[str]]
    merged: Merged
    time: TimeSpan
    lags: Record
    normalization: list[Normalization]
    adjustment: Adjusted
    unadjusted: list[FollowedColumn]
    factors: list[Factor]
    keystones: list[Record]
    comparison: Compared
    shifts: Record
    support: Record
    group: str  # Only in the summary of one compared group's own run: its label.
    dropped: list[Dropped]
    warnings: list[str]
    n_samples: int
    n_features: int
    tree_depth: int
    n_pairs: int
    n_pair_samples: int
    by_family: bool

    format_version: int
    finished: str
    versions: dict[str, str]
    n_tested: int
    n_untested: int
    n_significant: int
    families: list[Family]
    n_direct: int
    n_likely_direct: int
    direct_level: float
    expected_direct: float
    n_by_factors: int
    parts: dict[str, int]
    p_histogram: list[int]
    p_histogram_step: int
    n_tiles: int
    n_tiles_scanned: int
    scan_id: str
    features_digest: str
    samples: list[str]
    fingerprint: str

    n_graph_edges: int
    network: Record
    strongest: list[Record]
    timings: dict[str, float]


def merge(summary: Summary, additions: Summary) -> Summary:
    """Add keys to a summary. Two mappings under one key are joined."""
    merged: Record = dict(summary)
    for key, value in additions.items():
        known = merged.get(key)
        merged[key] = (
            known | value if isinstance(known, dict) and isinstance(value, dict) else value
        )
    return cast(Summary, merged)


def count_edges(summary: Summary) -> int:
    """Count the network's edges, which without correction.direct are all significant pairs."""
    chosen = summary.get("n_direct", summary["n_significant"])
    return int(summary.get("network", {}).get("n_edges", chosen))


def is_across(summary: Summary) -> bool:
    """Say whether only the pairs across two tables were tested."""
    return bool(summary["settings"]["input"].get("second_table"))


def has_adjusted_scores(summary: Summary) -> bool:
    """Say whether the trend was tested on adjusted scores, and not on ranks."""
    return bool(summary["settings"]["scan"].get("scores") == "adjusted")


def has_series(summary: Summary) -> bool:
    """Say whether each feature's own past was taken out of its scores."""
    return bool(summary.get("adjustment", {}).get("has_series"))


def count_removed_factors(summary: Summary) -> int:
    return sum(factor["removed"] for factor in summary.get("factors", ()))


def share_spent(summary: Summary) -> float:
    """Return the share of the samples' degrees of freedom that adjusting took."""
    adjustment = summary.get("adjustment", {})
    n_spent = adjustment.get("n_blocks", 1)
    if has_adjusted_scores(summary):
        n_spent = adjustment["scores"]["n_strata"] + adjustment["scores"]["n_terms"]
    return n_spent / summary["n_samples"]
