"""The table of rules on what is not data, and how they are applied.

A row or column is left out only on proof, or on the user's word. On a mere sign it stays, with a
warning. To add a rule, write a function in `checks.py` or `signs.py`, and give it a row here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import examples
from ...settings.yaml_file import as_yaml
from ...tables.matrix import Matrix
from ...tables.names import is_feature_id, look_like_taxa
from ...tables.table import FEATURES_AS_ROWS
from ..options import ReadOptions
from ..sheets.cells import number_as_text
from . import checks, signs
from .checks import Finding, MatrixAxis

FEATURES = "features"
SAMPLES = "samples"
_MAX_METADATA_COLUMNS = 1000
_MAX_NAMES_IN_ADVICE = 30


class Rule(NamedTuple):
    """A check, and the axis that it looks along."""

    check: Callable[[MatrixAxis], Finding | None]
    axis: str
    # In a table of variables, columns such as pH are the data, so skip the check.
    skips_variables: bool = False
    # The features that it leaves out describe the samples, so keep them as sample metadata.
    yields_metadata: bool = False
    # It also leaves out a sample that the metadata lists, which only the user's word may do.
    drops_listed: bool = False


CONVENTIONS = (
    Rule(checks.humann_strata, FEATURES),
    Rule(checks.unassigned_reads, FEATURES, skips_variables=True),
)
PROOFS = (
    Rule(checks.without_values, FEATURES),
    Rule(checks.without_values, SAMPLES),
    Rule(checks.feature_measures, SAMPLES),
    Rule(checks.row_numbers, SAMPLES),
    Rule(checks.named_totals, SAMPLES),
    Rule(checks.copies_as_shares, SAMPLES),
    Rule(checks.metadata_by_convention, FEATURES, skips_variables=True, yields_metadata=True),
    Rule(checks.sample_measures, FEATURES, skips_variables=True, yields_metadata=True),
    Rule(checks.named_totals, FEATURES, yields_metadata=True),
    Rule(checks.sum_of_all_others, SAMPLES),
)
# These wait until a table of stacked ranks is cut to one, because parent taxa are sums too.
SUMS = (
    Rule(checks.subtotals, FEATURES, skips_variables=True),
    Rule(checks.sum_of_all_others, FEATURES),
)
SIGNS = (
    Rule(signs.yes_or_no, SAMPLES, skips_variables=True),
    Rule(signs.codes_among_measurements, FEATURES, skips_variables=True),
    Rule(signs.some_sums, FEATURES, skips_variables=True),
    Rule(signs.unlike_the_samples, SAMPLES, skips_variables=True),
    Rule(signs.unlike_the_taxa, FEATURES, skips_variables=True),
    Rule(signs.named_unassigned, FEATURES, skips_variables=True),
)


class RuleApplier:
    """The application of rules to a matrix with features as rows. `input.keep` overrules all."""

    def __init__(self, matrix: Matrix, name: str, options: ReadOptions) -> None:
        self._matrix = matrix
        self._name = name
        self._options = options
        is_metadata = options.is_second and not any(map(is_feature_id, matrix.rows.ids))
        is_declared = options.has_measurements and not options.is_second
        matrix.has_variables = is_declared or (
            matrix.has_variables and not look_like_taxa(matrix.rows.ids)
        )
        self._has_variables = is_metadata or matrix.has_variables

    def leave_out_ignored(self) -> None:
        """Leave out what input.ignore lists."""

        def listed(axis: MatrixAxis) -> Finding:
            return Finding(self._options.ignore.find(axis.ids), "input.ignore lists")

        self.leave_out(
            (Rule(listed, FEATURES, yields_metadata=True), Rule(listed, SAMPLES, drops_listed=True))
        )

    def leave_out(self, rules: tuple[Rule, ...]) -> None:
        """Leave out what each rule finds, with a note."""
        for rule in rules:
            axis, positions, reason = self._apply(rule)
            if not positions:
                continue
            listed = examples((axis.ids[k] for k in positions), 12)
            count = f" ({len(positions):,} in all)" if len(positions) > 12 else ""
            self._matrix.notes.append(
                f"ignored the {self._noun_in_file(axis)} {listed}{count}, which {reason}"
            )
            if rule.yields_metadata and len(positions) < _MAX_METADATA_COLUMNS:
                self._copy_to_metadata(axis, positions)
            rest = np.delete(np.arange(len(axis.ids)), positions).tolist()
            if axis.is_samples:
                self._matrix.keep_columns(rest)
            else:
                self._matrix.keep_rows(rest)

    def warn(self, rules: tuple[Rule, ...]) -> None:
        """Warn once of all that the rules find, and give the setting that leaves it out."""
        phrases = []
        suspects: dict[str, None] = {}  # A set that keeps its order.
        for rule in rules:
            axis, positions, reason = self._apply(rule)
            names = [axis.ids[k] for k in positions if axis.ids[k] not in suspects]
            if names:
                noun = self._noun_in_file(axis)
                phrases.append(f"the {noun} {examples(names, 8)}, which {reason}")
                suspects |= dict.fromkeys(names)
        if not suspects:
            return
        setting = as_yaml([*self._options.ignore.names, *list(suspects)[:_MAX_NAMES_IN_ADVICE]])
        more = " and the like" if len(suspects) > _MAX_NAMES_IN_ADVICE else ""
        self._matrix.warnings.append(
            f"Some lines of {self._name} may not be data, but were read as such: "
            f"{'; '.join(phrases)}. To leave them out, set input.ignore: {setting}{more}. If "
            "they are data, list them in input.keep."
        )

    def _apply(self, rule: Rule) -> tuple[MatrixAxis, list[int], str]:
        """Return the rule's axis, the positions that it finds there, and its reason."""
        axis = MatrixAxis(self._matrix, is_samples=rule.axis == SAMPLES)
        is_skipped = rule.skips_variables and self._has_variables
        if is_skipped or 0 in self._matrix.values.shape:
            return axis, [], ""
        with np.errstate(over="ignore", invalid="ignore"):
            positions, reason = rule.check(axis) or Finding((), "")
        found = set(map(int, positions)) - self._options.keep.find(axis.ids)
        if found and axis.is_samples and not rule.drops_listed:
            found -= self._options.find_listed_samples(axis.ids)
        return axis, sorted(found), reason

    def _noun_in_file(self, axis: MatrixAxis) -> str:
        is_in_rows = axis.is_samples != (self._matrix.orientation == FEATURES_AS_ROWS)
        return "row(s)" if is_in_rows else "column(s)"

    def _copy_to_metadata(self, features: MatrixAxis, positions: list[int]) -> None:
        for position in positions:
            numbers = features.values_at(position)
            if not np.isnan(numbers).all():
                cells = list(map(number_as_text, numbers))
                self._matrix.columns.annotation[features.ids[position]] = cells
