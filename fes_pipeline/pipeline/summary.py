"""The content of run.json, but for what the views add."""

import math
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from ..store.earlier_releases import has_earlier_direct, level_of_format_2
from ..store.folder import part_name
from ..store.sealed import Facts
from ..summary import Family, Summary
from ..version import __version__
from .job import Job, digest
from .plan import Plan


class Outcome(NamedTuple):
    parts: list[Facts]
    n_scanned: int  # The tiles that this call scanned.
    compared: Facts  # Of differences.parquet, or empty.


def summarise(plan: Plan, outcome: Outcome, job: Job) -> Summary:
    parts, n_scanned, compared = outcome
    prepared = plan.prepared
    libraries = ("numpy", "scipy", "numba", "pandas", "pyarrow", "dask", "distributed")
    sampled: Summary = {"p_histogram_step": job.histogram_step} if job.histogram_step > 1 else {}
    summary: Summary = {
        "format_version": plan.format_version,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"fes-pipeline": __version__, "python": platform.python_version()}
        | {name: version(name) for name in libraries},
        **plan.describe(),
        **count_pairs(plan, parts),
        "p_histogram": np.sum([part["histogram"] for part in parts], axis=0).tolist(),
        **sampled,
        "n_tiles": len(plan.tiling.tiles),
        "n_tiles_scanned": n_scanned,
        "scan_id": job.scan_id,
        "features_digest": digest(prepared.features.taxonomy.fillna("").tolist()),
        "samples": prepared.samples,
    }
    if prepared.parts and all("families" in part for part in parts):
        counts = np.sum([part["families"] for part in parts], axis=0).T.tolist()
        summary["families"] = [
            Family(
                tables=[a, b],
                n_samples=int(plan.shared_samples[a, b]),
                n_tested=own[0],
                n_significant=own[1],
            )
            for (a, b), own in zip(job.families.tables, counts, strict=True)
        ]
    if has_earlier_direct(parts):
        del summary["factors"]
        summary.pop("keystones", None)
    if prepared.comparison:
        summary["comparison"] |= compared["counts"]
    return summary


def count_pairs(plan: Plan, parts: list[Facts]) -> Summary:
    n_tested = sum(part["n_tested"] for part in parts)
    return {
        "n_tested": n_tested,
        "n_untested": plan.tiling.n_pairs - n_tested,
        "n_significant": sum(part["n_significant"] for part in parts),
        **_summarise_direct(plan, parts),
        "parts": {part_name(strip): part["bytes"] for strip, part in enumerate(parts)},
    }


def _summarise_direct(plan: Plan, parts: list[Facts]) -> Summary:
    if not plan.config.correction.direct:
        return {}
    n_direct = sum(part["n_direct"] for part in parts)
    if has_earlier_direct(parts):
        freedom = len(plan.prepared.samples) - len(plan.prepared.screen.blocks.sizes)
        return {
            "format_version": 2,
            "n_direct": n_direct,
            "direct_level": level_of_format_2(freedom),
        }
    return {
        "n_direct": n_direct,
        "direct_level": parts[0]["direct_level"],
        "expected_direct": round(math.fsum(part["expected_direct"] for part in parts), 3),
        "n_by_factors": sum(part["n_by_factors"] for part in parts),
    }
