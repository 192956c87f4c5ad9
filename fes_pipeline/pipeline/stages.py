"""The graph of tasks: its stages in order, each skipping the work that is already whole."""

import shutil
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array

from ..kernel.tiling import Tiling
from ..method.adjust.scores import Scores
from ..method.blocks import Blocks
from ..method.correction import range_limits
from ..method.network.direct import batch_features
from ..store.atomic_files import flush_to_disk, remove_temporary_files, replacing
from ..store.folder import PAIRS, OutputFolder, list_parts
from ..store.sealed import Facts, read_receipt
from ..store.values import write_blocks, write_scores, write_values
from . import comparison_tasks, correction_tasks, direct_tasks, scan_tasks
from .job import Job
from .progress import Reporter, timed
from .retries import retrying
from .workers import Pending, Workers


def find_finished(job: Job, paths: Iterable[Path]) -> dict[int, Facts]:
    """The facts of the files that are whole, by their place in `paths`."""

    # Asking for a file by name would make NFS remember, for this host, that it is not there.
    @cache
    def names_in(folder: Path) -> set[str]:
        return {path.name for path in folder.glob("*")}

    there = {k: path for k, path in enumerate(paths) if path.name in names_in(path.parent)}
    with ThreadPoolExecutor(2) as pool:
        receipts = pool.map(lambda path: retrying(read_receipt, path, job.receipts), there.values())
        return {number: facts for number, facts in zip(there, receipts, strict=True) if facts}


def write_inputs(
    job: Job,
    tiling: Tiling,
    values: csr_array,
    blocks: Blocks,
    scores: Scores | None,
    names: list[str],
    sides: np.ndarray | None = None,
) -> None:
    folder = OutputFolder(job.folder)
    _make_work_folders(job)
    write_values(folder.values, values, tiling.panels)
    write_blocks(folder.blocks, blocks, sides)
    if scores:
        write_scores(folder, scores, tiling.panels)
    with replacing(job.names) as file:
        pq.write_table(pa.table({"feature": names}), file)


def _make_work_folders(job: Job) -> None:
    for stale in set(job.work.glob("correction-*")) - {job.correction}:
        shutil.rmtree(stale)
    for folder in (job.receipts, job.tiles, job.staged_pairs):
        folder.mkdir(parents=True, exist_ok=True)
    remove_temporary_files(job.work, job.receipts, job.tiles, job.correction, job.staged_pairs)


def tidy_up(job: Job) -> None:
    """Bring the published parts safely to disk, and then remove the scratch files.

    The parts can give the tiles back, unless they keep only significant rows.
    """
    for path in (*list_parts(job.folder / PAIRS), *job.receipts.glob("part-*")):
        retrying(flush_to_disk, path)
    for correction in job.work.glob("correction-*"):
        shutil.rmtree(correction, ignore_errors=True)
    receipts = [
        path
        for kind in ("bucket", "links", "ends", "doubts", "comparison")
        for path in job.receipts.glob(f"{kind}-*")
    ]
    if job.keep_up_to is None:
        shutil.rmtree(job.tiles, ignore_errors=True)
        receipts += job.receipts.glob("tile-*")
    for receipt in receipts:
        receipt.unlink()


def screen_pairs(
    job: Job,
    tiling: Tiling,
    published: set[int],
    workers: Workers,
    reporter: Reporter,
    seconds: dict[str, float],
) -> tuple[list[Facts], int]:
    """Write every part to the staging folder. Returns their facts, and the tiles it scanned."""
    with timed(seconds, "scan"):
        tiles, n_scanned = make_tiles(job, tiling, published, workers, reporter)
    with timed(seconds, "correct"):
        limits = adjust_buckets(job, tiling, tiles, workers)
    if job.direct:
        with timed(seconds, "direct"):
            judge_links(job, tiling, limits, workers, reporter)
    with timed(seconds, "correct"):
        return make_parts(job, tiling, tiles, limits, workers, reporter), n_scanned


def make_tiles(
    job: Job, tiling: Tiling, published: set[int], workers: Workers, reporter: Reporter
) -> tuple[list[Facts], int]:
    """Make every tile whole. Returns their facts, and how many had to be scanned."""
    done = find_finished(job, map(job.tile_file, tiling.tiles))

    # Workers read their own panels, so Dask can make one again when its worker dies.
    @cache
    def split(panel: int) -> Pending:
        return workers.submit(scan_tasks.split, job, tiling.panels[panel])

    futures, n_scanned = {}, 0
    for number, tile in enumerate(tiling.tiles):
        if number in done:
            continue
        if job.keep_up_to is None and tile.strip in published:
            columns = scan_tasks.columns_of(tile, tiling.panels)
            futures[workers.submit(scan_tasks.restore, job, tile, columns)] = number
        else:
            panels = map(split, (tile.home, *tile.panels))
            futures[workers.submit(scan_tasks.scan, job, tile, *panels)] = number
            n_scanned += 1
    if n_scanned < len(tiling.tiles):
        reporter.say(
            f"Reusing {len(tiling.tiles) - n_scanned} of {len(tiling.tiles)} scanned tiles."
        )
    if futures:
        n_done = sum(tiling.tiles[number].n_pairs for number in done)
        with reporter.progress(
            "Scanning" if n_scanned else "Reading", tiling.n_pairs, n_done
        ) as advance:
            for number, facts in workers.gather(futures):
                done[number] = facts
                advance(tiling.tiles[number].n_pairs)
    return [done[number] for number in range(len(tiling.tiles))], n_scanned


def adjust_buckets(job: Job, tiling: Tiling, tiles: list[Facts], workers: Workers) -> np.ndarray:
    """Correct across pairs. Returns the limits that the buckets put on each other."""
    edges, n_tests = correction_tasks.bucket_edges(tiles), sum(tile["n_tested"] for tile in tiles)
    names = [job.tile_file(tile).name for tile in tiling.tiles]

    def submit(bucket: int) -> Pending:
        return workers.submit(correction_tasks.adjust_bucket, job, bucket, names, edges, n_tests)

    done = complete(job, map(job.bucket_file, range(len(edges) - 1)), submit, workers)
    lowest, highest = (np.array([facts[end] for facts in done]) for end in ("lowest", "highest"))
    return range_limits(lowest, highest, job.method)


def judge_links(
    job: Job, tiling: Tiling, limits: np.ndarray, workers: Workers, reporter: Reporter
) -> None:
    """Find what is left of each significant pair, given the other partners of its two ends."""
    strips, batches = _files_of_strips(job, tiling), batch_features(job.n_features)

    def list_links(strip: int) -> Pending:
        return workers.submit(direct_tasks.list_links, job, strip, strips[strip], limits)

    @cache
    def shapes() -> list[Pending]:
        return [workers.submit(direct_tasks.shape, job, panel) for panel in tiling.panels]

    def judge(batch: int) -> Pending:
        features = batches[batch]
        return workers.submit(direct_tasks.judge, job, batch, features, len(strips), *shapes())

    lists = complete(job, map(job.links_file, range(len(strips))), list_links, workers)
    n_links = sum(facts["n_links"] for facts in lists)
    # Progress goes by features, since a batch's share of the links is not known yet.
    sizes = np.diff([0, *(n_links * batch.stop // job.n_features for batch in batches)])
    files = map(job.ends_file, range(len(batches)))
    complete(job, files, judge, workers, Bar(reporter, "Explaining", sizes.tolist()))

    def weigh(_: int) -> Pending:
        return workers.submit(direct_tasks.weigh, job, len(batches))

    complete(job, [job.doubts_file], weigh, workers)


def make_parts(
    job: Job,
    tiling: Tiling,
    tiles: list[Facts],
    limits: np.ndarray,
    workers: Workers,
    reporter: Reporter,
) -> list[Facts]:
    """Write every part to the staging folder."""
    strips = _files_of_strips(job, tiling)

    def submit(strip: int) -> Pending:
        files = strips[strip]
        facts = {
            "n_tested": sum(tiles[number]["n_tested"] for number in files),
            "histogram": np.sum([tiles[number]["histogram"] for number in files], axis=0).tolist(),
        }
        rows = tiling.tiles[min(files)].rows
        return workers.submit(correction_tasks.write_part, job, strip, rows, files, limits, facts)

    sizes = [sum(tiling.tiles[number].n_pairs for number in strip) for strip in strips]
    parts = map(job.staged_part, range(len(strips)))
    return complete(job, parts, submit, workers, Bar(reporter, "Correcting", sizes))


def compare_groups(
    job: Job, tiling: Tiling, workers: Workers, reporter: Reporter, seconds: dict[str, float]
) -> Facts:
    """Write the differences to the staging folder, if the run compares groups."""
    if not job.is_comparing:
        return {}
    strips = [[tiling.tiles[number] for number in strip] for strip in tiling.strips()]

    @cache
    def scores(panel: int) -> Pending:
        return workers.submit(comparison_tasks.score, job, tiling.panels[panel])

    def compare(strip: int) -> Pending:
        first = strips[strip][0]
        panels = map(scores, [first.home, *(k for tile in strips[strip] for k in tile.panels)])
        return workers.submit(comparison_tasks.compare, job, strip, first.rows, *panels)

    bar = Bar(reporter, "Comparing", [sum(tile.n_pairs for tile in strip) for strip in strips])
    with timed(seconds, "compare"):
        done = complete(job, map(job.comparison_file, range(len(strips))), compare, workers, bar)
    n_tested = sum(facts["n_tested"] for facts in done)

    def correct(_: int) -> Pending:
        return workers.submit(comparison_tasks.correct, job, len(strips), n_tested)

    with timed(seconds, "compare"):
        return complete(job, [job.staged_differences], correct, workers)[0]


def _files_of_strips(job: Job, tiling: Tiling) -> list[dict[int, str]]:
    return [{k: job.tile_file(tiling.tiles[k]).name for k in strip} for strip in tiling.strips()]


class Bar(NamedTuple):
    reporter: Reporter
    stage: str
    n_pairs: list[int]  # By task.


def complete(
    job: Job,
    files: Iterable[Path],
    submit: Callable[[int], Pending],
    workers: Workers,
    bar: Bar | None = None,
) -> list[Facts]:
    """Run the task of each file that is not whole yet, and return the facts of all."""
    paths = list(files)
    done = find_finished(job, paths)
    if not bar or not any(bar.n_pairs):
        bar = Bar(Reporter(), "", [0] * len(paths))
    n_done = sum(bar.n_pairs[number] for number in done)
    with bar.reporter.progress(bar.stage, sum(bar.n_pairs), n_done) as advance:
        futures = {submit(number): number for number in range(len(paths)) if number not in done}
        for number, facts in workers.gather(futures):
            done[number] = facts
            advance(bar.n_pairs[number])
    return [done[number] for number in range(len(paths))]
