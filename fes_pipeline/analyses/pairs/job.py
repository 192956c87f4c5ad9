"""Describe a screen to its tasks, and name their files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...kernel.tiling import Tile
from ...method.factors.model import Factors
from ...pipeline.job import Job, digest, digest_scores
from ...pipeline.plan import RunPlan
from ...store.atomic_files import replacing
from ...store.folder import part_name

FACTORS_LEFT_IN = "factors.npz"


@dataclass(frozen=True)
class PairJob(Job):
    """A run's job, with what the screen of pairs adds to it."""

    direct: str | None  # With direct edges: a name for their rule and the scores that it takes.
    n_factor_terms: int  # Terms of factors that stay in the scores. Probabilities allow for them.

    @staticmethod
    def of(job: Job, plan: RunPlan) -> "PairJob":
        screen = plan.study.screen
        rule = None
        if plan.config.correction.direct and screen.scores:
            rule = f"likely direct, given factors {digest_scores(screen.scores)}"
            if job.format_version == 2:
                rule = "direct"
        return PairJob(**vars(job), direct=rule, n_factor_terms=screen.n_factor_terms)

    @property
    def correction_id(self) -> str:
        """Return a hash of all that turns the scan's p-values into verdicts."""
        rules = [self.method, self.alpha]
        if self.direct:
            rules.append(self.direct)
        if self.families.are_separate(self.method):
            rules.append("by family")
        return digest(rules)

    @property
    def tiles(self) -> Path:
        return self.work / "tiles"

    @property
    def correction(self) -> Path:
        """Return the folder for the scratch files that depend on the correction."""
        return self.work / f"correction-{self.correction_id}"

    @property
    def staged_pairs(self) -> Path:
        return self.correction / "pairs"

    def tile_file(self, tile: Tile) -> Path:
        # Up to format 3, the tiles of several tables did not keep their families apart.
        suffix = "-families" if self.families.size > 1 else ""
        return self.tiles / f"tile-{tile.name}{suffix}.arrow"

    def bucket_file(self, bucket: int) -> Path:
        return self.correction / f"bucket-{bucket:06d}.arrow"

    def staged_part(self, strip: int) -> Path:
        return self.staged_pairs / part_name(strip)

    def write_names(self, names: list[str]) -> None:
        with replacing(self.work / "names.parquet") as file:
            pq.write_table(pa.table({"feature": names}), file)

    def read_names(self) -> pa.Array:
        return pq.read_table(self.work / "names.parquet")["feature"].combine_chunks()

    def write_factors(self, factors: Factors | None) -> None:
        if factors:
            with replacing(self.store / FACTORS_LEFT_IN) as file:
                np.savez(file, **factors._asdict())

    def read_factors(self) -> Factors | None:
        if not self.n_factor_terms:
            return None
        with np.load(self.store / FACTORS_LEFT_IN) as arrays:
            return Factors(**arrays)
