"""Tell from a heading or an id what it names: a feature, a sample, a taxon or a measurement."""

import re
from collections.abc import Callable, Sequence, Set

from .lineage import LINEAGE_COLUMNS, is_lineage, is_rank_name, lineage_parts, plain_name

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
_MIN_CODES = 10  # Fewer headings with numbers in them are more likely x1, x2 and x3 than samples.
_ID_WORDS = frozenset(("id", "ids", "identifier", "no", "nr", "code", "key", "accession"))
_OTHER_ID_HEADINGS = ("id", "name", "idref", "rowid", "taxid")
_NOT_DATA = (
    *("ncbitaxid", "cladetaxid", "taxid", "taxonomyid", "taxonomylvl", "additionalspecies"),
    *("confidence", "sequence", "numotus", "numasvs", "numzotus", "numphylos", *LINEAGE_COLUMNS),
)


def _plain_heading(heading: str) -> str:
    return plain_name(heading.removeprefix("X."))  # R turns `#OTU ID` into `X.OTU.ID`.


def is_feature_heading(heading: str) -> bool:
    """Tell whether a heading, such as "#OTU ID" or "gene", stands over feature ids."""
    return bool(_FEATURE_HEADING.fullmatch(_plain_heading(heading)))


def is_sample_heading(heading: str) -> bool:
    """Tell whether a heading, such as "SampleID" or "subject", stands over sample ids."""
    return bool(_SAMPLE_HEADING.fullmatch(_plain_heading(heading)))


def is_id_heading(heading: str) -> bool:
    return (
        is_feature_heading(heading)
        or is_sample_heading(heading)
        or plain_name(heading) in _OTHER_ID_HEADINGS
    )


def is_annotation_heading(heading: str) -> bool:
    """Tell whether a column with this heading is not data, even if it holds numbers."""
    plain = plain_name(heading)
    is_other_id = plain.endswith("id") and is_id_heading(heading)
    return plain in _NOT_DATA or is_other_id or (plain.isalpha() and is_rank_name(heading))


def look_like_features(ids: Sequence[str]) -> bool:
    return mostly(is_feature_id, ids)


def is_feature_id(label: str) -> bool:
    """Tell whether a label is an id such as OTU12, a sequence, a hash or a lineage."""
    return bool(_FEATURE_ID.fullmatch(label)) or is_lineage(label)


def is_numbered_feature(label: str) -> bool:
    """Tell whether a label is a feature id that names no taxon, such as OTU12."""
    return bool(_FEATURE_ID.fullmatch(label)) and "__" not in label


def name_briefly(label: str) -> str:
    """Shorten a lineage to its end, which is what tells it from others in a message."""
    if not is_lineage(label):
        return label
    *parents, finest = lineage_parts(label)
    return finest if len(finest) > 24 else "; ".join([*parents[-1:], finest])


def series_pattern(label: str) -> str:
    """Replace each number by 0, so that gene1 and gene25 have the same pattern."""
    return re.sub(r"\d+", "0", label)


def look_like_samples(ids: Sequence[str]) -> bool:
    return mostly(_SAMPLE_ID.fullmatch, ids)


def look_like_a_study(headings: Sequence[str]) -> bool:
    """Tell whether headings are a study's samples or taxa, and not variables such as `wind`."""
    are_many_codes = len(headings) >= _MIN_CODES and mostly(re.compile(r"\d").search, headings)
    return are_many_codes or look_like_samples(headings) or look_like_taxa(headings)


def look_like_taxa(ids: Sequence[str]) -> bool:
    return mostly(lambda label: is_feature_id(label) or names_taxon(label), ids)


def counts_rows(cells: Sequence[str]) -> bool:
    """Tell whether cells count up from 0 or 1 without a gap."""
    start = int(cells[0] != "0")
    return all(cell == str(number) for number, cell in enumerate(cells, start))


def ends_like_id(heading: str) -> bool:
    """Tell whether a heading's last word says that it identifies, as in `PassengerId`."""
    return not _ID_WORDS.isdisjoint(_split_words(heading)[-1:])


def mostly(test: Callable[[str], object], ids: Sequence[str]) -> bool:
    """Tell whether most ids pass a test, judging by at most 200 evenly spaced ones."""
    some = ids[:: len(ids) // 200 + 1]
    return 2 * sum(bool(test(label)) for label in some) > len(some)


def are_row_numbers(cells: Sequence[str]) -> bool:
    """Tell whether cells are the row numbers that R and pandas write, perhaps with gaps."""
    if not all(re.fullmatch(r"0|[1-9]\d{0,8}", cell) for cell in cells):
        return False
    return (
        bool(cells)
        and int(cells[-1]) <= 10 * len(cells)
        and list(cells) == sorted(set(cells), key=int)
    )


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Names of sample metadata that no gene or compound has.
_ONLY_METADATA_NAMES = _words(
    """age bmi weight height sex gender day days week weeks month months year years hour hours time
    timepoint date visit dose ph temp temperature salinity moisture humidity conductivity
    rainfall depth elevation altitude latitude longitude distance plate batch lane cage plot block
    site station replicate replicates group treatment status class label condition diagnosis subject
    patient barcode reads nreads readcount libsize librarysize shannon simpson chao1 richness
    observed evenness"""
)
# All names of sample metadata. Those added here may also name a gene or a compound.
_METADATA_NAMES = _ONLY_METADATA_NAMES | _words(
    """lat lon long run rep library concentration score index oxygen nitrate nitrite ammonium
    phosphate nitrogen carbon phosphorus chlorophyll calprotectin"""
)
_UNIT = re.compile(
    r"(?i)[ _.]*[(\[].*[)\]]$"
    r"|[ _.](c?m|km|k?g|°?c|ppm|psu|pct|%|years?|yrs?|days?|[mu]g[ _./]k?[lg])$"
)
# Names of the properties of features.
_PROPERTY_NAMES = _words(
    """length len efflength effectivelength genelength chr chromosome strand mz rowmz retentiontime
    rtmin identity pident similarity evalue bitscore coverage spread prevalence abundance frequency
    bootstrap pvalue qvalue padj fdr basemean logfc log2fc log2foldchange foldchange n50
    completeness contamination"""
)
# A name on the left is a property of features only if a column on the right is there too.
_COMPANIONS = {
    _words("start end stop position pos"): _words("chr chromosome strand length seqname contig"),
    _words("rt mass charge ccs mobility"): _words("mz rowmz formula adduct"),
}
_PROPERTY_WORDS = _PROPERTY_NAMES | _words(
    "id start end stop position mass rt score gc quality size rank level mean avg total sum"
)
_SUMMARIES = _words(
    """total totals sum rowsum rowsums colsums grandtotal totalreads totalcount totalcounts mean
    average median percent percentage"""
)
_LATIN = r"\[?[A-Z][a-z]{2,}(ae|ales|a|es|us|um|is|as|ter|rio|rix|i)\]?"
_TAXON = re.compile(
    rf"(Candidatus[ _])?{_LATIN}([ _.].*)?"
    r"|(?i:others?|rest|.*un(assigned|classified|known|cultured).*)"
)
_TAXON_CODE = re.compile(r".*[A-Za-z][ _-]?\d.*|.*[ _](group|clade|sp\.?)")  # As UCG-002.


def _without_unit(name: str) -> str:
    return plain_name(_UNIT.sub("", name)) if len(name) < 40 else name


def is_sample_measure(name: str) -> bool:
    """Tell whether a whole name is that of sample metadata, such as "pH" or "depth (m)"."""
    return _without_unit(name) in _METADATA_NAMES


def is_only_sample_measure(name: str) -> bool:
    """Tell whether a name is that of sample metadata, and could not be a gene's or a compound's."""
    return _without_unit(name) in _ONLY_METADATA_NAMES


def is_feature_measure(name: str, other_columns: Set[str] = frozenset()) -> bool:
    """Tell whether a whole name is that of a property of features, such as "Length" or "m/z".

    `other_columns` are the table's other headings, as `plain_name` gives them.
    """
    plain = _without_unit(name)
    has_companion = any(
        plain in names and companions & other_columns for names, companions in _COMPANIONS.items()
    )
    return plain in _PROPERTY_NAMES or has_companion


def may_describe_features(name: str) -> bool:
    """Tell whether a name has a word such as "score" or "mean", and no digit."""
    return not _PROPERTY_WORDS.isdisjoint(_split_words(name)) and not re.search(r"\d", name)


def is_summary(name: str) -> bool:
    """Tell whether a whole name is one such as "Total" or "Mean"."""
    return len(name) < 16 and plain_name(name) in _SUMMARIES


def names_taxon(name: str) -> bool:
    """Tell whether a name looks Latin, or stands for a rest such as "Unassigned"."""
    return bool(_TAXON.fullmatch(name)) and not is_sample_measure(name)


def may_name_taxon(name: str) -> bool:
    """Tell whether a name looks like a taxon's, counting codes such as "hgcI clade"."""
    return names_taxon(name) or bool(_TAXON_CODE.fullmatch(name))


def _split_words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
