"""Every setting, with its default, its limits and its help.

Each class is a section of a config. A setting's dotted key is its section and its name, such as
scan.depth.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from .value_types import (
    MAX_DEPTH,
    Count,
    CountOrShare,
    Depth,
    LocalPath,
    Names,
    NumbersByText,
    Options,
    Positive,
    Probability,
    Text,
    Texts,
    as_list,
    choices_of,
)


def _setting(default: Any, description: str, takes: str = "") -> Any:
    """Declare a setting. `takes` words its allowed values, unless its type lists them all."""
    return Field(default, description=description, json_schema_extra={"takes": takes})


Auto = Literal["auto"]
Orientation = Literal["auto", "features_as_rows", "samples_as_rows"]
Kind = Literal["auto", "abundances", "measurements"]
Rank = Literal[
    "domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain"
]
_FROM_0 = "a whole number from 0"
_FROM_1 = "a whole number from 1"
_TAXA = "names at any rank and in any case, in which * stands for anything"


class SettingsGroup(BaseModel):
    """A group of settings, which refuses unknown names and cannot be changed."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _accept_loose_spelling(cls, given: Any) -> Any:
        """Accept an empty section, and choices in any case."""
        if not isinstance(given, Mapping):
            return {} if given is None else given
        choices = {name: choices_of(field.annotation) for name, field in cls.model_fields.items()}
        return {
            key: value.lower()
            if isinstance(value, str) and value.lower() in choices.get(key, ())
            else value
            for key, value in given.items()
        }


class LongColumns(BaseModel):
    """The columns of a long table, which has a row for each value."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    feature: Text
    sample: Annotated[Names, Field(min_length=1)]
    value: Text


class MoreTable(SettingsGroup):
    """An entry of input.more_tables."""

    table: LocalPath
    name: Text | None = None
    taxonomy: LocalPath | None = None
    label: Text | None = None
    orientation: Orientation = "auto"
    kind: Kind = "auto"

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        """Accept a path alone."""
        return given if isinstance(given, Mapping | MoreTable) else {"table": given}


class InputSettings(SettingsGroup):
    """The files, and how to read them."""

    table: LocalPath | None = _setting(None, "The table of features and samples.", "a path")
    orientation: Orientation = _setting("auto", "What the rows of the table are.")
    kind: Kind = _setting(
        "auto",
        "What the table holds. Measurements are used as given. With the network preset, auto "
        "decides from the table.",
    )
    blank: Literal["missing", "zero"] = _setting("missing", "What an empty cell means.")
    recode: NumbersByText = _setting(
        {},
        "Text in a table to read as a number.",
        "texts with numbers, such as {Never: 0, Rarely: 1} or {NA: 0}",
    )
    missing: Names = _setting(
        [], "Codes that mean no value, in metadata and measurements.", "codes, such as [-9, -999]"
    )
    label: Text | None = _setting(
        None, "The sheet, mothur label, R object or assay, or h5ad layer to read.", "text"
    )
    rank: Rank = _setting(
        "species",
        "The rank to keep from a table that stacks ranks. To sum OTUs, see prepare.collapse.",
    )
    ignore: Names = _setting(
        [], "Rows or columns that are not data.", "names, in which * stands for anything"
    )
    keep: Names = _setting(
        [],
        "Rows or columns that are data, whatever they look like.",
        "names, in which * stands for anything",
    )
    duplicates: Literal["error", "sum", "number"] = _setting(
        "error", "What to do with features that share an id."
    )
    long: LongColumns | None = _setting(
        None,
        "The columns of a table with a row for each value.",
        "all of {feature: OTU, sample: Sample, value: Abundance}",
    )
    taxonomy: LocalPath | None = _setting(None, "A separate table of feature lineages.", "a path")
    taxonomy_label: Text | None = _setting(None, "The taxonomy's sheet, in a workbook.", "text")
    metadata: LocalPath | None = _setting(None, "Sample metadata, matched by id.", "a path")
    metadata_label: Text | None = _setting(None, "The metadata's sheet, in a workbook.", "text")
    more_tables: Annotated[list[MoreTable], BeforeValidator(as_list)] = _setting(
        [],
        "Further tables of the same network, such as fungi or metabolites. A table's kind is auto, "
        "abundances or measurements.",
        "paths, or {table, name, taxonomy, label, orientation, kind}",
    )
    variables: Names = _setting(
        [], "Numbers or labels that become nodes, such as pH.", "metadata columns"
    )
    second_table: LocalPath | None = _setting(
        None, "Test the table against this one, instead of all its own pairs.", "a path"
    )
    second_label: Text | None = _setting(None, "The second table's sheet, label or object.", "text")


class PrepareSettings(SettingsGroup):
    """Which samples and features to keep, and how to normalise them."""

    samples: dict[Text, Texts] = _setting(
        {},
        "Keep samples by their metadata, such as {body-site: gut}.",
        "columns with values, such as {site: gut, year: [2008, 2009]}",
    )
    exclude_samples: Names = _setting(
        [], "Leave these out, such as blanks and copies.", "ids, in which * stands for anything"
    )
    exclude_taxa: Names = _setting(
        [], "Leave these out first, such as chloroplast and mitochondria.", _TAXA
    )
    only_taxa: Names = _setting([], "Of the tables that have lineages, keep only these.", _TAXA)
    merge_samples: Text | Annotated[list[Text], Field(min_length=1)] | None = _setting(
        None,
        "Sum the replicates that share a label into one sample.",
        "a metadata column, or several",
    )
    collapse: Rank | None = _setting(
        None, "Sum the features that share their lineage down to this rank, such as genus."
    )
    top_features: Positive | None = _setting(
        None,
        "Keep this many features of each table of abundances, those with the largest totals.",
        _FROM_1,
    )
    max_zeros_per_sample: Count | None = _setting(
        None, "Drop samples with more zeros than this among the kept features.", _FROM_0
    )
    normalize: Literal["auto", "rarefy", "relative", "none"] = _setting(
        "auto",
        "How to even out sequencing depth. auto rarefies uneven counts, unless adjust.composition "
        "allows for depth.",
    )
    normalize_second: Literal["auto", "rarefy", "relative", "none"] = _setting(
        "none", "How to even out the depth of input.second_table."
    )
    rarefy_depth: Auto | Positive = _setting(
        "auto", "Reads to draw per sample; auto keeps 90% of usable samples.", f"auto or {_FROM_1}"
    )
    seed: Count = _setting(
        0,
        "The seed of the random draws that even out depth, and of guilds, modules and layout.",
        _FROM_0,
    )
    min_prevalence: CountOrShare = _setting(
        0,
        "Drop features that are non-zero in fewer samples, or in a smaller share.",
        "a whole number of samples, or a fraction up to 1.0",
    )


class AdjustSettings(SettingsGroup):
    """The shared causes that should not count as a link between two features."""

    composition: bool | Auto = _setting(
        False,
        "Compare only samples of like depth and composition; auto, where the table allows.",
        "true, false or auto",
    )
    groups: Names = _setting(
        [], "Compare only samples with the same labels: site, batch.", "metadata columns"
    )
    gradients: Names = _setting(
        [], "Compare only samples with similar values of these: age, pH.", "metadata columns"
    )
    subject: Text | None = _setting(
        None,
        "The subject or plot of each sample, if they were sampled repeatedly. Turns on adjusted "
        "scores.",
        "a metadata column",
    )
    time: Text | None = _setting(
        None,
        "The time of each sample, to allow for drift and autocorrelation. Turns on adjusted "
        "scores.",
        "a metadata column of numbers or dates",
    )
    factors: Auto | Count = _setting(
        0,
        "How many unmeasured causes to take out; auto, as many as are found. Turns on adjusted "
        "scores.",
        f"auto or {_FROM_0}",
    )


class ScanSettings(SettingsGroup):
    """How each pair is tested."""

    splits: Literal["balanced", "ecdf", "range"] = _setting(
        "balanced", "How each feature is halved; ecdf is the paper's rule."
    )
    depth: Auto | Depth = _setting(
        "auto",
        "Levels of halving; auto is floor(log2(samples / 10)).",
        f"auto or a whole number from 1 to {MAX_DEPTH}",
    )
    max_resolution: Auto | Count = _setting(
        "auto", "The largest sum of a window's two levels; auto is depth - 1.", f"auto or {_FROM_0}"
    )
    min_window: Positive = _setting(25, "Samples that a window needs to be tested.", _FROM_1)
    min_margin: Positive = _setting(10, "Samples that each half of a window needs.", _FROM_1)
    mid_p: bool = _setting(True, "Use mid-p values, which are less conservative.", "true or false")
    combine: Literal["sidak", "bonferroni"] = _setting(
        "sidak", "How the windows of a pair are combined."
    )
    trend: bool = _setting(
        False,
        "Add a rank correlation test, which has more power for monotone links.",
        "true or false",
    )
    scores: Literal["ranks", "adjusted"] = _setting(
        "ranks",
        "What the trend correlates; adjusted scores have more power in small studies, and turn on "
        "trend and composition unless those are set.",
    )
    lags: Count = _setting(
        0, "The most steps to look back for links with a delay. Needs adjust.time.", _FROM_0
    )

    @model_validator(mode="before")
    @classmethod
    def _imply_trend(cls, given: Any) -> Any:
        """Turn the trend test on with adjusted scores, which only that test uses."""
        is_adjusted = isinstance(given, Mapping) and str(given.get("scores")).lower() == "adjusted"
        return {"trend": True, **given} if is_adjusted else given


class CorrectionSettings(SettingsGroup):
    """The correction for multiple testing, and the choice of edges."""

    method: Literal["bh", "by", "sidak", "bonferroni", "holm"] = _setting(
        "bh", "The correction across pairs."
    )
    alpha: Annotated[float, Field(gt=0, lt=1)] = _setting(
        0.05, "A pair is significant up to this adjusted p-value.", "a number between 0 and 1"
    )
    direct: bool = _setting(
        False,
        "Give each significant pair a probability of being direct, and choose edges by it.",
        "true or false",
    )


class CompareSettings(SettingsGroup):
    """The comparison of groups of samples."""

    column: Text | None = _setting(
        None,
        "Compare the groups of samples that it names, such as treatments.",
        "a metadata column",
    )
    groups: Texts | None = _setting(
        None, "Only these groups, in this order.", "two or more labels, such as [case, control]"
    )
    networks: bool | Auto = _setting(
        "auto",
        "Give each group its own network; auto, with correction.direct.",
        "true, false or auto",
    )
    permutations: Auto | Count = _setting(
        "auto",
        "For the tests of whole networks; auto takes up to 499, by the study's size.",
        "auto, a whole number, or 0 for no tests",
    )

    def has_networks(self, direct: bool) -> bool:
        """Tell whether each group gets a network. `direct` is correction.direct."""
        return self.column is not None and (direct if self.networks == "auto" else self.networks)


class ClusterSettings(SettingsGroup):
    """Where the work is done."""

    kind: Literal["local", "slurm", "pbs", "sge", "lsf", "scheduler"] = _setting(
        "local", "Where the work runs."
    )
    workers: Auto | Positive = _setting(
        "auto",
        "Cores (local) or jobs (batch systems); auto is every allowed core, or 4 jobs.",
        f"auto or {_FROM_1}",
    )
    address: Text | None = _setting(
        None, "For kind scheduler: the running Dask cluster.", "an address or a scheduler file"
    )
    timeout: Annotated[float, Field(gt=0, allow_inf_nan=False)] = _setting(
        1800, "Give up after this long without any worker.", "a number of seconds"
    )
    options: Options = _setting(
        {}, "Passed to dask-jobqueue: queue, cores, memory, walltime, ...", "names with values"
    )


class OutputSettings(SettingsGroup):
    """What is written, and where."""

    dir: LocalPath = _setting(Path("results"), "The output folder.", "a path")
    keep: Literal["all", "significant"] = _setting("all", "Which tested pairs to store.")
    windows: Count = _setting(
        1000, "List the significant windows of this many strongest pairs.", _FROM_0
    )
    network: bool = _setting(True, "Write the network files.", "true or false")
    graph_edges: Positive = _setting(
        10000,
        "Graph files and figures take this many strong edges, with a share for each pattern.",
        _FROM_1,
    )
    min_probability: Probability | None = _setting(
        None,
        "Take as edges all significant pairs that are at least this likely to be direct.",
        "a number from 0 to 1",
    )
    min_support: Positive | None = _setting(
        None, "Keep only the edges that hold in at least this many cohorts.", _FROM_1
    )
    report: bool = _setting(True, "Write report.html.", "true or false")
    title: Text | None = _setting(None, "The report's title.", "text")


# These add results to a run, and change nothing in its table of pairs.
_ADDITIONS = ("scan.lags", "compare.networks", "compare.permutations")

PRESETS: dict[str, dict[str, Any]] = {
    "scan": {},
    "network": {
        "adjust.composition": "auto",
        "scan.trend": True,
        "scan.scores": "adjusted",
        "correction.direct": True,
    },
}


def implied_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return, by dotted key, what the preset or other settings choose and the user did not."""
    sections = {name: section for name, section in given.items() if isinstance(section, Mapping)}
    implied = dict(PRESETS.get(str(given.get("preset")).lower(), {}))
    adjust = sections.get("adjust", {})
    has_factors = adjust.get("factors") not in (None, 0, "0")
    if has_factors or any(adjust.get(key) is not None for key in ("subject", "time")):
        implied["scan.scores"] = "adjusted"
    scores = sections.get("scan", {}).get("scores", implied.get("scan.scores"))
    if str(scores).lower() == "adjusted":
        implied["adjust.composition"] = "auto"
    named = {f"{name}.{key}" for name, section in sections.items() for key in section}
    return {key: value for key, value in implied.items() if key not in named}


class Config(SettingsGroup):
    """All the settings of a run."""

    preset: Literal["scan", "network"] = _setting(
        "scan", "network turns on composition, trend, adjusted scores and direct, unless set."
    )
    input: InputSettings = InputSettings()
    prepare: PrepareSettings = PrepareSettings()
    adjust: AdjustSettings = AdjustSettings()
    scan: ScanSettings = ScanSettings()
    correction: CorrectionSettings = CorrectionSettings()
    compare: CompareSettings = CompareSettings()
    cluster: ClusterSettings = ClusterSettings()
    output: OutputSettings = OutputSettings()
    _implied: frozenset[str] = frozenset()

    def is_implied(self, key: str) -> bool:
        """Tell whether the preset chose this setting, and not the user."""
        return key in self._implied

    def deciding_rows(self) -> dict[str, Any]:
        """Return the settings on which the table of pairs depends, by their dotted keys."""
        settings = self.model_dump(mode="json")
        return {
            f"{section}.{name}": value
            for section in ("prepare", "adjust", "scan", "compare")
            for name, value in settings[section].items()
            if f"{section}.{name}" not in _ADDITIONS
        }

    def mark_implied(self, keys: Iterable[str]) -> "Config":
        """Record the settings that the user did not choose, for `is_implied`."""
        self._implied = frozenset(keys)
        return self

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        """Fill in the implied settings."""
        if not isinstance(given, Mapping):
            return given
        given = dict(given)
        for key, value in implied_settings(given).items():
            section, name = key.split(".")
            if isinstance(chosen := given.get(section) or {}, Mapping):
                given[section] = {name: value, **chosen}
        return given
