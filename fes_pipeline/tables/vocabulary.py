"""The words by which people name what they measure, and what they name taxa."""

import re
from collections.abc import Set

from .lineage import plain_name


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_NO_MOLECULES = _words(
    """age bmi weight height sex gender day days week weeks month months year years hour hours time
    timepoint date visit dose ph temp temperature salinity moisture humidity conductivity
    rainfall depth elevation altitude latitude longitude distance plate batch lane cage plot block
    site station replicate replicates group treatment status class label condition diagnosis subject
    patient barcode reads nreads readcount libsize librarysize shannon simpson chao1 richness
    observed evenness"""
)
_OF_SAMPLES = _NO_MOLECULES | _words(
    """lat lon long run rep library concentration score index oxygen nitrate nitrite ammonium
    phosphate nitrogen carbon phosphorus chlorophyll calprotectin"""
)
_UNIT = re.compile(
    r"(?i)[ _.]*[(\[].*[)\]]$"
    r"|[ _.](c?m|km|k?g|°?c|ppm|psu|pct|%|years?|yrs?|days?|[mu]g[ _./]k?[lg])$"
)
_OF_FEATURES = _words(
    """length len efflength effectivelength genelength chr chromosome strand mz rowmz retentiontime
    rtmin identity pident similarity evalue bitscore coverage spread prevalence abundance frequency
    bootstrap pvalue qvalue padj fdr basemean logfc log2fc log2foldchange foldchange n50
    completeness contamination"""
)
# A sample may have these names, but not beside those.
_COMPANIONS = {
    _words("start end stop position pos"): _words("chr chromosome strand length seqname contig"),
    _words("rt mass charge ccs mobility"): _words("mz rowmz formula adduct"),
}
_MAY_BE_OF_FEATURES = _OF_FEATURES | _words(
    "id start end stop position mass rt score gc quality size rank level mean avg total sum"
)
_SUMMARIES = _words(
    """total totals sum rowsum rowsums colsums grandtotal totalreads totalcount totalcounts mean
    average median percent percentage"""
)
_MEASURES = _words(
    """area height intensity rating status count counts reads tpm fpkm rpkm cpm coverage abundance
    mean fraction frac percent"""
)
_LATIN = r"\[?[A-Z][a-z]{2,}(ae|ales|a|es|us|um|is|as|ter|rio|rix|i)\]?"
_TAXON = re.compile(
    rf"(Candidatus[ _])?{_LATIN}([ _.].*)?"
    r"|(?i:others?|rest|.*un(assigned|classified|known|cultured).*)"
)
_CODE = re.compile(r".*[A-Za-z][ _-]?\d.*|.*[ _](group|clade|sp\.?)")  # UCG-002, hgcI clade.


def _less_unit(name: str) -> str:
    return plain_name(_UNIT.sub("", name)) if len(name) < 40 else name


def is_sample_measure(name: str) -> bool:
    return _less_unit(name) in _OF_SAMPLES


def is_no_molecule(name: str) -> bool:
    return _less_unit(name) in _NO_MOLECULES


def is_feature_measure(name: str, beside: Set[str] = frozenset()) -> bool:
    """`beside` are the plain names of the other columns."""
    plain = _less_unit(name)
    has_companion = any(plain in own and others & beside for own, others in _COMPANIONS.items())
    return plain in _OF_FEATURES or has_companion


def may_describe_features(name: str) -> bool:
    return not _MAY_BE_OF_FEATURES.isdisjoint(_split(name)) and not re.search(r"\d", name)


def is_summary(name: str) -> bool:
    return len(name) < 16 and plain_name(name) in _SUMMARIES


def measures_in(name: str) -> frozenset[str]:
    return _MEASURES.intersection(_split(name))


def names_taxon(name: str) -> bool:
    return bool(_TAXON.fullmatch(name)) and not is_sample_measure(name)


def may_name_taxon(name: str) -> bool:
    return names_taxon(name) or bool(_CODE.fullmatch(name))


def _split(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
