"""Compile once in the driver, so that workers find the code in the cache."""

import numpy as np

from ..kernel.tile import scan_tile, split_panel
from ..method.graph.links import Graph
from ..method.graph.measures import QUICK, measure_graph
from ..method.network.difference import compare_pairs, score_panel
from ..method.network.direct import judge_ends
from ..method.network.partners import Links
from ..method.network.shapes import Shapes, shape_panel
from .plan import Plan


def compile_kernels(plan: Plan) -> None:
    rules, blocks = plan.prepared.rules, plan.prepared.blocks
    values, scores = plan.prepared.rows(np.arange(2))
    panel = split_panel(values, 0, rules, blocks, scores)
    scan_tile(range(1), panel, [panel], rules)
    if scores and plan.config.correction.direct:
        link = Links(*np.array([[0], [1], [-1], [0], [0]]))
        shapes = Shapes([shape_panel(values, 0, rules, blocks, scores)], rules, blocks)
        judge_ends(link, shapes, across=False)
    if plan.prepared.comparison:
        sided = score_panel(values, 0, plan.prepared.comparison.usable, 0)
        compare_pairs(sided, np.array([0]), sided, np.array([1]))
    if plan.permutations:
        for screen in plan.prepared.comparison.screens if plan.prepared.comparison else ():
            some = screen.scores and screen.scores.select(slice(2))
            panel = split_panel(screen.values[:2].toarray(), 0, screen.rules, screen.blocks, some)
            scan_tile(range(1), panel, [panel], screen.rules)
        edge = Graph.of(np.array([0]), np.array([1]), np.ones(1), np.ones(1, int))
        measure_graph(edge, np.random.default_rng(0), QUICK)
