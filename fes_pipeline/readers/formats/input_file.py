"""Load a file, unpack it within a limit, and tell its kind from its first bytes."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa

from ...errors import InputError, examples, require_local
from ..limits import LineLimits, check_size, explaining_damage

_MOST_LAYERS = 3
MOST_BYTES_IN_ONE_PASS = 2**28  # Larger content is first measured without being kept.
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda file: pa.CompressedInputStream(
        file, "zstd"
    ),
}
_R_DATA = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n(\0{3}[\2\3]|[\2\3]\0{3})|A\r?\n[23]\r?\n\d+\r?\n")


class FileKind(Enum):
    """The container of a file, as its first bytes show it."""

    TEXT = auto()
    JSON = auto()
    HDF5 = auto()
    PARQUET = auto()
    WORKBOOK = auto()
    OTHER_WORKBOOK = auto()  # .xls and .ods
    R_DATA = auto()
    MATRIX_MARKET = auto()
    FRAME = auto()


@dataclass(frozen=True)
class InputFile:
    """An input file after unpacking, or a data frame that stands in for one."""

    name: str
    content: bytes
    kind: FileKind
    sha256: str  # The checksum of the file as it is on disk, if that was asked for.
    artifact: str  # Its QIIME 2 type, if it came out of such an archive.
    frame: pd.DataFrame | None = None
    n_stored: int = 0  # Its size on disk, in bytes.


def open_input_file(
    path: Path, with_checksum: bool = False, frame: pd.DataFrame | None = None
) -> InputFile:
    """Load a file, and unpack it if need be. With a `frame`, the path only names the input."""
    name = str(path)
    if frame is not None:
        return InputFile(name, b"", FileKind.FRAME, "", "", frame)
    try:
        content = require_local(path).read_bytes()
    except FileNotFoundError as error:
        raise InputError(f"{name} does not exist. Check the path.") from error
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error
    checksum = hashlib.sha256(content).hexdigest() if with_checksum else ""
    artifact = ""
    make_file = partial(InputFile, name, sha256=checksum, n_stored=len(content))
    for _ in range(_MOST_LAYERS + 1):
        opener = next((f for magic, f in _DECOMPRESSORS.items() if re.match(magic, content)), None)
        with explaining_damage(name, "compressed file"):
            if opener:
                content = _unpack(partial(_open_packed, opener, content), name)
            elif content.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                if kind := _kind_of_workbook(archive):
                    check_size(sum(member.file_size for member in archive.infolist()), name)
                    return make_file(content, kind, artifact=artifact)
                member, artifact = _choose_member(archive, name)
                check_size(member.file_size, name)
                content = _unpack(partial(archive.open, member), name)
            else:
                return make_file(content, _kind_of(content, name), artifact=artifact)
    raise InputError(f"{name} is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def _open_packed(opener: Callable[[Any], Any], content: bytes) -> Any:
    return opener(io.BytesIO(content))


def _unpack(open_stream: Callable[[], Any], name: str) -> bytes:
    """Read a compressed stream, and refuse it as soon as it passes a limit."""
    chunks = []
    size = 0
    line_limits = None
    with open_stream() as stream:
        while chunk := stream.read(2**20):
            if not size and _kind_of(chunk, name) in (FileKind.TEXT, FileKind.MATRIX_MARKET):
                line_limits = LineLimits(name)
            size += len(chunk)
            check_size(size, name)
            if line_limits:
                line_limits.check(chunk)
            chunks.append(chunk)
            if size > MOST_BYTES_IN_ONE_PASS:
                chunks.clear()
    if size <= MOST_BYTES_IN_ONE_PASS:
        return b"".join(chunks)
    with open_stream() as stream:
        return stream.read(size)


def _choose_member(archive: zipfile.ZipFile, name: str) -> tuple[zipfile.ZipInfo, str]:
    """Return the one data file of a zip archive, and its QIIME 2 type if it has one."""
    files = {
        PurePosixPath(member.filename): member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(^|/)(__MACOSX|\.)", member.filename)
    }
    is_artifact = any(path.parts[1:] == ("metadata.yaml",) for path in files)
    chosen = [path for path in files if not is_artifact or path.parts[1:-1] == ("data",)]
    if len(chosen) == 1 and not (is_artifact and chosen[0].suffix not in (".biom", ".tsv")):
        described = (files[path] for path in files if path.parts[1:] == ("metadata.yaml",))
        return files[chosen[0]], _artifact_type(archive, next(described)) if is_artifact else ""
    held = examples(path.name for path in chosen) or "no file"
    if is_artifact:
        raise InputError(f"{name} is a QIIME 2 archive of {held}. Give the FeatureTable artifact.")
    raise InputError(f"{name} is an archive of {held}. Unpack it and give the table itself.")


def _artifact_type(archive: zipfile.ZipFile, description: zipfile.ZipInfo) -> str:
    with archive.open(description) as file:
        found = re.search(r"^type: *(.+)", file.read(4096).decode(errors="replace"), re.MULTILINE)
    return found[1].strip() if found else "unknown"


def _kind_of_workbook(archive: zipfile.ZipFile) -> FileKind | None:
    names = set(archive.namelist())
    if "xl/workbook.xml" in names:
        return FileKind.WORKBOOK
    return FileKind.OTHER_WORKBOOK if {"mimetype", "content.xml"} <= names else None


def _kind_of(content: bytes, name: str) -> FileKind:
    if content.startswith(b"version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer. Fetch the file with `git lfs pull`.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return FileKind.OTHER_WORKBOOK
    if _R_DATA.match(content):
        return FileKind.R_DATA
    if content[257:262] == b"ustar":
        raise InputError(f"{name} is a tar archive. Unpack it and give the table itself.")
    if content.startswith(b"\x89HDF\r\n\x1a\n"):
        return FileKind.HDF5
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        return FileKind.PARQUET
    # Without zero bytes and byte order marks, the start reads the same in every encoding.
    head = content[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if head[:14].lower() == b"%%matrixmarket":
        return FileKind.MATRIX_MARKET
    return FileKind.JSON if re.match(rb'\s*\{\s*["}]', head) else FileKind.TEXT
