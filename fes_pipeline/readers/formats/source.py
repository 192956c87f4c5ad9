"""Load a file, unpack it within a limit, and tell its kind from its first bytes."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pandas as pd

from ...errors import InputError, examples

MOST_UNPACKED_BYTES = 2 * 2**30
_MOST_LAYERS = 3
_KEPT_UNCHECKED = 2**28  # More than this is first measured without being kept.
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"X\n\x00\x00\x00": "an R data file. Export the table with write.csv",
    b"RDX": "an R data file. Export the table with write.csv",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
}


class Kind(Enum):
    TEXT = auto()
    JSON = auto()
    HDF5 = auto()
    PARQUET = auto()
    WORKBOOK = auto()
    FRAME = auto()


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes
    kind: Kind
    sha256: str  # Of the file as it is on disk, if asked for.
    is_artifact: bool  # It came out of a QIIME 2 archive.
    frame: pd.DataFrame | None = None


class Label(NamedTuple):
    """Which sheet or mothur label of a file to read."""

    value: str | None
    setting: str  # The name of the setting that chooses it, for messages.


def open_source(
    path: Path, with_checksum: bool = False, frame: pd.DataFrame | None = None
) -> Source:
    """`path` only names the input if `frame` is given."""
    name = str(path)
    if frame is not None:
        return Source(name, b"", Kind.FRAME, "", False, frame)
    try:
        content = path.read_bytes()
    except FileNotFoundError as error:
        raise InputError(f"{name} does not exist. Check the path.") from error
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error
    checksum, is_artifact = hashlib.sha256(content).hexdigest() if with_checksum else "", False
    for _ in range(_MOST_LAYERS + 1):
        opener = next((f for magic, f in _DECOMPRESSORS.items() if re.match(magic, content)), None)
        with explaining_damage(name, "compressed file"):
            if opener:
                content = _unpack(opener, io.BytesIO(content), name)
            elif content.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                if "xl/workbook.xml" in archive.namelist():
                    check_size(sum(member.file_size for member in archive.infolist()), name)
                    return Source(name, content, Kind.WORKBOOK, checksum, is_artifact)
                member, is_artifact = _choose_member(archive, name)
                check_size(member.file_size, name)
                content = _unpack(archive.open, member, name)
            else:
                return Source(name, content, _kind_of(content, name), checksum, is_artifact)
    raise InputError(f"{name} is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def check_size(n_bytes: int, name: str, stored_bytes: int = 0) -> None:
    """Refuse data that expands past the limit. Data that is large on disk too may pass."""
    if n_bytes > max(MOST_UNPACKED_BYTES, 20 * stored_bytes):
        raise InputError(
            f"{name} expands to more than the limit of {MOST_UNPACKED_BYTES / 2**30:g} GiB. "
            "If it is a real table, give it uncompressed or as sparse BIOM."
        )


@contextmanager
def explaining_damage(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into a plain error."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        reason = f"{error} is absent" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{name} is not a whole, valid {kind} ({reason}). Copy or export it again."
        ) from error


_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, OverflowError),
    *(RuntimeError, SyntaxError, zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)


def _unpack(opener: Callable[[Any], Any], packed: Any, name: str) -> bytes:
    with opener(packed) as stream:
        content = stream.read(min(_KEPT_UNCHECKED, MOST_UNPACKED_BYTES))
        size = len(content)
        while chunk := stream.read(2**20):
            size += len(chunk)
            check_size(size, name)
        if size > len(content):
            stream.seek(0)
            content = stream.read()
    return content


def _choose_member(archive: zipfile.ZipFile, name: str) -> tuple[zipfile.ZipInfo, bool]:
    files = {
        PurePosixPath(member.filename): member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(^|/)(__MACOSX|\.)", member.filename)
    }
    is_artifact = any(path.parts[1:] == ("metadata.yaml",) for path in files)
    chosen = [path for path in files if not is_artifact or path.parts[1:-1] == ("data",)]
    if len(chosen) == 1 and not (is_artifact and chosen[0].suffix not in (".biom", ".tsv")):
        return files[chosen[0]], is_artifact
    held = examples(path.name for path in chosen) or "no file"
    if is_artifact:
        raise InputError(f"{name} is a QIIME 2 archive of {held}. Give the FeatureTable artifact.")
    raise InputError(f"{name} is an archive of {held}. Unpack it and give the table itself.")


def _kind_of(content: bytes, name: str) -> Kind:
    for magic, explanation in _UNSUPPORTED.items():
        if content.startswith(magic):
            raise InputError(f"{name} is {explanation}.")
    if content[257:262] == b"ustar":
        raise InputError(f"{name} is a tar archive. Unpack it and give the table itself.")
    if content.startswith(b"\x89HDF\r\n\x1a\n"):
        return Kind.HDF5
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        return Kind.PARQUET
    head = content[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return Kind.JSON if re.match(rb'\s*\{\s*["}]', head) else Kind.TEXT
