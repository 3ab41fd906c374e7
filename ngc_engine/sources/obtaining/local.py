"""Files on this machine, and the members of ZIP archives."""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath

from ngc_engine.environment import expanded
from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_FILE_BYTES


@dataclass(frozen=True)
class Received:
    """Bytes that have not been checked yet."""

    content: bytes = field(repr=False)
    name: str
    address: str  # a URL or a path; for an archive's member, followed by #MEMBER

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def read_file(location: str | Path) -> Received:
    try:
        path = expanded(location).absolute()
        if path.is_dir():
            raise InputError(f"{location} is a folder. Give the path of a file in it.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{location} is past the limit of {MAX_FILE_BYTES:,} bytes. Use a smaller file."
            )
        if not path.is_file():
            raise InputError(f"{location} is not an ordinary file. Save the data to one first.")
        # A name that is not valid Unicode could not be written to a record.
        address = str(path).encode(errors="replace").decode()
        return Received(path.read_bytes(), Path(address).name, address)
    except (OSError, ValueError) as failure:
        if isinstance(failure, InputError):
            raise
        reason = getattr(failure, "strerror", None) or failure
        raise InputError(f"Cannot read {location}: {reason}. Check the path.") from None


def label_in(name: str) -> str | None:
    """The vintage in a name such as 2015-01.csv, FRED-QD_2019m3.csv or 2026-rev-08-md.csv."""
    match = re.search(r"(?i)(?<!\d)(\d{4})(?:-rev-|[-_m])(0[1-9]|1[0-2]|(?<=m)[1-9])(?!\d)", name)
    return f"{match[1]}-{match[2]:0>2}" if match else None


def is_reissue(name: str) -> bool:
    return "-rev-" in name.lower()


def is_archive(file: Received) -> bool:
    """Whether it is a ZIP archive other than a workbook."""
    if not file.content.startswith(b"PK"):
        return False
    with _opened(file) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())


def check_archive(file: Received) -> None:
    with _opened(file) as archive:
        if archive.testzip():
            raise zipfile.BadZipFile


def members(file: Received, label: str | None = None) -> Iterator[Received]:
    """The CSV files of an archive, or those named for `label`, re-issues first."""
    with _opened(file) as archive:
        for path in sorted(archive.namelist(), key=lambda path: not is_reissue(path)):
            name = PureWindowsPath(path).name  # accepts both separators
            is_table = name.lower().endswith(".csv") and not name.startswith(".")
            if is_table and label in (None, label_in(name)):
                yield Received(archive.read(path), name, f"{file.address}#{path}")


@contextmanager
def _opened(file: Received) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            # zipfile never unpacks more than a member's stated size.
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(
                    f"{file.address} unpacks past the limit of {MAX_FILE_BYTES:,} bytes. Unpack "
                    "the files you need and add them with: ngcflow vintages add FILE"
                )
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
        raise InputError(
            f"{file.address} is a damaged or password-protected archive. Download it again."
        ) from None
