"""Write report.html, one page that needs nothing else, from the parts that the analyses give."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from ...store.stored_run import StoredRun, count_blocks
from ...summary import Summary, has_adjusted_scores
from ...tables.lineage import RANKS, is_lineage, named_ranks
from ...text.formatting import count_of, join_names, shorten
from ..abundances import has_abundances, name_unit
from ..methods import list_methods
from ..names import name_features, name_tables, short_name, taxon_name
from ..palette import EDGE_COLOURS, EDGE_DASHES, NODE_COLOURS, OTHER_COLOUR, THIN_OPACITY
from ..patterns import PATTERNS
from ..preparation import describe_preparation
from ..section import PagePart, Section, applying, list_files
from .encoding import describe_table

MOST_BYTES = 9_000_000
_MOST_FEATURES = 40_000
_LEAST_SHARE_OF_TAXA = 0.8  # If so many features have a lineage, the page calls them taxa.
_MOST_PLAIN_ROWS = 1000  # Of a table in a section that has no template of its own.
_ASSETS = Path(__file__).parent / "assets"
_FIRST_SCRIPTS = [
    _ASSETS / f"{name}.js"
    for name in ("common", "pictures", "points", "scene", "listing", "filter", "choice", "chosen")
]
_LAST_SCRIPT = _ASSETS / "start.js"
_COMMENT_OR_INDENT = re.compile(r"^ *(//.*\n|/\*\*.*\*/\n)?", re.MULTILINE)


def write_report(sections: Sequence[Section], run: StoredRun, file: BinaryIO) -> None:
    """Write the page, with less and less data until it is small enough to send by email."""
    share = 1.0
    while len(page := _render(run, sections, share)) > MOST_BYTES and share >= 0.01:
        share *= 0.7  # Only very many features or very long names come to this.
    file.write(page)


def _render(run: StoredRun, sections: Sequence[Section], share: float) -> bytes:
    """Render the page with this share of the usual amount of data."""
    parts = [
        section.page(run, share) if section.page else _make_plain_part(run, section, number)
        for number, section in enumerate(applying(sections, run.summary))
        if section.page or section.title
    ]
    data = _describe_features(run, parts, share) | _describe_study(run)
    for part in parts:
        data |= part.data
    environment = _make_environment()
    noun, nouns = data["nouns"]
    shared = {"summary": run.summary, "data": data, "noun": noun, "nouns": nouns}
    templates = [
        environment.from_string(_read(part.template)).make_module({**shared, **part.values})
        for part in parts
        if part.template
    ]
    scripts = [*_FIRST_SCRIPTS, *(path for part in parts for path in part.scripts), _LAST_SCRIPT]
    page = environment.from_string(_read(_ASSETS / "report.html")).render(
        **shared,
        parts=templates,
        title=_make_title(run.summary),
        notices=[
            *run.summary["warnings"],
            *(text for part in parts for text in part.notices if text),
        ],
        steps=describe_preparation(run.summary, sections),
        methods=list_methods(run.summary, sections),
        style=Markup(_read(_ASSETS / "report.css")),
        script=Markup(_COMMENT_OR_INDENT.sub("", "\n".join(map(_read, scripts)))),
    )
    return page.encode(errors="replace")


def _make_title(summary: Summary) -> str:
    names = join_names([Path(table["path"]).name for table in summary["inputs"]])
    return shorten(summary["settings"]["output"].get("title") or f"The network of {names}", 300)


def _make_plain_part(run: StoredRun, section: Section, number: int) -> PagePart:
    """Show the outcome and the tables of an analysis that has no template of its own."""
    tables = [
        describe_table(file.stem, file.table(run)[:_MOST_PLAIN_ROWS]) | {"file": file.name}
        for file in list_files([section], run.summary)
        if file.table
    ]
    values = {"title": section.title, "lines": section.outcome(run.summary), "tables": tables}
    return PagePart(_ASSETS / "section.html", values | {"number": number})


def _make_environment() -> jinja2.Environment:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["count"] = "{:,}".format
    environment.filters["counted"] = count_of
    environment.filters["with_code"] = _set_as_code
    environment.filters["short"] = short_name
    environment.filters["names"] = join_names
    environment.policies["json.dumps_function"] = lambda data, **_: json.dumps(
        data, separators=(",", ":"), allow_nan=False
    )
    return environment


def _describe_study(run: StoredRun) -> dict[str, Any]:
    summary = run.summary
    features = name_features(run)
    are_taxa = features.ranks.map(bool).mean() >= _LEAST_SHARE_OF_TAXA
    ranks = "rank within its block" if count_blocks(run) > 1 else "rank"
    return {
        "nSamples": summary["n_samples"],
        "nouns": ["taxon", "taxa"] if are_taxa else ["feature", "features"],
        "scoreName": "adjusted score" if has_adjusted_scores(summary) else ranks,
        "log10Alpha": math.log10(min(summary["settings"]["correction"]["alpha"], 0.5)),
        "ranks": RANKS,
        "patterns": PATTERNS,
        "tables": [
            {
                "name": name[:100],
                "first": int((features.table < number).sum()),
                "unit": name_unit(run, number),
                "hasAbundances": has_abundances(summary, number),
            }
            for number, name in enumerate(name_tables(summary), 1)
        ],
        "palette": {
            "nodes": NODE_COLOURS,
            "other": OTHER_COLOUR,
            "edges": EDGE_COLOURS,
            "dashes": EDGE_DASHES,
            "thinOpacity": 0.7 * THIN_OPACITY,  # The page has one set of colours for all kinds.
        },
    }


def _describe_features(run: StoredRun, parts: list[PagePart], share: float) -> dict[str, Any]:
    """Describe the features that the parts refer to, and as many others as fit."""
    dropped = run.features[~run.features.screened]
    dropped = dropped.sort_values("n_present", ascending=False, kind="stable")
    every = pd.concat([name_features(run), dropped], ignore_index=True)
    wanted = [numbers for part in parts for numbers in part.features]
    wanted.append(every.index[: int(_MOST_FEATURES * share**3)])
    shown = every.loc[np.unique(np.concatenate(wanted).astype(int))]

    lineage_numbers, lineages = pd.factorize(shown.taxonomy.fillna(""))
    reason_numbers, reasons = pd.factorize(shown.reason)
    ranks = [named_ranks(lineage) for lineage in lineages]
    counts = pd.DataFrame(
        {"lineage": lineage_numbers, "reason": reason_numbers, "nPresent": shown.n_present}
    )
    for part in parts:
        for title, column in part.counts.items():
            counts[title] = column.reindex(shown.index, fill_value=0)
    names = [
        short_name(name if isinstance(name, str) else _name_dropped(label, ranks[lineage]))
        for name, label, lineage in zip(
            shown.display_name, shown.feature, lineage_numbers, strict=True
        )
    ]
    rows = zip(shown.index, shown.feature, names, counts.to_numpy().tolist(), strict=True)
    return {
        "featureColumns": ["id", "name", *counts],
        "features": {str(number): [label[:500], name, *rest] for number, label, name, rest in rows},
        "nFeatures": len(every),
        "lineages": [{rank: name[:80] for rank, name in named.items()} for named in ranks],
        "reasons": list(reasons),
    }


def _name_dropped(label: str, ranks: dict[str, str]) -> str:
    return taxon_name(ranks) if ranks and is_lineage(label) else label


def _set_as_code(text: str) -> Markup:
    """Escape a message, and set the flags that it has between backticks as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
