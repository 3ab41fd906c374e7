"""Take a table out of ZIP, tar, gzip, bzip2 or xz. All in memory: no member's path is ever used."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import IO

from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.limits import MAX_FILE_BYTES
from ngc_engine.phrases import listing
from ngc_engine.tables.advice import choices, option

ZIP = b"PK\x03\x04"
_MOST_LAYERS = 3
_PIECE = 1 << 20
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError),
)
_DOCUMENT = re.compile(
    r"(?i)read_?me|metadata|licen[cs]e|codebook|^notes?\b|\.(pdf|md|html?|docx?|rtf|json|png|jpg)$"
    r"|\.(do|m|r|py)$"
)


def unpacked(content: bytes, member: str | None) -> tuple[bytes, list[str]]:
    """The innermost file, and a notice for each archive that it was taken from."""
    notices: list[str] = []
    for _ in range(_MOST_LAYERS + 1):
        try:
            # `member` names a file of the outer archive.
            inner = _opened(content, None if notices else member, notices)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(
                "it is a damaged or password-protected archive or workbook. Get the whole file, "
                "or save the data as CSV."
            ) from None
        if inner is None:
            if member and not notices:
                raise OptionNeededError(
                    "it is not an archive, so --member does not apply. Leave it out."
                )
            return content, notices
        content = inner
    raise InputError("it is archives within archives. Unpack the table first.")


def check_unpacked_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it unpacks past the limit of {MAX_FILE_BYTES:,} bytes. Save a smaller table."
        )


def _opened(content: bytes, member: str | None, notices: list[str]) -> bytes | None:
    stream = io.BytesIO(content)
    if content.startswith(b"\x1f\x8b"):
        return _drained(gzip.GzipFile(fileobj=stream))
    if re.match(rb"BZh\d1AY&SY", content):
        return _drained(bz2.BZ2File(stream))
    if content.startswith(b"\xfd7zXZ\0"):
        return _drained(lzma.LZMAFile(stream))
    if content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:100]:
        with tarfile.open(fileobj=stream, mode="r:") as tape:
            files = {entry.name: entry for entry in tape if entry.isfile()}
            return _drained(tape.extractfile(files[_chosen(files, member, notices)]))
    if content.startswith(ZIP):
        with zipfile.ZipFile(stream) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            names = [entry.filename for entry in entries]
            if {"[Content_Types].xml", "mimetype"} & set(names):  # a workbook
                check_unpacked_size(sum(entry.file_size for entry in entries))
                return None
            name = _chosen(names, member, notices)
            check_unpacked_size(archive.getinfo(name).file_size)
            return _drained(archive.open(name))
    return None


def _drained(stream: io.BufferedIOBase | IO[bytes] | None) -> bytes:
    """A stream need not state its size, so it is counted as it comes."""
    held = io.BytesIO()
    while stream and (piece := stream.read(_PIECE)):
        check_unpacked_size(held.tell() + len(piece))
        held.write(piece)
    return held.getvalue()


def _chosen(paths: Iterable[str], member: str | None, notices: list[str]) -> str:
    names = {path: PureWindowsPath(path).name for path in paths}  # accepts both separators
    names = {path: name for path, name in names.items() if not name.startswith(".")}
    if not names:
        raise InputError("it is an archive with no file in it. Get the whole file.")
    tables = [path for path, name in names.items() if not _DOCUMENT.search(name)] or list(names)
    if member:
        tables = [member] if member in names else [p for p in names if names[p] == member]
        if not tables:
            raise OptionNeededError(
                f"it has no file {member!r}. Give --member one of: {choices(names)}."
            )
    if len(tables) > 1:
        raise OptionNeededError(
            f"it is an archive of the files {choices(tables)}. Choose one, as in "
            f"{option('--member', tables[0])}. A publisher's archive of vintages is imported "
            "with: ngcflow vintages add FILE"
        )
    others = [name for path, name in names.items() if path != tables[0]]
    unread = f" Not read: {listing(others, 3)}." if others else ""
    notices.append(f"Read {tables[0]} from the archive.{unread}")
    return tables[0]
