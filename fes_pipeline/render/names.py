"""A unique name for each feature. It is whole: only what draws it may shorten it."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..errors import InputError, examples
from ..store.stored_run import StoredRun, screened_features
from ..summary import Summary
from ..tables.lineage import RANKS, lineage_parts, named_ranks, rank_of
from ..tables.table import FRAME_FORMAT
from ..text.formatting import number_repeats, one_line, shorten
from ..threads import remembered
from .tsv import as_xml_text

_MOST_LETTERS, _MOST_TAG = 40, 12
_LONG_ID = 24  # Nobody types these whole.
_HASH = re.compile(r"[0-9a-f]{32,64}")
_SEQUENCE = re.compile(r"[ACGTUN]{30,}")
_CODE = re.compile(rf"[\w.]{{0,30}}?[ _.-]?\d+|{_HASH.pattern}|{_SEQUENCE.pattern}")


@remembered
def name_features(run: StoredRun) -> pd.DataFrame:
    """Return the screened features, with a unique `id`, a `display_name` and their `ranks`."""
    features = screened_features(run)
    lineages = features.taxonomy.fillna("").tolist()
    ranks_of = {lineage: named_ranks(lineage) for lineage in set(lineages)}
    ranks = [ranks_of[lineage] for lineage in lineages]
    places = (run.features.groupby("table").cumcount()[run.features.screened] + 1).tolist()
    ids = features.get("id_in_table", features.feature).tolist()
    table_names = features.table_name.tolist() if "table_name" in features else None
    names = display_names(ids, ranks, places, features.table.tolist(), table_names)
    return features.assign(display_name=names, ranks=ranks, id=node_ids(features))


def name_tables(summary: Summary) -> list[str]:
    if "tables" in summary:
        return [table["name"] for table in summary["tables"]]
    given, usual = summary["settings"]["input"], ["first table", "second table"]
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
    """Each feature takes the first of its possible names that no other wants."""
    depths = [_depth(named) for named in ranks]
    finest = {
        table: max(d for d, t in zip(depths, tables, strict=True) if t == table)
        for table in {*tables}
    }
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
    """The tag at its end, which tells it from others, stays."""
    start, _, tag = name.rpartition(" ")
    if len(name) > most and start and len(tag) <= _MOST_TAG and re.search(r"\d", tag):
        return f"{shorten(start, most - len(tag) - 1)} {tag}"
    return shorten(name, most)


def taxon_name(ranks: Mapping[str, str]) -> str:
    """The finest name, with the genus before a species."""
    genus, species = (ranks.get(rank, "").replace("_", " ") for rank in ("genus", "species"))
    if genus and species and species[0].islower():
        return f"{genus} {species}"
    return species or next(reversed([*ranks.values()]), "").replace("_", " ")


def _depth(ranks: Mapping[str, str]) -> int:
    return max((RANKS.index(rank) for rank in ranks), default=-1)


def _possible_names(label: str, ranks: dict[str, str], place: int, is_coarse: bool) -> list[str]:
    taxon = taxon_name(ranks)
    if _SEQUENCE.fullmatch(label):
        tag = f"seq {place}"  # Amplicons start alike, so their row must do.
    elif _HASH.fullmatch(label):
        tag = label[:6]
    else:
        tag = label if len(label) <= _MOST_TAG or not taxon else f"#{place}"
    if not taxon:
        return [tag, f"{tag} #{place}"]
    if not label.isalnum() and (len(lineage_parts(label)) > 1 or rank_of(label)):
        if named_ranks(label) == ranks:
            name = f"uncl. {taxon}" if is_coarse else taxon
            parent = [taxon, *ranks.values()][-2]
            return [name, f"{taxon} ({parent})", f"{taxon} #{place}"]
    elif not _CODE.fullmatch(label) and len(label) <= _MOST_LETTERS:
        return [label]  # It is a name already.
    is_specific = _depth(ranks) >= RANKS.index("genus")
    return [taxon] * is_specific + [f"{taxon} {tag}", f"{taxon} #{place}"]


def node_ids(features: pd.DataFrame) -> list[str]:
    """Feature ids. One changes only if XML cannot hold it, or if the first table has it too."""
    ids: list[str] = []
    taken, used = set(features.feature), set()
    for name, table in zip(features.feature, features.table, strict=True):
        label = as_xml_text(name)
        while label in used or (label != name and label in taken):
            label += " (second table)" if table == 2 else "'"
        ids.append(label)
        used.add(label)
    return ids


def find_feature(run: StoredRun, name: str) -> list[int]:
    """The features with this id or display name, or else the one whose long id contains it."""
    features = name_features(run)
    for column in (features.feature, features.display_name, features.id):
        if numbers := list(features.index[column == name]):
            return numbers
    reasons = run.features.reason[run.features.feature == name]
    if len(reasons):
        raise InputError(f"{name!r} was not screened: {reasons.iloc[0]}.")
    names, part = features.feature.tolist(), name.strip("…")
    close = [known for known in names if part in known]
    if len(close) == 1 and len(close[0]) > _LONG_ID:
        return [names.index(close[0])]
    shown = features.display_name.tolist()
    close = [known for known in shown if part.lower() in known.lower()] or close
    close = close or difflib.get_close_matches(name, list(dict.fromkeys(shown + names)))
    hint = f"Did you mean {examples(close)}?" if close else f"Its names start {examples(shown)}."
    raise InputError(f"This run has no feature {name!r}. {hint}")
