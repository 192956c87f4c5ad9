"""Choose which figure of a network to draw."""

from matplotlib.figure import Figure

from ...analyses.comparison.figure import draw_comparison
from ...analyses.direct.words import explain_empty_network
from ...analyses.factors.figure import draw_factors
from ...analyses.guilds.figure import draw_guilds
from ...analyses.lags.figure import draw_lags
from ...analyses.network.build import Network
from ...analyses.network.charts import draw_robustness, draw_roles
from ...analyses.network.figure import draw_network
from ...analyses.network.heatmap import draw_heatmap
from ...errors import InputError
from .saving import own_style
from .style import Style

_KINDS = {
    "network": draw_network,
    "groups": draw_comparison,
    "roles": draw_roles,
    "robustness": draw_robustness,
    "guilds": draw_guilds,
    "factors": draw_factors,
    "heatmap": draw_heatmap,
    "lags": draw_lags,
}


@own_style()
def draw_figure(network: Network, kind: str | None, style: Style) -> Figure:
    summary = network.run.summary
    kind = str(kind or ("groups" if "comparison" in summary else "network")).lower()
    if kind not in _KINDS:
        raise InputError(
            f"There is no figure of the kind {kind!r}. Choose from {', '.join(_KINDS)}."
        )
    if kind == "groups" and "comparison" not in summary:
        raise InputError("This run compared no groups. Run it with --compare, in another folder.")
    is_of_groups = kind == "groups" or (kind == "robustness" and bool(network.groups))
    if network.edges.empty and not is_of_groups and kind not in ("factors", "heatmap", "lags"):
        why = explain_empty_network(summary) or ""
        raise InputError(f"The network has no edges, so there is nothing to draw. {why}".strip())
    return _KINDS[kind](network, style)
