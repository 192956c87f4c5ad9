"""Values from the authors' R code and from an independent implementation."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import fes, shared

from fes_pipeline import scan, screen


@pytest.mark.parametrize("combine", ["sidak", "bonferroni"])
def test_cases_from_the_authors_code(combine):
    lines = shared("expected/authors_r_code.jsonl").read_text().splitlines()
    assert len(lines) == 43
    for case in map(json.loads, lines):
        expected, settings = case[f"p_{combine}"], case["options"] | {"combine": combine}
        if expected is not None:
            frame = pd.DataFrame({"x": case["x"], "y": case["y"]})
            expected = pytest.approx(expected, rel=1e-6, abs=0)
            assert scan(case["x"], case["y"], **settings).pvalue == expected, case["name"]
            assert screen(frame, **settings).p_value[0] == expected, case["name"]
