"""Write report.html, one page that needs nothing else, from the parts that the analyses give."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from ...store.stored_run import StoredRun
from ...tables.lineage import RANKS, is_lineage, named_ranks
from ...text.formatting import join_names
from ..methods import list_methods
from ..names import name_features, name_tables, short_name, taxon_name
from ..palette import EDGE_COLOURS, EDGE_DASHES, NODE_COLOURS, OTHER_COLOUR, THIN_OPACITY
from ..preparation import describe_preparation
from ..section import PagePart, Section, applying, list_files

MOST_BYTES = 9_000_000
_MOST_FEATURES = 40_000
_MOST_PLAIN_ROWS = 50  # Of a table in a section that has no template of its own.
_ASSETS = Path(__file__).parent / "assets"
_FIRST_SCRIPTS = [
    _ASSETS / name for name in ("common.js", "choice.js", "listing.js", "edges.js", "scene.js")
]
_LAST_SCRIPT = _ASSETS / "chosen.js"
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
        section.page(run, share) if section.page else _make_plain_part(run, section)
        for section in applying(sections, run.summary)
        if section.page or section.title
    ]
    data = _describe_features(run, parts, share) | _describe_study(run)
    for part in parts:
        data |= part.data
    environment = _make_environment()
    shared = {"summary": run.summary, "data": data}
    templates = [
        environment.from_string(_read(part.template)).make_module({**shared, **part.values})
        for part in parts
    ]
    scripts = [*_FIRST_SCRIPTS, *(path for part in parts for path in part.scripts), _LAST_SCRIPT]
    page = environment.from_string(_read(_ASSETS / "report.html")).render(
        **shared,
        parts=templates,
        name=join_names([Path(table["path"]).name for table in run.summary["inputs"]]),
        steps=describe_preparation(run.summary, sections),
        methods=" ".join(list_methods(run.summary, sections)),
        style=Markup(_read(_ASSETS / "report.css")),
        script=Markup(_COMMENT_OR_INDENT.sub("", "\n".join(map(_read, scripts)))),
    )
    return page.encode(errors="replace")


def _make_plain_part(run: StoredRun, section: Section) -> PagePart:
    """Show the outcome and the tables of an analysis that has no template of its own."""
    tables = {
        file.name: file.table(run)[:_MOST_PLAIN_ROWS]
        for file in list_files([section], run.summary)
        if file.table
    }
    values = {"title": section.title, "lines": section.outcome(run.summary), "tables": tables}
    return PagePart(_ASSETS / "section.html", values)


def _make_environment() -> jinja2.Environment:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["count"] = "{:,}".format
    environment.filters["measure"] = _format_measure
    environment.filters["names"] = join_names
    environment.policies["json.dumps_function"] = lambda data, **_: json.dumps(
        data, separators=(",", ":"), allow_nan=False
    )
    return environment


def _describe_study(run: StoredRun) -> dict[str, Any]:
    table_of_feature = name_features(run).table
    return {
        "nSamples": run.summary["n_samples"],
        "ranks": RANKS,
        "tables": [
            {"name": name[:100], "first": int((table_of_feature < number).sum())}
            for number, name in enumerate(name_tables(run.summary), 1)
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


def _format_measure(value: Any) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
