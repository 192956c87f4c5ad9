"""Carry out each command, and print its result. The arguments are defined in arguments.py."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..analyses.comparison.networks import open_groups
from ..analyses.direct.kinds import describe_kinds
from ..analyses.guilds.analysis import describe_found_guilds, summarise_guilds
from ..analyses.network.analysis import summarise_network
from ..analyses.network.build import network_of
from ..analyses.network.choice import choice_of
from ..analyses.network.words import describe_cut, describe_structure
from ..analyses.pairs.words import explain_empty_network
from ..analyses.registry import ANALYSES
from ..api.runs import load
from ..errors import InputError, examples
from ..pipeline.analysis import Cost, list_sections
from ..pipeline.driver import Terminated, carry_out
from ..pipeline.outputs import rewrite_for_edges
from ..pipeline.plan import check_cluster_settings, make_plan, plan_from_inputs
from ..pipeline.progress import Reporter
from ..readers.inputs import describe_table, read_inputs
from ..render.preparation import describe_preparation, describe_reading, describe_totals
from ..render.section import Lines, labelled
from ..settings.schema import Config
from ..settings.yaml_file import is_config_file, load_config, parse_overrides
from ..store.stored_run import StoredRun, open_run
from ..summary import Summary, merge
from ..tables.table import Table
from ..text.formatting import count_of, format_bytes, format_duration, join_names
from .console import ConsoleReporter, print_lines
from .demo import CONFIG, holds_other_demo, write_demo
from .demo_study import TRIAL_TABLE
from .summaries import print_summary

# The parts of run.json that `fes inspect --json` shows.
_INSPECTED_KEYS = (
    "n_features",
    "n_samples",
    "n_pairs",
    "collapsed",
    "normalization",
    "adjustment",
    "unadjusted",
    "factors",
    "time",
    "dropped",
    "tables",
)


def configure(source: Path, assignments: Sequence[str], options: dict[str, Any]) -> Config:
    """Load the config or table, and apply --set and then the flags that were given."""
    given = {key: value for key, value in options.items() if value is not None}
    overrides = parse_overrides(assignments) | given
    with _printing_warnings():
        config = load_config(source, overrides)
    if not is_config_file(source) or not (tables := given.get("input.more_tables")):
        return config
    if config.input.table:
        ConsoleReporter().warn(
            f"{join_names(tables)} will be analysed together with {config.input.table}, the table "
            f"of {source}. To analyse another table alone, use `--set input.table=TABLE`."
        )
        return config
    # The config has only settings, so the first table on the command line is the table.
    overrides = overrides | {"input.table": tables[0], "input.more_tables": tables[1:]}
    if not tables[1:]:
        del overrides["input.more_tables"]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They were printed above.
        return load_config(source, overrides)


@contextmanager
def _printing_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield
    for warning in caught:
        if not issubclass(warning.category, DeprecationWarning):  # Those are for programmers.
            ConsoleReporter().warn(str(warning.message))


def run(
    config: Config, overwrite: bool, quiet: bool, verbose: bool = False, update: bool = False
) -> None:
    reporter = ConsoleReporter(quiet, verbose)
    try:
        with reporter.announcing_compilation():
            result = carry_out(config, ANALYSES, reporter, overwrite=overwrite, update=update)
    except (KeyboardInterrupt, Terminated):
        again = "it again without --overwrite" if overwrite else "the same command again"
        ConsoleReporter().say(f"Stopped. Run {again} to resume.")
        raise
    if not quiet:
        print_summary(result.summary, config.output.dir, is_whole=verbose)


def dry_run(config: Config) -> None:
    from ..pipeline.estimate import estimate  # It imports `distributed`, which is slow.

    check_cluster_settings(config.cluster)
    reporter = ConsoleReporter()
    with reporter.announcing_compilation():
        plan = make_plan(config, ANALYSES, reporter)
        guess = estimate(plan)
    cores = count_of(guess.n_cores, "core")
    final, peak, free = map(format_bytes, (guess.final_bytes, guess.peak_bytes, guess.free_bytes))
    print_lines(
        [
            *describe_preparation(plan.describe(), list_sections(ANALYSES)),
            ("Pairs", f"{plan.tiling.n_pairs:,}"),
            (
                "Time",
                f"about {format_duration(max(guess.seconds, 1))} on {cores} like this one, "
                "without the network and report",
            ),
            *_describe_costs(guess.costs),
            ("Disk", f"{final} at the end, and {peak} while running; {free} is free"),
        ]
    )
    if guess.peak_bytes > guess.free_bytes:
        reporter.warn("That will not fit. Set output.keep: significant, or use another disk.")


def _describe_costs(costs: list[Cost]) -> Lines:
    texts = [
        f"of which {format_duration(max(cost.seconds, 1))} for {cost.what}"
        for cost in costs
        if cost.what
    ]
    return labelled("", texts + [cost.remark for cost in costs if cost.remark])


def demo(folder: Path, preset: str, overwrite: bool) -> None:
    overwrite = overwrite or holds_other_demo(folder, preset)
    truth = write_demo(folder, preset, overwrite)
    run(load_config(folder / CONFIG), overwrite, quiet=False)
    graph = load(folder).to_networkx()
    found = [
        graph.get_edge_data(a, b) for a, b in zip(truth.feature_a, truth.feature_b, strict=True)
    ]
    truth["found"] = [edge is not None for edge in found]
    n_named = sum(
        bool(edge) and edge["pattern"] == kind
        for edge, kind in zip(found, truth.pattern, strict=True)
    )
    by_kind = ", ".join(
        f"{group.sum()}/{len(group)} {kind}"
        for kind, group in truth.groupby("pattern", sort=False).found
    )
    n_found = truth.found.sum()
    print_lines(
        [
            ("Recovered", f"{n_found} of {len(truth)} planted links ({by_kind})"),
            ("", f"with the planted pattern: {n_named}; other edges: {len(graph.edges) - n_found}"),
            ("Tutorial", f"{folder / TRIAL_TABLE} is a simulated study, for docs/tutorial.md"),
        ]
    )


def inspect(config: Config, as_json: bool) -> None:
    inputs = read_inputs(config.input, collapse=config.prepare.collapse)
    table = describe_table(inputs.table, config.input.table)
    messages = inputs.warnings
    plan = Summary()
    try:
        with warnings.catch_warnings(action="ignore"), ConsoleReporter().announcing_compilation():
            plan = plan_from_inputs(config, ANALYSES, Reporter(), inputs).describe()
        messages = plan["warnings"]
        planned: Mapping[str, Any] = plan
        outcome = {key: planned[key] for key in _INSPECTED_KEYS if key in planned}
    except InputError as error:
        outcome = {"error": str(error)}
    for message in messages:
        ConsoleReporter().warn(message)
    if as_json:
        others = list(map(describe_table, inputs.tables[1:], inputs.paths[1:]))
        if others:
            table["more_tables"] = others
        print(json.dumps(table | {"warnings": messages, "run": outcome}, indent=2))
        return
    reading = describe_reading(table)
    print_lines([*reading, *_describe_contents(inputs.table, table)])
    if plan:
        print("\nWhat `fes run` would do:")
        print_lines(
            [
                *describe_preparation(plan, list_sections(ANALYSES))[len(reading) :],
                ("Pairs", f"{plan['n_pairs']:,}"),
            ]
        )
    else:
        print("\n`fes run` would stop:")
        print_lines([("", outcome["error"])])


def _describe_contents(table: Table, facts: dict[str, Any]) -> Lines:
    features = f"{examples(table.features, 5)}; {facts['n_with_taxonomy']:,} with taxonomy"
    lines = [("Features", features), ("Samples", examples(table.samples, 5))]
    if facts["sample_columns"]:
        lines.append(("", f"with the metadata {examples(facts['sample_columns'], 12)}"))
    values = (
        f"total {facts['total']:,.10g}; {facts['sparsity']:.1%} zeros; "
        f"{facts['n_missing']:,} missing"
    )
    return [*lines, ("Values", values), describe_totals(facts)]


def network(path: Path, filters: dict[str, Any], formats: list[str], overwrite: bool) -> None:
    opened = open_run(path)
    result = StoredRun(opened.path, opened.summary, filters)
    alpha = choice_of(result).alpha
    warn = ConsoleReporter().warn
    if open_groups(result) and alpha > result.summary["settings"]["correction"]["alpha"]:
        warn("The groups' own networks stay at the run's alpha: they keep no other pairs.")
    names = rewrite_for_edges(result, ANALYSES, formats, overwrite, warn)
    built = network_of(result)
    lines = [
        ("Network", f"{len(built.nodes):,} nodes and {built.n_edges:,} edges at alpha {alpha:g}")
    ]
    if not built.n_edges:
        why = explain_empty_network(result.summary)
        lines.append(("", why or "No edge passes these filters. Without any, all come back."))
    elif built.n_by_kind:
        lines.append(("", describe_kinds(built.n_by_kind)))
    if len(built.edges) < built.n_edges:
        lines.append(("", describe_cut(len(built.edges), built.n_edges)))
    findings = merge(summarise_network(result), summarise_guilds(result))["network"]
    lines += describe_structure(findings) + describe_found_guilds({"network": findings})
    print_lines([*lines, ("Files", f"{path}: {', '.join(names)}")])


def plot(
    path: Path,
    a: str | None,
    b: str | None,
    file: Path | None,
    overwrite: bool,
    color_by: str | None = None,
    **style: Any,
) -> None:
    """Draw a figure of the run, of one feature or of a pair.

    `style` has the other keywords of `Run.plot`, with None for those that were not given.
    """
    from ..analyses.pairs.figure import draw_pair
    from ..render.figures.saving import check_figure_path, save_figure

    result = load(path)
    features = [name for name in (a, b) if name is not None]
    style = {"color_by": color_by, **style}
    style = {key: value for key, value in style.items() if value is not None}
    _refuse_unused_style(style, len(features))
    file = file or _name_figure(features, style.get("kind", "network"))
    check_figure_path(file)
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists. Choose another name with -o, or add --overwrite.")
    with _printing_warnings(), ConsoleReporter().announcing_compilation():
        if len(features) == 2:
            figure = draw_pair(result, list_sections(ANALYSES), *features)
        else:
            figure = result.plot(feature=a, **style)
        save_figure(figure, file)
    print_lines([("Wrote", str(file))])


def _refuse_unused_style(style: dict[str, Any], n_features: int) -> None:
    """Refuse a flag that the figure of one feature, or of two, would ignore."""
    if not n_features:
        return
    allowed = ("color_by", "width") if n_features == 1 else ()
    given = "feature" if n_features == 1 else "two features"
    for key in style:
        if key not in allowed:
            flag = "--" + key.replace("_", "-")
            raise InputError(f"{flag} is for the network. Leave out either it or the {given}.")


def _name_figure(features: list[str], kind: str) -> Path:
    """Make a safe file name from the figure's kind and its features."""
    if features:
        kind = "partners" if len(features) == 1 else "scan"
    words = [re.sub(r"[^\w.-]", "_", word)[-60:] for word in (kind, *features)]
    return Path("_".join(words) + ".png")


def replicate(
    path: Path, others: list[Path], folder: Path, match: Path | None, overwrite: bool
) -> None:
    from ..analyses.replication.files import NAMES, require_free, write_replication
    from ..analyses.replication.words import describe_replication, list_warnings
    from ..api.replication import find_replications

    require_free(folder, [path, *others], overwrite)
    with _printing_warnings(), ConsoleReporter().announcing_compilation():
        replications = find_replications(path, others, match)
        for warning in list_warnings(replications):
            ConsoleReporter().warn(warning)
        write_replication(replications, folder)
    lines = [line for tested in replications for line in describe_replication(tested)]
    print_lines([*lines, ("Files", f"{folder}: {', '.join(NAMES)}")])
