"""The network as one Excel workbook, for a paper's supplement."""

import re
from typing import Any, BinaryIO

import pandas as pd

from ..analyses.comparison.files import list_differences
from ..analyses.comparison.networks import list_group_edges, list_topology_tests
from ..analyses.factors.words import list_factor_scores, list_factors
from ..analyses.lags.words import list_lags
from ..analyses.network.across import list_across
from ..analyses.network.build import Network
from ..analyses.network.choice import EdgeChoice, fair_share
from ..analyses.network.edges import name_edges
from ..analyses.network.formats import as_portable, as_xml_text
from ..settings.yaml_file import as_yaml
from ..store.folder import lists_across
from ..store.stored_run import StoredRun
from .patterns import PATTERNS

MOST_ROWS, _MOST_LETTERS = 1_048_575, 32_767  # Below a header; in a cell.
_MOST_COLUMNS = 16_384
_EDGE_ORDER = ["source_name", "target_name", "pattern"]


def write_workbook(run: StoredRun, choice: EdgeChoice, network: Network, file: BinaryIO) -> None:
    import openpyxl  # Slow to import, and seldom needed.

    edges = name_edges(network.features, fair_share(network.analysed, MOST_ROWS))
    is_comparing = "comparison" in run.summary
    sheets = {
        "edges": _leading(edges, _EDGE_ORDER),
        "across": _leading(list_across(run, network.features), _EDGE_ORDER)
        if lists_across(run.summary)
        else None,
        "nodes": _leading(network.nodes, ["display_name", "guild"]),
        "guilds": network.guilds.drop(columns="hub_numbers"),
        "topology": network.topology,
        "guild_scores": network.guild_scores,
        "guild_traits": network.guild_traits,
        "factors": list_factors(run.summary) if run.summary.get("factors") else None,
        "factor_scores": list_factor_scores(run) if run.summary.get("factors") else None,
        "lags": list_lags(run, network.features) if "lags" in run.summary else None,
        "group_edges": list_group_edges(run, choice, network.features) if network.groups else None,
        "topology_tests": list_topology_tests(run.summary),
        "differences": list_differences(run, network.features) if is_comparing else None,
    }
    groups = run.summary["comparison"]["groups"] if is_comparing else []
    headings = {
        f"{name}_{k}": f"{name} in {label}"
        for name in ("spearman", "value")
        for k, label in enumerate(groups, 1)
    }
    tables = {
        title: table.rename(columns=headings)
        for title, table in sheets.items()
        if table is not None
    }
    tables["settings"] = _list_settings(run, choice, network, len(edges), _note_cuts(tables))
    book = openpyxl.Workbook(write_only=True)
    for title, table in tables.items():
        own = table if title == "settings" else table.iloc[:MOST_ROWS, :_MOST_COLUMNS]
        _write_sheet(book.create_sheet(title), own)
    book.save(file)


def _note_cuts(tables: dict[str, pd.DataFrame]) -> list[str]:
    return [
        f"The sheet {title} has {most:,} of {size:,} {what}, which is Excel's limit; {title}.tsv "
        "has all."
        for title, table in tables.items()
        for size, most, what in zip(
            table.shape, (MOST_ROWS, _MOST_COLUMNS), ("rows", "columns"), strict=True
        )
        if size > most
    ]


def _leading(table: pd.DataFrame, first: list[str]) -> pd.DataFrame:
    return table[[*first, *table.columns.drop(first)]]


def _list_settings(
    run: StoredRun, choice: EdgeChoice, network: Network, n_rows: int, notes: list[str]
) -> pd.DataFrame:
    summary = run.summary
    rows: list[tuple[str, object]] = [("fes-pipeline", summary["versions"]["fes-pipeline"])]
    rows += [
        (key, summary[key]) for key in ("n_samples", "n_features", "n_tested", "n_significant")
    ]
    rows += [
        (
            "edges",
            f"{n_rows:,} of {network.n_edges:,}"
            + "; edges.tsv has all" * (n_rows < network.n_edges),
        ),
        ("edges: largest p_adjusted", choice.alpha),
        ("edges: least effect", choice.min_effect),
        ("edges: least correlation", choice.min_correlation),
        ("edges: least probability", choice.min_probability),
        ("edges: only direct", choice.only_direct),
        ("edges: tables", choice.tables or "within and across"),
        ("edges: patterns", ", ".join(choice.patterns or PATTERNS)),
        *(("note", note) for note in [*notes, *network.shortcuts]),
    ]
    for section, given in summary["settings"].items():
        named = (
            {f"{section}.{k}": v for k, v in given.items()}
            if isinstance(given, dict)
            else {section: given}
        )
        rows += [(k, as_yaml(v) if isinstance(v, list | dict) else v) for k, v in named.items()]
    return pd.DataFrame(rows, columns=["setting", "value"], dtype=object)


def _write_sheet(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def as_cell(value: Any) -> Any:
        if not isinstance(value, str):
            return as_portable(value)
        # Excel reads _x0041_ as an escape, and openpyxl takes = for a formula and # for an error.
        text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", as_xml_text(value))[:_MOST_LETTERS]
        if not text.startswith(tuple("=+-@#")):
            return text
        cell = WriteOnlyCell(sheet, text)
        cell.data_type, cell.quotePrefix = "s", True
        return cell

    cells, header = table.astype(object).where(table.notna(), None), []
    for place, name in enumerate(cells, 1):
        widest = max(len(text) for text in [name, *cells[name][:200]] if isinstance(text, str))
        sheet.column_dimensions[get_column_letter(place)].width = min(max(widest + 3, 12), 45)
        header.append(WriteOnlyCell(sheet, as_xml_text(name)))
        header[-1].font = Font(bold=True)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(cells) + 1}"
    sheet.append(header)
    for row in cells.itertuples(index=False):
        sheet.append(list(map(as_cell, row)))
