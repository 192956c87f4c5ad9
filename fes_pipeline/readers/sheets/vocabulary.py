"""The words by which people name what they measure, and what they name taxa and controls."""

import re

from ...tables.lineage import plain_name

_OF_SAMPLES = frozenset(
    """age bmi weight height sex gender day days week weeks month months year years hour hours time
    timepoint date visit dose ph temp temperature salinity moisture humidity conductivity
    rainfall depth elevation altitude latitude longitude lat lon long distance plate batch run
    lane cage plot block site station replicate replicates rep group treatment status class
    label condition diagnosis subject patient barcode reads nreads readcount libsize library shannon
    simpson chao1 richness observed evenness concentration score index""".split()  # noqa: SIM905
)
_CHEMICALS = frozenset(
    """oxygen nitrate nitrite ammonium phosphate nitrogen carbon phosphorus chlorophyll
    calprotectin""".split()  # noqa: SIM905
)
_OF_FEATURES = frozenset(
    """length len efflength effectivelength start end stop position pos chr chromosome strand mz
    mass rt retention identity pident similarity evalue bitscore score coverage gc spread quality
    size abundance frequency prevalence confidence bootstrap charge ccs mobility rank level
    pvalue qvalue padj fdr taxid mean avg average median basemean logfc log2fc log2foldchange
    foldchange n50 completeness contamination""".split()  # noqa: SIM905
)
_TOTALS = frozenset({"total", "totals", "sum", "rowsum", "rowsums", "colsums", "grandtotal"})
_SUMMARIES = frozenset({"mean", "average", "median", "percent", "percentage", "prevalence"})
_LATIN = r"\[?[A-Z][a-z]{2,}(ae|ales|a|es|us|um|is|as|ter|rio|rix|i)\]?"
_TAXON = re.compile(
    rf"(Candidatus[ _])?{_LATIN}([ _.].*)?"
    r"|(?i:others?|rest|.*un(assigned|classified|known|cultured).*)"
)
_CONTROL = re.compile(r"(?i).*(mock|blank|neg|pos|control|ctrl|ntc|water|h2o|zymo|pool|qc|undet).*")
_MOST_WORDS = 4  # A longer name is that of a pathway or a compound.


def measures_samples(name: str) -> bool:
    return _has_word(name, _OF_SAMPLES | _CHEMICALS)


def surely_measures_samples(name: str) -> bool:
    """Even among metabolites or pathways."""
    return plain_name(re.split(r"[_(\[]| \(", name)[0]) in _OF_SAMPLES and measures_samples(name)


def measures_features(name: str) -> bool:
    return _has_word(name.replace("m/z", "mz"), _OF_FEATURES)


def is_total(name: str) -> bool:
    return _has_word(name, _TOTALS)


def is_summary(name: str) -> bool:
    return plain_name(name) in _SUMMARIES


def names_taxon(name: str) -> bool:
    return bool(_TAXON.fullmatch(name)) and not measures_samples(name)


def names_control(name: str) -> bool:
    return bool(_CONTROL.fullmatch(name))


def _has_word(name: str, known: frozenset[str]) -> bool:
    """With a number, as in Day_7, a word names one of a series."""
    if plain_name(name) in known:
        return True
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    return len(words) <= _MOST_WORDS and not re.search(r"\d", name) and not known.isdisjoint(words)
