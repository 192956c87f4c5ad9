"""Read words as numbers where input.recode says so, and else say that it could."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import combinations

from ...errors import InputError, examples
from ...tables.names import is_annotation_heading, is_id_heading
from ...text.formatting import count_of
from .cells import is_number, is_text
from .sheet import Sheet

MAX_LEVELS = 12  # An answer or a category has at most this many different values.
_MAX_WORDS_SHOWN = 20
_TRUTH_VALUES = {"true": "1", "false": "0"}

WordsByHeading = Mapping[str, list[str]]


def recode_sheet(sheet: Sheet, recode: Mapping[str, float | None]) -> tuple[Sheet, set[str]]:
    """Return the sheet with numbers for the texts of input.recode, and the texts that it had."""
    if not recode:
        return sheet, set()
    exact = {text: _as_cell(number) for text, number in recode.items()}
    in_any_case = {text.lower(): cell for text, cell in exact.items()}
    columns = {}
    found: set[str] = set()
    n_cells = 0
    for column, cells in enumerate(sheet.texts(range(len(sheet.header)))):
        distinct = set(cells)
        listed = {cell for cell in distinct if cell.lower() in in_any_case}
        if listed and not _holds_names(sheet, column, distinct, listed):
            new = {cell: exact.get(cell, in_any_case[cell.lower()]) for cell in listed}
            columns[column] = [new.get(cell, cell) for cell in cells]
            n_cells += sum(cell in new for cell in cells)
            found |= listed
    if not found:
        return sheet, found
    sheet.notes.append(f"input.recode gave the values of {count_of(n_cells, 'cell')}")
    return sheet.with_cells(columns), found


def _as_cell(number: float | None) -> str:
    """Write a number without a decimal mark, since the table's own may be a comma."""
    if number is None:
        return "NA"
    if number.is_integer():
        return str(int(number))
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _holds_names(sheet: Sheet, column: int, distinct: set[str], listed: set[str]) -> bool:
    """Tell whether a column holds ids, lineages or labels, in which NA must stay as it is."""
    heading = sheet.header[column]
    if len(distinct) == sheet.n_rows and (column == 0 or is_id_heading(heading)):
        return True
    if any(map(is_text, listed)):
        return False
    others = distinct - listed
    has_only_words = not any(map(is_number, others)) and any(map(is_text, others))
    return has_only_words or is_annotation_heading(heading)


def recode_truth_values(sheet: Sheet, text_columns: list[int]) -> Sheet:
    """Read columns of TRUE and FALSE as ones and zeros, which is what typed formats give."""
    columns = {
        column: [_TRUTH_VALUES.get(cell.lower(), cell) for cell in cells]
        for column, cells in zip(text_columns, sheet.texts(text_columns), strict=True)
        if all(cell.lower() in _TRUTH_VALUES for cell in set(cells) if is_text(cell))
    }
    return sheet.with_cells(columns) if columns else sheet


def list_answers(sheet: Sheet, text_columns: list[int]) -> WordsByHeading:
    """Return the words of each of these columns that repeats only a few, as answers do."""
    answers = {}
    for column, cells in zip(text_columns, sheet.texts(text_columns), strict=True):
        words = [cell for cell in dict.fromkeys(cells) if is_text(cell)]
        if 1 < len(words) <= min(MAX_LEVELS, sheet.n_rows / 2):
            answers[sheet.header[column]] = words
    return answers


def share_a_scale(answers: WordsByHeading) -> bool:
    """Tell whether two columns use the same words, as the questions of a survey do."""
    return any(len({*one} & {*other}) > 1 for one, other in combinations(answers.values(), 2))


def refuse_words(name: str, answers: WordsByHeading, advice: str = "") -> InputError:
    return InputError(
        f"{name} holds words in {examples(answers, 8)}, and only numbers can be scanned. "
        f"{_advise_recoding(answers.values())}{advice}"
    )


def warn_of_words(name: str, answers: WordsByHeading) -> str:
    return (
        f"The column(s) {examples(answers, 8)} of {name} hold words, so they serve as metadata "
        f"and are not scanned. {_advise_recoding(answers.values())}"
    )


def _advise_recoding(columns: Iterable[list[str]]) -> str:
    """List the words. The example has others, since only the user knows the order of these."""
    words = list(dict.fromkeys(word for column in columns for word in column))
    return (
        f"The words are {examples(words, _MAX_WORDS_SHOWN)}. To scan them, give each a number in "
        "their order, as in input.recode: {Never: 0, Rarely: 1, Often: 2}. List columns of mere "
        "labels in input.ignore."
    )
