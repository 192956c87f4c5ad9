"""What headings and ids give away."""

import re
from collections.abc import Callable, Sequence

from .lineage import LINEAGE_COLUMNS, is_lineage, is_rank_name, plain_name

_SUFFIX = r"s?(ids?|names?|identifier|file)?"
_FEATURE_HEADING = re.compile(
    r"(z?otu|asv|esv|feature|observation|taxon|taxa|taxonomy|species|genus|clade|gene|genefamily"
    rf"|genome|pathway|metabolite|compound|protein|sequence|representativesequence){_SUFFIX}"
)
_SAMPLE_HEADING = re.compile(rf"(sample|subject|specimen|patient|participant|site|run){_SUFFIX}")
SEQUENCE = re.compile(r"[ACGTUN]{30,}")
_FEATURE_ID = re.compile(
    rf"(?i:(z?otu|asv|esv|denovo|taxon|species|feature|seq)[ _.-]?\d+.*|(otu|asv)[_.-][a-z]\d+)"
    rf"|{SEQUENCE.pattern}"
    r"|[0-9a-f]{32}|(sk|[dkpcofgst]|D_\d+)__.*|New\.(CleanUp\.)?ReferenceOTU\d+"
)
_SAMPLE_ID = re.compile(r"(?i:sample[ _.-]?\d.*)|([SED]R[RSX]|SAM[NED]A?)\d{5,}.*")
_OTHER_ID_HEADINGS = ("id", "name", "idref", "rowid", "taxid")
_NOT_DATA = (
    *("ncbitaxid", "cladetaxid", "taxid", "taxonomyid", "taxonomylvl", "additionalspecies"),
    *("confidence", "sequence", "numotus", "numasvs", "numzotus", "numphylos", *LINEAGE_COLUMNS),
)


def _bare(heading: str) -> str:
    return plain_name(heading.removeprefix("X."))  # R turns `#OTU ID` into `X.OTU.ID`.


def heads_features(heading: str) -> bool:
    return bool(_FEATURE_HEADING.fullmatch(_bare(heading)))


def heads_samples(heading: str) -> bool:
    return bool(_SAMPLE_HEADING.fullmatch(_bare(heading)))


def heads_ids(heading: str) -> bool:
    return (
        heads_features(heading)
        or heads_samples(heading)
        or plain_name(heading) in _OTHER_ID_HEADINGS
    )


def is_annotation(heading: str) -> bool:
    """Whether a column is no data, even if it holds numbers."""
    plain = plain_name(heading)
    is_other_id = plain.endswith("id") and heads_ids(heading)
    return plain in _NOT_DATA or is_other_id or (plain.isalpha() and is_rank_name(heading))


def look_like_features(ids: Sequence[str]) -> bool:
    return mostly(is_feature_id, ids)


def is_feature_id(label: str) -> bool:
    return bool(_FEATURE_ID.fullmatch(label)) or is_lineage(label)


def is_numbered_feature(label: str) -> bool:
    return bool(_FEATURE_ID.fullmatch(label)) and "__" not in label


def stem_of(label: str) -> str:
    """What the names of a numbered series have in common."""
    return re.sub(r"\d+", "0", label)


def look_like_samples(ids: Sequence[str]) -> bool:
    return mostly(_SAMPLE_ID.fullmatch, ids)


def mostly(test: Callable[[str], object], ids: Sequence[str]) -> bool:
    some = ids[:: len(ids) // 200 + 1]
    return 2 * sum(bool(test(label)) for label in some) > len(some)


def count_rows_up(cells: Sequence[str]) -> bool:
    """Whether a column is the row numbers that R and pandas write, perhaps with gaps."""
    if not all(re.fullmatch(r"0|[1-9]\d{0,8}", cell) for cell in cells):
        return False
    return (
        bool(cells)
        and int(cells[-1]) <= 10 * len(cells)
        and list(cells) == sorted(set(cells), key=int)
    )
