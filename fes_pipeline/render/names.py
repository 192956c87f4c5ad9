"""Give each feature a unique name. Names stay whole here, and only drawing may shorten them."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import pandas as pd

from ..errors import InputError, examples
from ..prepare.select.variables import column_of
from ..readers.sheets.cells import is_number
from ..store.stored_run import StoredRun, screened_features
from ..store.values import TRAITS
from ..summary import Summary
from ..tables.lineage import (
    RANKS,
    is_lineage,
    lineage_parts,
    named_ranks,
    parse_part,
    rank_of,
    split_ranks,
)
from ..tables.table import FRAME_FORMAT
from ..text.formatting import number_repeats, one_line, shorten
from ..threads import remembered
from .tsv import as_xml_text

_MOST_LETTERS = 40
_MOST_TAG = 12  # A tag follows a taxon's name, and tells apart the features of that taxon.
_LONG_ID = 24  # Nobody types a longer id whole, so a part of it is accepted.
_HASH = re.compile(r"[0-9a-f]{32,64}")
_SEQUENCE = re.compile(r"[ACGTUN]{30,}")
# An id that tells a reader nothing, such as OTU_12.
_CODE = re.compile(rf"[\w.]{{0,30}}?[ _.-]?\d+|{_HASH.pattern}|{_SEQUENCE.pattern}")


@remembered
def name_features(run: StoredRun) -> pd.DataFrame:
    """Return the screened features, with a unique `id`, a `display_name`, `ranks` and `labels`."""
    features = screened_features(run)
    lineages = features.taxonomy.fillna("").tolist()
    ranks_of = {lineage: named_ranks(lineage) for lineage in set(lineages)}
    ranks = [ranks_of[lineage] for lineage in lineages]
    places = (run.features.groupby("table").cumcount()[run.features.screened] + 1).tolist()
    ids = features.get("id_in_table", features.feature).tolist()
    table_names = features.table_name.tolist() if "table_name" in features else None
    names = display_names(ids, ranks, places, features.table.tolist(), table_names)
    labels = _find_labels(run, features)
    for number, (high, low) in labels.items():
        if low is not None:  # A column with more labels has one in the id of each node.
            names[number] = one_line(f"{ids[number]}: {high}")
    return features.assign(
        display_name=number_repeats(names, "{} ({})"),
        ranks=ranks,
        id=node_ids(features),
        labels=[labels.get(number) for number in features.index],
    )


def _find_labels(run: StoredRun, features: pd.DataFrame) -> dict[int, tuple[str, str | None]]:
    """Find each variable's label that counts as high, and the low one if it has only two."""
    variables = run.summary["settings"]["input"].get("variables")
    if not variables:
        return {}
    path = run.store / TRAITS
    traits = pd.read_parquet(path) if path.exists() else pd.DataFrame()
    labels: dict[int, tuple[str, str | None]] = {}
    for number, node in features.id_in_table[features.table == len(run.summary["tables"])].items():
        column = column_of(node, variables)
        if node != column:
            labels[number] = node.removeprefix(f"{column}: "), None
        elif column in traits and traits[column].nunique() == 2:
            low, high = sorted(map(str, traits[column].dropna().unique()))
            if not (is_number(low) and is_number(high)):
                labels[number] = high, low
    return labels


def list_label_directions(features: pd.DataFrame) -> dict[int, tuple[str, str]]:
    """For each variable of labels, say what an increasing and a decreasing edge with it mean."""
    directions = {}
    for number, (high, low) in features.labels.dropna().items():
        high, low = (label and one_line(shorten(label, _MOST_LETTERS)) for label in (high, low))
        directions[number] = f"higher in {high}", f"higher in {low}" if low else f"lower in {high}"
    return directions


def name_tables(summary: Summary) -> list[str]:
    """Name the run's tables: by their labels, by their files, or else as first and second."""
    if "tables" in summary:
        return [table["name"] for table in summary["tables"]]
    given = summary["settings"]["input"]
    usual = ["first table", "second table"]
    stems = [Path(table["path"]).name.split(".")[0] for table in summary["inputs"]]
    names = [
        given.get(key) or stem for key, stem in zip(("label", "second_label"), stems, strict=False)
    ]
    are_frames = any(table["format"] == FRAME_FORMAT for table in summary["inputs"])
    return names if len({*names} - {""}) == len(names) and not are_frames else usual[: len(names)]


def display_names(
    ids: list[str],
    ranks: list[dict[str, str]],
    places: list[int],
    tables: list[int],
    table_names: list[str] | None = None,
) -> list[str]:
    """Give each feature the first of its possible names that no other feature wants.

    `places` are the features' rows in their files, counted from 1.
    """
    depths = [_depth(named) for named in ranks]
    finest: dict[int, int] = {}
    for depth, table in zip(depths, tables, strict=True):
        finest[table] = max(depth, finest.get(table, depth))
    options = [
        [
            one_line(name).strip() or "?"
            for name in _possible_names(label, named, place, depth < finest[table])
        ]
        for label, named, place, depth, table in zip(
            ids, ranks, places, depths, tables, strict=True
        )
    ]
    names = [possible[0] for possible in options]
    for turn in (1, 2):
        wanted = Counter(zip(names, tables, strict=True))
        names = [
            possible[min(turn, len(possible) - 1)] if wanted[name, table] > 1 else name
            for name, possible, table in zip(names, options, tables, strict=True)
        ]
    if table_names:
        wanted_by = Counter(name for name, _ in set(zip(names, tables, strict=True)))
        names = [
            f"{name} ({one_line(table)})" if wanted_by[name] > 1 else name
            for name, table in zip(names, table_names, strict=True)
        ]
    return number_repeats(names, "{} ({})")


def short_name(name: str, most: int = _MOST_LETTERS) -> str:
    """Shorten a name, but keep the tag at its end that tells it from others."""
    start, _, tag = name.rpartition(" ")
    if len(name) > most and start and len(tag) <= _MOST_TAG and re.search(r"\d", tag):
        return f"{shorten(start, most - len(tag) - 1)} {tag}"
    return shorten(name, most)


def taxon_name(ranks: Mapping[str, str]) -> str:
    """Return the name at the finest known rank, with the genus before a species."""
    genus, species = (ranks.get(rank, "").replace("_", " ") for rank in ("genus", "species"))
    if genus and species and species[0].islower():
        return f"{genus} {species}"
    return species or next(reversed([*ranks.values()]), "").replace("_", " ")


def _depth(ranks: Mapping[str, str]) -> int:
    return max((RANKS.index(rank) for rank in ranks), default=-1)


def _possible_names(label: str, ranks: dict[str, str], place: int, is_coarse: bool) -> list[str]:
    """List a feature's possible names, from the plainest to the surest to be unique.

    It `is_coarse` if other features of its table are known to a finer rank.
    """
    taxon = taxon_name(ranks)
    if _SEQUENCE.fullmatch(label):
        tag = f"seq {place}"  # Amplicons start alike, so their row must do.
    elif _HASH.fullmatch(label):
        tag = label[:6]
    else:
        tag = label if len(label) <= _MOST_TAG or not taxon else f"#{place}"
    if not taxon:
        plain = _name_unclassified(label) if is_lineage(label) else None
        return [plain, tag, f"{tag} #{place}"] if plain else [tag, f"{tag} #{place}"]
    if not label.isalnum() and (len(lineage_parts(label)) > 1 or rank_of(label)):
        if named_ranks(label) == ranks:
            name = f"uncl. {taxon}" if is_coarse else taxon
            parent = [taxon, *ranks.values()][-2]
            return [name, f"{taxon} ({parent})", f"{taxon} #{place}"]
    elif not _CODE.fullmatch(label) and len(label) <= _MOST_LETTERS:
        return [label]  # It is a name already.
    is_specific = _depth(ranks) >= RANKS.index("genus")
    tagged = [f"{taxon} {tag}", f"{taxon} #{place}"]
    return [taxon, *tagged] if is_specific else tagged


def _name_unclassified(lineage: str) -> str:
    """Spell a lineage that names no taxon at any rank, such as s__Olsenella_unclassified."""
    parts = [parse_part(part)[1] for part in lineage_parts(lineage)]
    words = next(filter(None, (part.replace("_", " ").split() for part in reversed(parts))), [])
    named = [word for word in words if word.lower() not in ("unclassified", "noname")]
    if named and len(named) < len(words):
        return " ".join(["uncl.", *named])
    return " ".join(words)


def node_ids(features: pd.DataFrame) -> list[str]:
    """Return the features' ids, changed only if XML cannot hold one or two tables share it."""
    ids: list[str] = []
    taken = set(features.feature)
    used = set()
    for name, table in zip(features.feature, features.table, strict=True):
        label = as_xml_text(name)
        while label in used or (label != name and label in taken):
            label += " (second table)" if table == 2 else "'"
        ids.append(label)
        used.add(label)
    return ids


def find_feature(run: StoredRun, name: str) -> list[int]:
    """Find the features with this id or display name, or else the one whose long id has it."""
    features = name_features(run)
    for column in (features.feature, features.display_name, features.id):
        if numbers := list(features.index[column == name]):
            return numbers
    reasons = run.features.reason[run.features.feature == name]
    if len(reasons):
        raise InputError(f"{name!r} was not screened: {reasons.iloc[0]}.")
    names = features.feature.tolist()
    part = name.strip("…")
    close = [known for known in names if part in known]
    if len(close) == 1 and len(close[0]) > _LONG_ID:
        return [names.index(close[0])]
    shown = features.display_name.tolist()
    close = [known for known in shown if part.lower() in known.lower()] or close
    close = close or difflib.get_close_matches(name, list(dict.fromkeys(shown + names)))
    hint = f"Did you mean {examples(close)}?" if close else f"Its names start {examples(shown)}."
    raise InputError(f"This run has no feature {name!r}. {hint}")


def tabulate_ranks(features: pd.DataFrame) -> pd.DataFrame:
    """Split the features' lineages into a column for each rank that any of them has."""
    lineages = features.taxonomy.fillna("").tolist()
    ranks = pd.DataFrame(list(map(cache(split_ranks), lineages)), features.index)
    return ranks[[rank for rank in RANKS if rank in ranks]].fillna("")
