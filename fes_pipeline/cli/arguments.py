"""Define the `fes` command: its arguments, errors and exit status.

Each command imports its work when it is called, so that help appears at once.
"""

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ..errors import InputError, RunError, require_local
from ..version import __version__
from .escaping import printable
from .study_options import NO_STUDY, Preset, StudySettings, with_study_options

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Assignments = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, such as scan.depth=4. Repeatable."
    ),
]
Folder = Annotated[Path, Argument(metavar="DIR", help="The output folder of a run.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the files that are there.")]


class NetworkFormat(StrEnum):
    graphml = "graphml"
    gexf = "gexf"
    cytoscape = "cytoscape"
    xlsx = "xlsx"
    matrix = "matrix"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fes-pipeline {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
    debug: Annotated[bool, Option("--debug", help="Show tracebacks and Dask's log.")] = False,
) -> None:
    """Find the dependent pairs in a table by Fisher exact scanning. Start with `fes demo`."""


@app.command()
@with_study_options
def run(
    source: Annotated[
        Path,
        Argument(
            metavar="CONFIG.yaml|TABLE", help="A config, or a table to run with the defaults."
        ),
    ],
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="The output folder.  [default: results]"),
    ] = None,
    study: StudySettings = NO_STUDY,
    alpha: Annotated[
        float | None, Option(help="The error rate across pairs.  [default: 0.05]")
    ] = None,
    workers: Annotated[
        str | None, Option(metavar="N", help="Cores to use, or batch jobs to submit.")
    ] = None,
    assignments: Assignments = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the run in the folder, instead of resuming it.")
    ] = False,
    update: Annotated[
        bool, Option("--update", help="Replace the run in the folder only if it cannot be resumed.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only estimate pairs, time and disk.")
    ] = False,
    quiet: Annotated[bool, Option("-q", "--quiet", help="Print only warnings and errors.")] = False,
    verbose: Annotated[bool, Option("-v", "--verbose", help="Print the whole summary.")] = False,
) -> None:
    """Screen all pairs of a table. Running it again resumes."""
    from . import commands

    given = {**study, "correction.alpha": alpha, "output.dir": output, "cluster.workers": workers}
    config = commands.configure(source, assignments or (), given)
    if dry_run:
        commands.dry_run(config)
    else:
        commands.run(config, overwrite, quiet, verbose, update)


@app.command()
def summary(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Output folders of runs.")],
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write the table to this file.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Print a run's whole summary, or a table with a row for each of several runs."""
    from .summaries import summarise

    summarise(folders, output, overwrite)


@app.command()
def demo(
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The output folder.")
    ] = Path("fes-demo"),
    preset: Preset = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate a table with planted links, and find them."""
    from . import commands

    commands.demo(output, preset or "scan", overwrite)


@app.command()
@with_study_options
def init(
    table: Annotated[Path | None, Argument(help="The table to name in it.")] = None,
    study: StudySettings = NO_STUDY,
    short: Annotated[bool, Option("--short", help="Print only what is given here.")] = False,
) -> None:
    """Print a commented config with every default."""
    from ..settings.yaml_file import render_config, render_short_config

    render = render_short_config if short else render_config
    print(render({"input.table": table, **study}), end="")


@app.command()
@with_study_options
def inspect(
    table: Annotated[Path, Argument(help="A table, or a config.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    study: StudySettings = NO_STUDY,
    assignments: Assignments = None,
) -> None:
    """Show how a table is read, and what a run would do."""
    from . import commands

    commands.inspect(commands.configure(table, assignments or (), {**study}), as_json)


@app.command()
def network(
    folder: Folder,
    alpha: Annotated[
        float | None, Option(help="The largest adjusted p-value.  [default: the run's]")
    ] = None,
    min_effect: Annotated[float, Option(help="The least absolute log odds ratio.")] = 0,
    min_correlation: Annotated[
        float, Option(help="The least size of the correlation, whatever its sign.")
    ] = 0,
    min_probability: Annotated[
        float | None,
        Option(help="Take every significant pair that is at least this likely to be direct."),
    ] = None,
    min_support: Annotated[
        int | None, Option(metavar="K", help="Keep only edges that hold in at least K cohorts.")
    ] = None,
    max_edges: Annotated[
        int | None, Option(help="Keep this many strongest edges, in every file.")
    ] = None,
    all_edges: Annotated[
        bool, Option("--all-edges", help="Take every significant pair as an edge.")
    ] = False,
    patterns: Annotated[
        list[str] | None,
        Option(
            "--pattern",
            metavar="NAME",
            help="Keep only increasing, decreasing, non-monotone or local edges. Repeatable.",
        ),
    ] = None,
    tables: Annotated[
        str | None,
        Option(metavar="WHICH", help="Keep only the edges within tables, or across them."),
    ] = None,
    formats: Annotated[
        list[NetworkFormat] | None, Option("--format", help="Also write this format. Repeatable.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Also replace files that no run wrote.")
    ] = False,
) -> None:
    """Rebuild the network files, without a scan."""
    from . import commands

    filters = {
        "alpha": alpha,
        "min_effect": min_effect,
        "min_correlation": min_correlation,
        "min_probability": min_probability,
        "min_support": min_support,
        "max_edges": max_edges,
        "all_edges": all_edges,
        "tables": tables,
        "patterns": [pattern.lower() for pattern in patterns or ()],
    }
    commands.network(folder, filters, [*(formats or ())], overwrite)


@app.command()
def plot(
    folder: Folder,
    a: Annotated[
        str | None, Argument(help="A feature's name or id, or a unique part of a long id.")
    ] = None,
    b: Annotated[str | None, Argument(help="Another feature's.")] = None,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .png, .svg or .pdf.  [default: KIND.png or scan_A_B.png]",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="network, groups, roles, robustness, guilds, factors, heatmap or lags.  "
            "[default: network, or groups for a comparison]",
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        Option(
            metavar="WHICH",
            help="hubs, all, none, or names with commas between.  "
            "[default: hubs, and others that fit]",
        ),
    ] = None,
    node_size: Annotated[
        str | None, Option(metavar="WHAT", help="degree or abundance.  [default: degree]")
    ] = None,
    width: Annotated[
        float | None, Option(metavar="MM", help="In millimetres.  [default: 180]")
    ] = None,
    color_by: Annotated[
        str | None,
        Option(
            "--color-by",
            "--colour-by",
            metavar="WHAT",
            help="guild, module, role, table, higher_in, or a rank such as phylum.  "
            "[default: guild]",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw the network, one feature with its partners, or where the dependence of two lies."""
    from . import commands

    style = {"kind": kind, "labels": labels or None, "node_size": node_size, "width": width}
    commands.plot(folder, a, b, output, overwrite, color_by, **style)


@app.command()
def replicate(
    folder: Folder,
    others: Annotated[
        list[Path] | None,
        Argument(
            metavar="[OTHER]...", help="Runs of other studies. Without any, DIR's compared groups."
        ),
    ] = None,
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The output folder.")
    ] = Path("replication"),
    match: Annotated[
        Path | None, Option(metavar="FILE", help="Two columns that pair the ids which differ.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Test a run's significant pairs in other studies."""
    from . import commands

    commands.replicate(folder, others or [], output, match, overwrite)


def _refusing_urls(command: Callable[..., None]) -> Callable[..., None]:
    """Check every path among a command's arguments before it starts."""

    @wraps(command)
    def call(**arguments: Any) -> None:
        for given in arguments.values():
            for value in given if isinstance(given, list) else [given]:
                if isinstance(value, Path):
                    require_local(value)
        command(**arguments)

    return call


for _command in app.registered_commands:
    assert _command.callback
    _command.callback = _refusing_urls(_command.callback)


def main() -> None:
    """Run the command, and exit with 2 for bad input or with 1 for any other error."""
    # Typer would accept --debug only before the command, so it is taken out here.
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    debug = len(arguments) < len(sys.argv) - 1
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if debug:
        logging.getLogger("fes_pipeline").setLevel(logging.DEBUG)
    else:
        warnings.simplefilter("ignore")  # Ours are printed by the reporter.
    # Tasks bring their own threads. OpenBLAS would start one for each core, on import.
    for library in ("OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Imports make a million objects that live to the end; frequent collections only revisit them.
    gc.set_threshold(200_000, 20, 100)
    try:
        app(arguments, prog_name="fes")
    except Exception as error:
        if debug:
            logging.getLogger("fes_pipeline").exception("The command failed.")
        lines = f"Error: {_explain(error)}".split("\n")
        print(*map(printable, lines), sep="\n", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()


def _explain(error: Exception) -> str:
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --workers or features, or a larger machine."
    return f"{type(error).__name__}: {error}\nAdd --debug to see where it happened."
