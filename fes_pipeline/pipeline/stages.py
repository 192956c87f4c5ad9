"""The Dask graph: split, scan, adjust and write, each skipping the work that is already whole."""

import shutil
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from distributed import Future

from ..kernel.tiling import Tiling
from ..method.correction import range_limits
from ..store.atomic_files import remove_temporary_files
from ..store.sealed import Facts, read_receipt
from . import correction_tasks, scan_tasks
from .job import Job
from .progress import Reporter
from .workers import Workers


def find_finished(job: Job, paths: Iterable[Path]) -> dict[int, Facts]:
    """The facts of the files that are whole, by their place in `paths`."""
    with ThreadPoolExecutor(2) as pool:
        receipts = pool.map(lambda path: read_receipt(path, job.receipts), paths)
        return {number: facts for number, facts in enumerate(receipts) if facts}


def make_work_folders(job: Job) -> None:
    for stale in set(job.work.glob("correction-*")) - {job.correction}:
        shutil.rmtree(stale)
    for folder in (job.receipts, job.tiles, job.staged_pairs):
        folder.mkdir(parents=True, exist_ok=True)
    remove_temporary_files(job.work, job.receipts, job.tiles, job.correction, job.staged_pairs)


def remove_scratch(job: Job) -> None:
    """Published parts can give the tiles back, unless they keep only significant rows."""
    for correction in job.work.glob("correction-*"):
        shutil.rmtree(correction, ignore_errors=True)
    receipts = list(job.receipts.glob("bucket-*"))
    if job.keep_up_to is None:
        shutil.rmtree(job.tiles, ignore_errors=True)
        receipts += job.receipts.glob("tile-*")
    for receipt in receipts:
        receipt.unlink()


def make_tiles(
    job: Job, tiling: Tiling, published: set[int], workers: Workers, reporter: Reporter
) -> tuple[list[Facts], int]:
    """Make every tile whole. Returns their facts, and how many had to be scanned."""
    done = find_finished(job, map(job.tile_file, tiling.tiles))

    # Workers read their own panels, so Dask can make one again when its worker dies.
    @cache
    def split(panel: int) -> Future:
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


def make_parts(
    job: Job, tiling: Tiling, tiles: list[Facts], workers: Workers, reporter: Reporter
) -> list[Facts]:
    """Correct across pairs, and write every part to the staging folder."""
    strips, names = tiling.strips(), [job.tile_file(tile).name for tile in tiling.tiles]
    sizes = [sum(tiling.tiles[number].n_pairs for number in strip) for strip in strips]
    done = find_finished(job, map(job.staged_part, range(len(strips))))
    with reporter.progress(
        "Correcting", sum(sizes), sum(sizes[strip] for strip in done)
    ) as advance:
        limits = _adjust_buckets(job, tiles, names, workers)
        futures = {}
        for strip, numbers in enumerate(strips):
            if strip not in done:
                files = {number: names[number] for number in numbers}
                facts = {
                    "n_tested": sum(tiles[number]["n_tested"] for number in numbers),
                    "histogram": np.sum([tiles[k]["histogram"] for k in numbers], axis=0).tolist(),
                }
                task = workers.submit(correction_tasks.write_part, job, strip, files, limits, facts)
                futures[task] = strip
        for strip, facts in workers.gather(futures):
            done[strip] = facts
            advance(sizes[strip])
    return [done[strip] for strip in range(len(strips))]


def _adjust_buckets(job: Job, tiles: list[Facts], names: list[str], workers: Workers) -> np.ndarray:
    edges, n_tests = correction_tasks.bucket_edges(tiles), sum(tile["n_tested"] for tile in tiles)
    buckets = range(len(edges) - 1)
    done = find_finished(job, map(job.bucket_file, buckets))
    futures = {
        workers.submit(correction_tasks.adjust_bucket, job, bucket, names, edges, n_tests): bucket
        for bucket in buckets
        if bucket not in done
    }
    done.update(workers.gather(futures))
    lowest, highest = (np.array([done[k][end] for k in buckets]) for end in ("lowest", "highest"))
    return range_limits(lowest, highest, job.method)
