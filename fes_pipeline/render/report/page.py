"""report.html: one page that needs nothing else."""

import json
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from ...analyses.comparison.report import describe_differences
from ...analyses.direct.words import describe_run_certainty, explain_empty_network, offer_wider_net
from ...analyses.factors.words import describe_keystones, tabulate_factors
from ...analyses.guilds.membership import SMALLEST_GUILD
from ...analyses.lags.words import describe_lags
from ...analyses.network.build import Network
from ...analyses.network.report import describe_shapes, tabulate_shapes
from ...analyses.pairs.highlights import Highlights
from ...analyses.pairs.report import gather_page_data
from ...analyses.pairs.words import describe_families
from ...store.atomic_files import replacing
from ...store.folder import REPORT
from ...store.stored_run import StoredRun
from ...text.formatting import join_names, shorten
from ..methods import methods_paragraph
from ..preparation import describe_preparation

MOST_BYTES = 9_000_000
_MOST_GUILDS = 200
_PAGE = Path(__file__).parent / "assets"
_COMMENT_OR_INDENT = re.compile(r"^ *(//.*\n|/\*\*.*\*/\n)?", re.MULTILINE)
_SCRIPTS = (
    "common.js",
    "choice.js",
    "listing.js",
    "edges.js",
    "scene.js",
    "network.js",
    "charts.js",
    "detail.js",
    "pairs.js",
    "differences.js",
    "shapes.js",
    "chosen.js",
)


def write_report(
    run: StoredRun, network: Network, highlights: Highlights, in_full: dict[str, Any]
) -> None:
    """`in_full` is what `gather_page_data` gives if all of it fits."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["count"] = "{:,}".format
    environment.filters["measure"] = _format_measure
    environment.filters["names"] = join_names
    environment.policies["json.dumps_function"] = lambda data, **_: json.dumps(
        data, separators=(",", ":"), allow_nan=False
    )
    template = environment.get_template("report.html")
    guilds = network.guilds[network.guilds["size"] >= SMALLEST_GUILD][:_MOST_GUILDS]
    guilds = guilds.map(lambda cell: shorten(cell, 300) if isinstance(cell, str) else cell)
    share = 1.0
    while True:
        page = template.render(
            summary=run.summary,
            name=join_names([Path(table["path"]).name for table in run.summary["inputs"]]),
            steps=[(label, text[:1000]) for label, text in describe_preparation(run.summary)],
            guilds=guilds.to_dict("records"),
            certainty=describe_run_certainty(run.summary),
            factors=tabulate_factors(run.summary),
            keystones=describe_keystones(run.summary),
            families=describe_families(run.summary),
            lags=describe_lags(run.summary) if "lags" in run.summary else None,
            wider_net=offer_wider_net(run.summary),
            why_empty=explain_empty_network(run.summary),
            methods=methods_paragraph(run.summary),
            data=(in_full if share == 1 else gather_page_data(run, network, highlights, share))
            | {"differences": describe_differences(run, share)}
            | {"shapes": describe_shapes(network, share)},
            shapes=tabulate_shapes(network),
            style=Markup(_read("report.css")),
            script=Markup(_COMMENT_OR_INDENT.sub("", "\n".join(map(_read, _SCRIPTS)))),
        ).encode(errors="replace")
        if len(page) <= MOST_BYTES or share < 0.01:
            break
        share *= 0.7  # Only with very many features, or very long names.
    with replacing(run.views_path / REPORT) as file:
        file.write(page)


def _format_measure(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _read(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")
