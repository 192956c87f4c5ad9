"""Recognise the tool that wrote a sheet by its headings, and find its columns of samples."""

import re
from typing import NamedTuple

from ...tables.lineage import plain_name
from ...tables.names import SEQUENCE, look_like_features, mostly
from ...tables.table import FEATURES_AS_ROWS, SAMPLES_AS_ROWS

STRICT_FORMATS = ("bracken", "mothur-count-table", "mothur-tax-summary", "gct", "geo")
OWN_FORMATS = (*STRICT_FORMATS, "mothur-shared", "metaphlan", "humann", "dada2")
_COVERM = ("Read Count", r"Relative Abundance \(%\)", "TPM", "RPKM", "Trimmed Mean", "Mean")
# The headings of each tool's samples, with its best measure first. The group is the sample's id.
_SAMPLE_COLUMNS = {
    "bracken": ("(.+)_num", "(new_est_reads)"),
    "mzmine": ("(.+)[ ._]Peak[ ._]area", "(.+)[ ._]Peak[ ._]height"),
    "compound-discoverer": (r"Area: (.+?)(?: \(F\d+\))?", r"Norm\. Area: (.+?)(?: \(F\d+\))?"),
    "maxquant": ("LFQ intensity (.+)", "Intensity (.+)"),
    "coverm": tuple(f"(.+) {measure}" for measure in _COVERM),
}


class Signature(NamedTuple):
    tool: str
    orientation: str | None = FEATURES_AS_ROWS


def recognise(kind: str, corner: str, headings: list[str]) -> Signature:
    """`kind` is the format so far, and `corner` the heading of the ids."""
    plain, is_text = plain_name(corner), kind == "delimited"

    def has_samples_of(tool: str) -> bool:
        return bool(choose_samples(tool, dict(enumerate(headings[:200]))))

    signatures = {
        Signature(kind, SAMPLES_AS_ROWS): kind == "mothur-shared",
        Signature(kind): kind in STRICT_FORMATS,
        Signature("mzmine"): has_samples_of("mzmine"),
        Signature("compound-discoverer"): has_samples_of("compound-discoverer"),
        Signature("maxquant"): plain == "proteinids" and "Majority protein IDs" in headings,
        Signature("coverm"): corner in ("Genome", "Contig") and has_samples_of("coverm"),
        Signature("emu"): {"phylum", "superkingdom"} <= {*headings} and corner.islower(),
        Signature("bracken"): headings[:2] == ["taxonomy_id", "taxonomy_lvl"],
        Signature("humann"): is_text and corner.startswith(("# Pathway", "# Gene Family")),
        Signature("dada2", SAMPLES_AS_ROWS): is_text and mostly(SEQUENCE.fullmatch, headings),
    }
    if kind not in OWN_FORMATS and plain == "representativesequence" and headings[:1] == ["total"]:
        return Signature("mothur-count-table")
    if plain == "cladename":
        return Signature("metaphlan", None if look_like_features(headings) else FEATURES_AS_ROWS)
    return next((found for found, fits in signatures.items() if fits), Signature(kind, None))


def choose_samples(tool: str, names: dict[int, str]) -> dict[int, str]:
    """Of these columns, those that the tool has for samples, with their ids."""
    for pattern in _SAMPLE_COLUMNS.get(tool, ()):
        matches = {column: re.fullmatch(pattern, name) for column, name in names.items()}
        if found := {column: match[1] for column, match in matches.items() if match}:
            return found
    if tool in _SAMPLE_COLUMNS:
        return {}
    if tool == "mothur-count-table":
        return {column: name for column, name in names.items() if name != "total"}
    return names
