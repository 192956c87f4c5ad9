"""Compile once in the driver, so that workers find the code in the cache."""

import numpy as np

from ..analyses.comparison.statistics import compare_pairs, score_panel
from ..analyses.comparison.trend_network import EdgeRule, find_trend_network
from ..analyses.direct.partners import Links
from ..analyses.direct.probability import judge_ends
from ..analyses.direct.shapes import Shapes
from ..kernel.shortest_paths import follow_paths
from ..kernel.tile import scan_tile
from ..method.adjust.scores import Scores, Use
from ..method.blocks import Blocks
from ..method.families import ONE_FAMILY
from ..method.graph.links import Graph
from ..method.graph.measures import QUICK, measure_graph
from ..method.trend.listed import Vectors, find_trends
from .plan import Plan


def compile_kernels(plan: Plan) -> None:
    two, compared = plan.prepared.screen.select(slice(2)), plan.prepared.comparison
    rules = two.rules
    if two.scores and plan.config.correction.direct:
        link = Links(*np.array([[0], [1], [-1], [0], [0]]))
        judge_ends(link, Shapes([two.shape()], rules, two.blocks), across=False)
    if compared:
        sided = score_panel(two.values, 0, compared.usable, 0)
        compare_pairs(sided, np.array([0]), sided, np.array([1]))
    if plan.prepared.lagging:
        none, rows = Vectors.of(np.ones((1, 2))), np.arange(0)
        find_trends(none, rows, none, rows, np.array([0, 2]), rows)
    if plan.permutations:
        _compile_permutations()
    for screen in (two, *(compared.screens if compared else ())):
        panel = screen.select(slice(2)).split()
        scan_tile(range(1), panel, [panel], screen.rules)


def _compile_permutations() -> None:
    scores = Scores(np.array([[-1, 0, 1]] * 2, np.int16), Blocks.single(3), 0, Use.TREND)
    find_trend_network(scores, EdgeRule("bh", 0.5, False, None, ONE_FAMILY))
    _compile_measures()


def _compile_measures() -> None:
    edge = Graph.of(np.array([0]), np.array([1]), np.ones(1), np.ones(1, int))
    generator = np.random.default_rng(0)
    measure_graph(edge.rewired(generator, False), generator, QUICK)
    follow_paths(edge.links, edge.a)
