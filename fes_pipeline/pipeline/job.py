"""What a task needs to know about its run, and where its files go."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..kernel.tiling import Tile
from ..method.adjust.scores import Layout
from ..method.blocks import Blocks
from ..method.factors.model import Factors
from ..method.families import ONE_FAMILY, Families
from ..method.scan.rules import Rules
from ..prepare.screens import Screen
from ..store.folder import PAIRS, OutputFolder, part_name
from ..store.values import read_blocks, read_factors, read_scores, read_values


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def digest_arrays(*arrays: np.ndarray) -> str:
    return digest([hashlib.sha256(np.ascontiguousarray(own).data).hexdigest() for own in arrays])


@dataclass(frozen=True)
class Job:
    folder: Path
    version: str
    scan_id: str  # In paths, so that workers left over from another run cannot mix theirs in.
    rules: Rules
    n_samples: int
    n_blocks: int
    n_features: int
    is_across: bool  # Only the pairs across two tables are tested.
    keep_up_to: float | None  # Tiles drop larger p-values; None keeps all rows to the end.
    histogram_step: int  # Only the pairs of one feature in so many have every p-value worked out.
    method: str
    alpha: float
    direct: str | None  # With direct edges: a name for their rule and the scores that it takes.
    scores: Layout | None
    is_comparing: bool
    n_factor_terms: int = 0  # That are left in the scores, and that probabilities allow for.
    families: Families = ONE_FAMILY

    @property
    def correction_id(self) -> str:
        rules = [self.direct, self.families.are_separate(self.method) and "by family"]
        return digest([self.method, self.alpha, *filter(None, rules)])

    def read_screen(self, features: range) -> Screen:
        """With only these features."""
        folder = OutputFolder(self.folder)
        values = read_values(folder.values, features, self.n_samples)
        scores = self.scores and read_scores(folder, features, self.n_samples, self.scores)
        return Screen(values, self.rules, self.read_blocks(), scores)

    def read_blocks(self) -> Blocks:
        return read_blocks(OutputFolder(self.folder).blocks, self.n_samples, self.n_blocks)

    def read_factors(self) -> Factors | None:
        return read_factors(OutputFolder(self.folder)) if self.n_factor_terms else None

    @property
    def work(self) -> Path:
        return OutputFolder(self.folder).store / f"scan-{self.scan_id}"

    @property
    def names(self) -> Path:
        return self.work / "names.parquet"

    def read_names(self) -> pa.Array:
        return pq.read_table(self.names)["feature"].combine_chunks()

    @property
    def receipts(self) -> Path:
        return self.work / "receipts"

    @property
    def tiles(self) -> Path:
        return self.work / "tiles"

    @property
    def correction(self) -> Path:
        return self.work / f"correction-{self.correction_id}"

    @property
    def staged_pairs(self) -> Path:
        return self.correction / "pairs"

    def tile_file(self, tile: Tile) -> Path:
        # Up to format 3, the tiles of several tables did not keep their families apart.
        return self.tiles / f"tile-{tile.name}{'-families' * (self.families.size > 1)}.arrow"

    def bucket_file(self, bucket: int) -> Path:
        return self.correction / f"bucket-{bucket:06d}.arrow"

    def links_file(self, strip: int) -> Path:
        return self.correction / f"links-{strip:06d}.arrow"

    def ends_file(self, batch: int) -> Path:
        return self.correction / f"ends-{batch:05d}.arrow"

    @property
    def doubts_file(self) -> Path:
        return self.correction / "doubts-all.arrow"

    def comparison_file(self, strip: int) -> Path:
        return self.correction / f"comparison-{strip:06d}.arrow"

    @property
    def staged_differences(self) -> Path:
        return self.correction / OutputFolder(self.folder).differences.name

    def staged_part(self, strip: int) -> Path:
        return self.staged_pairs / part_name(strip)

    def published_part(self, strip: int) -> Path:
        return self.folder / PAIRS / part_name(strip)
