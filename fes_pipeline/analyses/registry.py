"""The list of analyses. Their order is that of planning, of the summary and of the report."""

from ..pipeline.analysis import Analysis
from .comparison.analysis import DIFFERENCES, GROUP_NETWORKS
from .direct.analysis import DIRECT
from .factors.analysis import FACTORS
from .guilds.analysis import GUILDS
from .lags.analysis import LAGS
from .network.analysis import NETWORK
from .pairs.analysis import SCREEN
from .shifts.analysis import SHIFTS
from .support.analysis import SUPPORT

ANALYSES: list[Analysis] = [
    SCREEN,
    DIRECT,
    FACTORS,
    NETWORK,
    SUPPORT,
    GUILDS,
    DIFFERENCES,
    GROUP_NETWORKS,
    SHIFTS,
    LAGS,
]
